"""The manual's scrape job and docs/alerts.yml, and what they scrape, by promtool."""

import json
import re
import shutil
import subprocess
from pathlib import Path

from tests.support.service import TOKEN, until
from tests.support.system import require_program

DOCS = Path(__file__).parents[2] / "docs"


def promtool(*arguments, **options):
    command = [require_program("promtool", "prometheus"), *arguments]
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_the_scrape_job_and_its_rules_are_valid(tmp_path):
    job = re.search(r"```yaml\n(.*?)```", (DOCS / "reference/monitoring.md").read_text(), re.S)[1]
    (tmp_path / "prometheus.yml").write_text(job.replace("/etc/prometheus", str(tmp_path)))
    (tmp_path / "saldobot.token").write_text(TOKEN)
    rules = Path(shutil.copy(DOCS / "alerts.yml", tmp_path)).read_text().count("- alert:")
    assert f"{rules} rules found" in promtool("check", "config", tmp_path / "prometheus.yml")


async def test_a_healthy_service_passes_the_linter_and_raises_no_alert(api, tmp_path):
    await api.add_line()
    await api.spend(400)
    await until(lambda: api.service.transport.is_up)
    headers = {"Authorization": f"Bearer {TOKEN}"}
    async with api.http.get(f"{api.url}/metrics", headers=headers) as answer:
        scraped = await answer.text()
    promtool("check", "metrics", input=scraped)

    def case(samples, firing, rising=None):
        series = [{"series": name, "values": f"{value}+0x120"} for name, value in samples.items()]
        for each in series:
            if each["series"] == rising:
                each["values"] = "0+0x100 3+0x20"
        expected = [{"labels": "{}", "value": firing}]
        query = {"expr": "count(ALERTS) or vector(0)", "eval_time": "2h", "exp_samples": expected}
        return {"interval": "1m", "input_series": series, "promql_expr_test": [query]}

    healthy = dict(re.findall(r"^(saldobot_.*) (\S+)$", scraped, re.M))
    cases = [case(healthy, 0), case(healthy | {"saldobot_writes_failing": 1}, 1)]
    refusals = 'saldobot_sign_on_refusals_total{cause="%s"}'
    cases += [
        case(healthy, 2, refusals % "too_many_groups"),
        case(healthy, 1, refusals % "no_group"),
        case(healthy, 0, refusals % "user_disabled"),
        case(healthy, 1, "saldobot_last_admin_kept_total"),
    ]
    file = tmp_path / "cases.yml"
    file.write_text(json.dumps({"rule_files": [str(DOCS / "alerts.yml")], "tests": cases}))
    promtool("test", "rules", file)
