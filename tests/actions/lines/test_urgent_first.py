"""In a large batch, the lines that reach a threshold go first, and no result changes."""

from itertools import chain

import pytest

from bot.actions.lines import urgent_first
from bot.actions.lines.subscriptions import PutSubscription
from bot.ledger.request import Lane, Request
from storage.records import Profile, Usage
from tests.support.rows import column
from tests.support.service import LINE, until

CALM, NEW = "+358501112223", "+358501112224"
pytestmark = pytest.mark.both_databases


@pytest.fixture
async def api(start, monkeypatch):
    monkeypatch.setattr(urgent_first, "SLICE", 3)
    api = await start(smpp_url=None)
    for number in (LINE, CALM):
        await api.add_line(number)
    return api


async def test_a_crossing_lines_records_go_first_in_their_own_order(api):
    calm = [api.record(1, CALM, id=f"calm-{index}") for index in range(4)]
    wrong = [api.record("x"), api.record(-1, id="negative"), api.record(1, "+358509999999")]
    own = [api.record(399, id="a"), api.record(1, id="b"), api.record(100, id="c")]
    answer = await api.post_usage(*calm, own[0], *wrong, *own[1:])
    assert answer["accepted"] == 7
    assert [(each["index"], each["code"]) for each in answer["rejected"]] == [
        (5, "invalid_amount"),
        (6, "negative_amount"),
        (7, "unknown_number"),
    ]
    assert await column(api.ledger.database, "usage", "id") == [*"abc", *(e["id"] for e in calm)]
    assert [event["data"].get("record") for event in await api.events(after=2)] == ["b", "c", "c"]


async def test_the_first_of_two_records_with_one_id_still_wins(api):
    calm = [api.record(1, CALM, id=f"calm-{index}") for index in range(4)]
    answer = await api.post_usage(*calm, api.record(500, id="calm-3"))
    assert [(each["index"], each["code"]) for each in answer["rejected"]] == [(4, "conflict")]
    assert not (await api.line())["barred"]


async def test_records_under_a_lines_two_numbers_keep_their_order(api):
    late = api.record(400, id="late")
    await api.move_clock("2027-03-06T12:00:00+02:00")
    await api.ok("POST", f"/v1/subscriptions/{LINE}/renumber", {"msisdn": NEW})
    await api.post_usage(*(api.record(1, CALM) for _ in range(3)), late, api.record(500, NEW))
    alerts = [e["data"]["percent"] for e in await api.events() if e["type"] == "alert.raised"]
    assert alerts == [80, 100]


async def slice_sizes(ledger, records):
    slices = [list(each) async for each in urgent_first.slices_urgent_first(ledger, records)]
    assert sorted(chain(*slices)) == list(range(len(records)))
    return [len(each) for each in slices]


async def test_slices_are_long_only_while_nobody_waits(ledger):
    records = [Usage(f"r{index}", LINE, 1, "call", 0) for index in range(1100)]
    await until(lambda: not ledger.is_in_demand)
    assert await slice_sizes(ledger, records) == [1000, 100]
    await ledger.submit(PutSubscription(LINE, "api", Profile()))
    assert await slice_sizes(ledger, records) == [250, 250, 250, 250, 100]


class Housekeeping(Request):
    lane = Lane.BACKGROUND

    async def apply(self, batch):
        pass


async def test_slices_are_short_beside_background_work_so_that_pruning_keeps_up(ledger):
    await until(lambda: not ledger.is_in_demand)
    await ledger.submit(Housekeeping())
    records = [Usage(f"r{index}", LINE, 1, "call", 0) for index in range(300)]
    assert await slice_sizes(ledger, records) == [250, 50]
