import pytest

from bot.actions.privacy import retention
from bot.actions.privacy.retention import prune
from bot.actions.webhooks.skip_and_replay import skip
from storage.tables.events import events
from storage.tables.privacy import pruning
from tests.support.ports import free_port
from tests.support.rows import CARRYING, column, contents, populate
from tests.support.service import START, in_process, until

pytestmark = pytest.mark.both_databases

DAY_62 = "2027-05-06T13:00:00+03:00"  # 62 days after START, to the second
A_YEAR_ON = "2028-03-05T12:00:00+02:00"


async def test_old_rows_go_and_the_lines_stay_as_they_were(api, smsc):
    await populate(api, smsc)
    await api.move_clock("2027-05-01T00:00:00+03:00")
    await smsc.phone(CARRYING).text("SALDO")
    await api.move_clock(A_YEAR_ON)
    before = await contents(api.ledger.database)
    await api.spend(1, CARRYING, id="new")

    async def only_the_new_is_left():
        await prune(api.ledger)
        rows = await contents(api.ledger.database)
        return not (rows["texts"] or rows["submits"]) and rows

    after = await until(only_the_new_is_left)
    assert before["submits"]
    assert ([row["id"] for row in after["usage"]], after["events"]) == (["new"], [])
    assert (after["opt_outs"], after["audit"]) == (before["opt_outs"], before["audit"])
    assert "+358" not in str([after["audiences"], after["broadcasts"]])
    assert (await api.ok("GET", "/v1/broadcasts/1"))["sent"] == 1


async def test_the_service_prunes_by_itself_and_audit_entries_last_two_years(settings):
    async with in_process(settings) as api:
        await api.add_line()
    async with in_process(settings | {"test_clock": "2029-03-05T12:00:00+02:00"}) as api:

        async def is_empty():
            return not await column(api.ledger.database, "audit", "id")

        await until(is_empty)
        assert (await api.line())["plan"]


async def test_carry_outlives_the_record_that_caused_it(start):
    api = await start(retention_days=62)
    await api.add_line(plan="telia-saldosopimus")
    await api.spend(1700)
    await api.move_clock("2027-05-20T12:00:00+03:00")
    await prune(api.ledger)
    assert await api.timeline(kind="record") == []
    await api.spend(50, occurred_at="2027-03-31T12:00:00+03:00")
    await api.move_clock("2027-06-01T00:00:00+03:00")
    assert (await api.line())["carried"] == "250.00"


async def test_a_pruned_record_never_counts_again_even_if_retention_is_lengthened(settings):
    async with in_process(settings | {"retention_days": 62}) as api:
        await api.add_line(plan="telia-saldosopimus")
        record = api.record(1700)
        await api.post_usage(record)
        await api.move_clock("2027-05-20T12:00:00+03:00")
        await prune(api.ledger)
    async with in_process(settings | {"retention_days": 400}) as api:
        answer = await api.post_usage(record)
        assert [rejected["code"] for rejected in answer["rejected"]] == ["too_old"]
        assert (await api.line())["carried"] == "700.00"


async def test_a_record_stays_until_both_its_times_are_past_the_limit(start):
    api = await start(retention_days=62)
    await api.add_line()
    await api.spend(1, id="ahead", occurred_at="2027-03-05T12:04:00+02:00")
    await api.spend(1, id="old")
    await api.move_clock("2027-03-05T12:02:00+02:00")
    await api.spend(1, id="late", occurred_at=START)
    for now, kept in [
        (DAY_62, ["ahead", "old", "late"]),
        ("2027-05-06T13:01:00+03:00", ["ahead", "late"]),
        ("2027-05-06T13:03:00+03:00", ["ahead"]),
    ]:
        await api.move_clock(now)
        await prune(api.ledger)
        assert await column(api.ledger.database, "usage", "id") == kept


async def test_queued_texts_stay_and_do_not_hold_up_what_is_behind_them(start, monkeypatch):
    monkeypatch.setattr(retention, "SLICE", 1)
    api = await start(smpp_url=None)
    for number in ("+358400000001", "+358400000002", "+358400000003"):
        await api.add_line(number)
        await api.spend(400, number)
    await api.ok("POST", f"/v1/subscriptions/{number}/transfer", {"owner": CARRYING})
    await api.move_clock(A_YEAR_ON)
    assert await column(api.ledger.database, "texts", "state") == ["queued", "queued", "cancelled"]
    await prune(api.ledger)
    assert await column(api.ledger.database, "texts", "state") == ["queued", "queued"]


async def test_an_event_waits_for_the_webhook_even_on_an_instance_without_the_setting(settings):
    hooked = {"webhook_url": f"http://127.0.0.1:{free_port()}/", "webhook_secret": "whsec_a2V5"}
    async with in_process(settings | hooked) as api:
        await api.add_line()
        await api.spend(400)
        await prune(api.ledger)
    async with in_process(settings | {"test_clock": A_YEAR_ON}) as api:
        async with api.ledger.database.read() as db:
            (first,) = await events.after(db, 0, None, 1)
        await skip(api.ledger, "default", first.id, "test")
        await prune(api.ledger)
        assert await api.event_types() == ["alert.raised"]


async def test_a_broadcast_that_is_not_over_keeps_its_list(api):
    order = {"kind": "service", "texts": {"fi": "Hei"}, "audience": {"numbers": [CARRYING]}}
    await api.ok("POST", "/v1/broadcasts", order | {"send_at": "2027-03-06T12:00:00+02:00"})
    await api.ok("POST", "/v1/broadcasts/1/pause")
    await api.move_clock(A_YEAR_ON)
    await prune(api.ledger)
    assert CARRYING in (await column(api.ledger.database, "audiences", "audience"))[0]


async def test_a_pass_goes_in_steps_and_stops_where_the_young_rows_begin(api, monkeypatch):
    await api.add_line()
    await api.post_usage(*(api.record(1) for _ in range(17)))
    await api.move_clock(A_YEAR_ON)
    await api.post_usage(*(api.record(1) for _ in range(50)))
    looked_after, look = [], pruning.USAGE.range_after

    def watched(db, after, *more):
        looked_after.append(after)
        return look(db, after, *more)

    monkeypatch.setattr(retention, "SLICE", 2)
    monkeypatch.setattr(pruning.USAGE, "range_after", watched)
    await prune(api.ledger)
    assert looked_after == [0, 8, 16, 24]
    assert len(await column(api.ledger.database, "usage", "id")) == 50
