"""Going live by API and by subscriber rows, and history that has been told already."""

import pytest

from bot.actions.lines.subscriptions import LoadSubscribers
from bot.actions.lines.usage import RecordUsage
from bot.values.instants import parse_instant
from bot.values.money import EURO
from storage.records import Opening, Subscriber, Usage
from tests.support.rows import OWNER
from tests.support.service import LINE, START, TOKEN

pytestmark = pytest.mark.both_databases
SERVICE = f"/v1/subscriptions/{LINE}/service"


async def test_going_live_by_api(api):
    await api.add_line(plan=None)
    body = {"limit": 500, "active_since": "2019-06-01T00:00:00Z", "opening_spent": "410"}
    for fault, status in [
        ({"opening_carried": 411}, 422),
        ({"opening_spent": -1}, 422),
        ({"active_since": "2028-01-01T00:00:00Z"}, 409),
    ]:
        assert (await api.request("PUT", SERVICE, body | fault))[0] == status
    line = await api.ok("PUT", SERVICE, body)
    assert (line["spent"], line["period_start"]) == ("410.00", "2027-03-01T00:00:00+02:00")
    await api.spend(5)
    assert (await api.ok("PUT", SERVICE, body))["spent"] == "415.00"
    assert await api.timeline(kind="text") == []
    await api.spend(90, occurred_at="2027-03-02T12:00:00+02:00")
    assert await api.event_types() == ["service.activated", "alert.raised", "bar.set"]


async def test_a_rows_opening_acts_once(api):
    async def load(limit, spent):
        row = Subscriber(LINE, limit_micros=limit, opening=Opening(spent_micros=spent * EURO))
        return await api.ledger.submit(LoadSubscribers([row], "import"))

    assert (await load(None, 410)).rejected[0].code == "limit_missing"
    assert (await load(500 * EURO, -1)).rejected[0].field == "opening_spent"
    assert (await load(500 * EURO, 410)).created == 1
    assert (await load(500 * EURO, 420)).unchanged == 1
    assert (await api.line())["spent"] == "410.00"
    await api.ok("DELETE", SERVICE)
    assert (await load(1000 * EURO, 420)).updated == 1
    assert (await api.line())["spent"] == "0.00"


async def test_quiet_history_bars_and_sends_nothing(api):
    await api.add_line(owner=OWNER)
    record = Usage("old", LINE, 500 * EURO, "call", parse_instant(START))
    await api.ledger.submit(RecordUsage([record], "import", quiet=True))
    assert await api.event_types() == ["service.activated", "alert.raised", "bar.set"]
    assert await api.timeline(kind="text") == []
    await api.move_clock("2027-04-01T00:00:00+03:00")
    assert len(await api.timeline(kind="text")) == 2


async def test_what_added_nothing_is_told_by_reason(api):
    await api.add_line()
    await api.add_line(OWNER, plan=None)
    await api.add_line("+358407000002", "telia-saldosopimus")
    await api.move_clock("2027-04-02T12:00:00+03:00")
    records = [
        api.record(1),
        api.record(1, occurred_at=START),
        api.record(1, occurred_at="2027-03-01T12:00:00+02:00"),
        api.record(1, OWNER),
        api.record(1, "+358407000002", roaming=True),
        *(api.record(1, category="fee") for _ in range(300)),
    ]
    expected = dict.fromkeys(("closed_period", "before_activation", "no_service", "roaming"), 1)
    expected["category"] = 300
    assert (await api.post_usage(*records))["not_counted"] == expected
    assert (await api.post_usage(*records, api.record(1)))["not_counted"] == {}
    async with api.http.get(
        f"{api.url}/metrics", headers={"Authorization": f"Bearer {TOKEN}"}
    ) as got:
        metrics = await got.text()
    for reason, total in expected.items():
        assert f'saldobot_usage_not_counted_total{{reason="{reason}"}} {total}.0' in metrics
