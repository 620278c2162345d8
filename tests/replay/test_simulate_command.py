import json

import pytest

from tests.support.files import NUMBER, row, usage_csv
from tests.support.service import call_command

USAGE = usage_csv(
    row("a", "90", at="2027-03-02 12:00"),
    row("b", "20", at="2027-03-20 12:00"),
    row("c", "30", at="2027-03-20 12:30"),
    row("c", "30", at="2027-03-20 12:30"),
    row("d", "1", msisdn="0457000002"),
)


async def simulate(*options, content=USAGE, **settings):
    return await call_command(settings, "simulate", "-", *options, stdin=content)


async def test_the_json_report_needs_no_database(tmp_path):
    options = "--limit", 100, "--delay", "1h", "--json"
    status, output, _ = await simulate(*options, database_url=f"sqlite:///{tmp_path}/live.db")
    assert (status, list(tmp_path.iterdir())) == (0, [])
    assert json.loads(output) == {
        "records": 4,
        "duplicates": 1,
        "rejected": 0,
        "lines": 2,
        "arrival": "delay",
        "results": [
            {
                "plan": "telia-kayttoraja",
                "limit": "100.00",
                "lines_alerted": 1,
                "lines_by_alert": {"80": 1, "100": 1},
                "lines_barred": 1,
                "overshoot": "40.00",
                "late_overshoot": "30.00",
                "worst_overshoot": "40.00",
                "prevented": "0.00",
            }
        ],
    }


async def test_the_table_has_a_row_for_each_limit_that_the_plan_offers():
    lines = (await simulate(content=usage_csv(row("a", "1000.005"))))[1].splitlines()
    assert lines[3:7] == [
        "Plan              Limit     Alerted      Barred  Overshoot  From late  Worst line",
        "telia-kayttoraja    500  1 (100.0%)  1 (100.0%)     500.01       0.00      500.01",
        "telia-kayttoraja   1000  1 (100.0%)  1 (100.0%)       0.01       0.00        0.01",
        "telia-kayttoraja   1500    0 (0.0%)    0 (0.0%)       0.00       0.00        0.00",
    ]


async def test_a_subscriber_file_gives_each_line_its_cycle_day(tmp_path):
    (tmp_path / "lines.csv").write_text(f"msisdn,cycle_day\n{NUMBER},15\n")
    _, output, _ = await simulate("--limit", 100, "--subscribers", tmp_path / "lines.csv", "--json")
    assert json.loads(output)["results"][0]["lines_barred"] == 0


async def test_rows_that_the_service_would_reject_are_left_out():
    status, output, errors = await simulate(content=USAGE + f"{row('a')}\n{row('e', '-1')}\n")
    assert status == 1
    assert "4 replayed, 1 duplicate, 2 rejected" in output
    *rejected, zone = errors.splitlines()
    assert [line.split(" ")[3] for line in rejected] == ["id", "amount"]
    assert "read in Europe/Helsinki" in zone


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--plan", "other"], "the plans are"),
        (["--plan", "elisa-saldomuistutus"], "give --limit"),
        (["--limit", "0"], "--limit"),
        (["--delay", "5"], "as in 30m"),
        (["--roaming-delay", "999d"], "at most 400d"),
    ],
)
async def test_a_wrong_call_is_named(options, cause):
    status, _, errors = await simulate(*options)
    assert status == 2
    assert cause in errors
