"""SALDOBOT_WEBHOOK_URL goes on from where it stood in a database of the first release."""

import pytest

from tests.delivery.webhooks.steps import add, until_empty
from tests.support.released.database import SAID
from tests.support.released.lines import BARRED, NOW


@pytest.mark.both_databases
async def test_no_event_is_lost_and_none_is_sent_again(released, receiver, second, start):
    api = await start(**receiver.settings)
    api.now = NOW
    await add(api, "added", second, ["fee.charged", "bar.lifted"])
    await api.ok("DELETE", f"/v1/subscriptions/{BARRED}/bar")
    for name in ("default", "added"):
        await until_empty(api, name)

    posted, last = sorted(receiver.posted, key=lambda e: e["id"]), SAID["events"][-1]["id"]
    waiting = [event for event in SAID["events"] if event["id"] > SAID["posted"]]
    assert [event for event in posted if event["id"] <= last] == waiting != []
    assert receiver.of_line(BARRED)[-1:] == second.of_line(BARRED) == [second.posted[-1]]
    assert all(event["id"] > last for event in second.posted)
