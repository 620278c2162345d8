"""What the upgrade does about the voids of the first release."""

import pytest

from tests.support.released import lines as n
from tests.support.released.database import SAID
from tests.support.rows import column
from tests.support.service import call_command, in_process, until

pytestmark = [pytest.mark.both_databases, pytest.mark.usefixtures("released")]


async def news(api):
    found = {}
    for event in await api.events(after=SAID["events"][-1]["id"]):
        label = f"{event['type']} {event['data'].get('percent', '')}".strip()
        found.setdefault(event["msisdn"], []).append(label)
    return found


async def test_lines_are_put_right_once_and_the_rest_are_listed(settings, start, smsc):
    async with in_process(settings) as api:
        assert await news(api) == (
            put_right := {
                n.CARRY_VOIDED: ["bar.lifted"],
                n.STILL_BARRED: ["bar.lifted"],
                n.RUNAWAY: ["alert.raised 100", "bar.set"],
                n.UNWARNED: ["alert.raised 80"],
            }
        )
    api = await start()
    api.now = n.NOW
    assert await news(api) == put_right
    assert not await column(api.ledger.database, "rejudgements", "msisdn")
    for number, said in SAID["lines"].items():
        was_wrong = number in (n.CARRY_VOIDED, n.STILL_BARRED, n.RUNAWAY)
        assert (await api.line(number))["barred"] == (said["barred"] != was_wrong), number
    assert "barred" in (await api.timeline(n.RUNAWAY, "action"))[-1]["summary"]
    await until(lambda: smsc.phone(n.RUNAWAY).inbox and smsc.phone(n.STILL_BARRED).inbox)

    await api.post_usage(*(api.record(400, number) for number in (n.UNARMED, n.FORGIVEN)))
    assert await news(api) == put_right | {n.UNARMED: ["alert.raised 80"]}

    listed = (await call_command(settings, "check"))[1]
    assert [number for number in SAID["lines"] if number in listed] == [n.REMOVED]
    await api.ok("DELETE", f"/v1/subscriptions/{n.REMOVED}/bar")
    assert n.REMOVED not in (await call_command(settings, "check"))[1]
