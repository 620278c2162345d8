"""`saldobot plans`, and the manual's page on the plans."""

import os
import re
from pathlib import Path

import pytest
from click.testing import CliRunner

from bot.cli.main import main
from bot.config.plan_tables import tables
from bot.limits.plan import Plan
from tests.limits.harness import ELISA, KAYTTORAJA, PLANS, REMINDER, SONERA, TELIA

DOCS = Path(__file__).parents[2] / "docs"
MANUAL = (DOCS / "reference/plans.md").read_text(encoding="utf-8")
OWN_PLANS = (DOCS / "reference/own-plans.md").read_text(encoding="utf-8")


@pytest.fixture
def run(tmp_path):
    def run_plans(*arguments, **settings):
        env = dict.fromkeys(name for name in os.environ if name.startswith("SALDOBOT_"))
        env |= {"SALDOBOT_PLANS_DIR": str(tmp_path), **settings}
        return CliRunner().invoke(main, ["plans", *arguments], env=env, catch_exceptions=False)

    return run_plans


def test_the_manuals_tables_are_current(run):
    printed = run("--markdown").output
    assert printed.count("\n|---") == 2
    assert f"\n\n{printed}\n" in MANUAL, "paste in the output of: saldobot plans --markdown"


def test_the_manual_explains_every_key_of_a_plan_file():
    explained = re.findall(r"^\| `(\w+)` \|", OWN_PLANS, re.M)
    assert set(explained) == Plan.model_fields.keys() - {"name"} | {"extends"}


def test_the_manuals_example_files_work_and_their_changes_are_marked(run, tmp_path):
    for name, content in re.findall(r"`([\w-]+\.toml)`[^`]*```toml\n(.*?)```", OWN_PLANS, re.S):
        (tmp_path / name).write_text(content)
    printed = " ".join(run(SALDOBOT_DEFAULT_PLAN="junior").output.split())
    assert printed.startswith("junior (default) Title Junior Limits 20, 50, 100 € (ours: set by")
    assert "lift bar 9.90 € (ours: set by the operator)" in printed
    assert "care_call (ours: set by the operator)" in printed


ON_EVERY_BAR = {"self_service", "mobile_payment"}
ON_SALDOSOPIMUS = {"Limits", "Alerts", "Refused for", *ON_EVERY_BAR}
ON_TELIA_AND_SONERA = {
    *ON_SALDOSOPIMUS,
    *("Lowering to above the spend", "Lowering to the spend or below"),
    *("Usable abroad", "emergency", "incoming_mms", "internet_content"),
}
OURS = {
    KAYTTORAJA: {
        *("Late roaming counts on arrival", *ON_EVERY_BAR),
        *("incoming_mms", "incoming_paid", "forwarding", "voicemail_forwarding"),
    },
    TELIA: {*ON_TELIA_AND_SONERA, "voicemail_forwarding"},
    SONERA: {*ON_TELIA_AND_SONERA, "Options"},
    ELISA: ON_SALDOSOPIMUS,
    REMINDER: {"Limits", "Excess is carried on", "Refused for"},
}


@pytest.mark.parametrize("plan", OURS)
def test_exactly_our_decisions_are_marked_apart_from_the_terms(plan):
    columns = [table.column(plan) for table in tables(PLANS.values(), KAYTTORAJA)]
    marked = {label for column in columns for label, cell in column.items() if "(ours" in cell}
    assert marked == OURS[plan]


def test_the_list_tells_each_plan_and_groups_the_traffic_by_answer(run):
    blocks = {block.split()[0]: block for block in run().output.strip().split("\n\n")}
    assert blocks.keys() == PLANS.keys()
    assert "at home only incoming_call, incoming_sms," in " ".join(blocks[KAYTTORAJA].split())
    assert "While barred" not in blocks[REMINDER]


def test_a_title_cannot_break_the_table(run, tmp_path):
    (tmp_path / f"{KAYTTORAJA}.toml").write_text('title = "A | B"')
    assert r"| Title | A \| B | " in run("--markdown").output


def test_a_faulty_file_is_a_wrong_setting_that_names_file_and_key(run, tmp_path):
    (tmp_path / f"{TELIA}.toml").write_text("limts = [5]")
    result = run()
    assert result.exit_code == 2
    assert f"{TELIA}.toml: limts: unknown key" in result.stderr
