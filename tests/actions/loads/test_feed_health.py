"""Each feed's last delivery and its faults, in the API, the metrics and the overview."""

import pytest
from pydantic import ValidationError

from bot.actions.staff.api_tokens import IssueToken
from bot.config.settings import Settings
from tests.support.files import row, usage_csv
from tests.support.service import LINE, TOKEN, call_command

START, LATER = "2027-03-10T12:00:00+02:00", "2027-03-10T13:31:00+02:00"


async def feeds(api):
    return {each.pop("name"): each for each in (await api.ok("GET", "/v1/feeds"))["feeds"]}


async def late(api):
    return {name for name, feed in (await feeds(api)).items() if feed["late"]}


@pytest.mark.both_databases
async def test_a_feed_is_late_until_one_of_its_records_is_accepted(start, settings):
    api = await start(feeds_expected="files=90m, mediation=10m,never=1d", test_clock=START)
    await api.add_line()
    token = await api.ledger.submit(IssueToken("mediation", ["usage"], "test"))

    async def load(content, *options):
        await call_command(settings, "import", "usage", "-", *options, stdin=content)

    await load(usage_csv(row("a", msisdn=LINE)))
    await api.spend("1")
    assert (list(await feeds(api)), await late(api)) == (
        ["api", "files", "mediation", "never"],
        set(),
    )

    await api.move_clock(LATER)
    await load(usage_csv(row("a", msisdn=LINE), row("b", "x"), row("c", msisdn="0457000009")))
    await load(usage_csv(row("d", msisdn=LINE)), "--dry-run")
    await load("not usage\n")
    await api.ok("POST", "/v1/usage", {"records": [{"id": 1}]}, token=token)
    assert await late(api) == {"files", "mediation"}
    found = await feeds(api)
    assert found["files"] == {
        "last_accepted_at": START,
        "late": True,
        "expected_within_s": 5400,
        "rejected_rows": 2,
        "last_rejected_at": LATER,
        "failed_files": 1,
        "last_failed_at": LATER,
    }
    assert (found["mediation"]["last_accepted_at"], found["mediation"]["rejected_rows"]) == (
        None,
        1,
    )
    async with api.http.get(
        f"{api.url}/metrics", headers={"Authorization": f"Bearer {TOKEN}"}
    ) as got:
        metrics = (await got.text()).splitlines()
    assert {
        'saldobot_feed_late{feed="files"} 1.0',
        'saldobot_feed_late{feed="api"} 0.0',
        'saldobot_feed_rejected_rows_total{feed="files"} 2.0',
        'saldobot_feed_failed_files_total{feed="files"} 1.0',
    } <= set(metrics)

    await api.ok("POST", "/v1/usage", {"records": [api.record("1")], "load": "x"}, token=token)
    assert await late(api) == {"files"}


async def test_a_restart_does_not_hide_a_feed_that_never_delivered(start):
    await start(feeds_expected="acme=90m", test_clock=START)
    assert await late(await start(feeds_expected="acme=90m", test_clock=LATER)) == {"acme"}


@pytest.mark.parametrize("value", ["acme", "acme=90", "acme=0m", "=5m", "a=1m,a=2m", "a=1 week"])
def test_a_wrong_setting_is_refused(value):
    with pytest.raises(ValidationError, match="acme=90m"):
        Settings(feeds_expected=value)
