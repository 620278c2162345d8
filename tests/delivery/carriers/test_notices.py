"""A notice goes only while it is true, and one that does not arrive is reported."""

import pytest

from bot.actions.outbox.notice_statuses import read_notices
from bot.limits.account import Account
from storage.tables.lines import lines
from tests.delivery.carriers.steps import (
    NEXT_PERIOD,
    OTHER,
    add_lines,
    counted_undelivered,
    numbers,
    text_states,
    text_states_become,
    undelivered,
)
from tests.smpp.wire import QUEUE_FULL, tlv
from tests.support.carrier import HOLD, receipt
from tests.support.service import LINE, until

both_databases = pytest.mark.both_databases
RECEIPTED_MESSAGE_ID = 0x001E


@both_databases
async def test_a_receipt_that_says_it_did_not_arrive_is_reported_once(connect, carrier):
    api = await connect()
    states = dict(zip(numbers(4), (b"UNDELIV", b"EXPIRED", b"REJECTD", b"DELIVRD"), strict=True))
    await add_lines(api, states)
    for number, state in states.items():
        await api.spend(500, number)
        await text_states_become(api, ["sent"], number)
        for _ in range(2):
            await carrier.deliver(receipt(carrier.submits[-1].smsc_id, state, number=number))
    told = [(each["reason"], each["notice"], each["cause"]) for each in await undelivered(api)]
    assert told == [("receipt", "bar.set", f"{s} 001") for s in ("UNDELIV", "EXPIRED", "REJECTD")]


async def test_a_numbers_next_holder_is_not_told_of_the_last_ones_lost_notice(connect, carrier):
    api = await connect()
    await add_lines(api, [LINE])
    await api.spend(400)
    await text_states_become(api, ["sent"])
    await api.ok("DELETE", f"/v1/subscriptions/{LINE}")
    await add_lines(api, [LINE])
    await carrier.deliver(receipt(carrier.submits[0].smsc_id, b"UNDELIV", number=LINE))
    assert (await counted_undelivered(api), await undelivered(api)) == (1, [])


async def test_a_caps_notice_that_does_not_arrive_names_the_cap_and_the_plan(connect, carrier):
    api = await connect(caps="eu-roaming-data")
    carrier.answer = lambda submit: 0x0B
    await add_lines(api, [LINE])
    await api.spend(55, category="data", roaming=True)
    (event,) = await until(lambda: undelivered(api))
    told = [event[name] for name in ("notice", "cap", "plan")]
    assert told == ["cap.alert", "eu-roaming-data", "telia-kayttoraja"]


@both_databases
async def test_receipts_are_matched_in_either_base_and_before_their_response(connect, carrier):
    api = await connect(smpp_receipt_id_base="decimal")
    carrier.answer = lambda submit: HOLD
    both = receipt(b"0972660181", b"DELIVRD", tlv(RECEIPTED_MESSAGE_ID, b"39f99dd5\0"), esm=8)
    cut_short = receipt(b"0305", b"DELIVRD", tlv(RECEIPTED_MESSAGE_ID, b"12345678\0"))
    await add_lines(api, [LINE])
    await api.spend(400)
    await api.spend(100)
    (await carrier.submit_number(1)).respond(smsc_id=b"39f99dd5")
    second = await carrier.submit_number(2)
    await carrier.deliver(both)
    await carrier.deliver(cut_short)
    second.respond(smsc_id=b"12345678")
    await text_states_become(api, ["delivered", "delivered"])


@both_databases
async def test_after_an_outage_nobody_is_told_of_a_bar_that_is_over_or_of_its_lifting(
    connect, carrier
):
    api = await connect()
    await add_lines(api, [LINE, OTHER])
    await api.spend(500, OTHER)
    await text_states_become(api, ["sent"], OTHER)
    carrier.go_down()
    await until(lambda: not api.service.transport.window)
    await api.spend(400)
    await api.spend(100)
    await api.move_clock(NEXT_PERIOD)
    await api.spend(450)
    carrier.is_down = False
    await text_states_become(api, ["cancelled", "cancelled", "cancelled", "sent"])
    await text_states_become(
        api, ["sent", "sent"], OTHER
    )  # who was told of the bar hears of its end
    assert [b"450" in text for text in carrier.taken(LINE)] == [True]
    assert await undelivered(api) == []


async def test_a_bar_that_may_have_been_told_has_its_lifting_told(connect, carrier):
    api = await connect()
    carrier.answer = lambda submit: carrier.go_down()
    await add_lines(api, [LINE])
    await api.spend(500)
    await carrier.submit_number(1)
    await api.move_clock(NEXT_PERIOD)
    carrier.answer, carrier.is_down = lambda submit: 0, False
    await text_states_become(api, ["cancelled", "sent"])


@pytest.mark.parametrize("fate", ["cancelled", "failed"])
async def test_a_lifting_that_may_not_have_arrived_leaves_the_next_one_owed(connect, carrier, fate):
    api = await connect()
    await add_lines(api, [LINE])
    await api.spend(500)
    await text_states_become(api, ["sent"])
    carrier.answer = lambda submit: 0x0B if fate == "failed" else carrier.go_down()
    await api.move_clock(NEXT_PERIOD)
    await carrier.submit_number(2)
    await text_states_become(api, ["sent", "failed" if fate == "failed" else "queued"])
    carrier.go_down()
    await until(lambda: not api.service.transport.window)
    await api.spend(500)
    await api.ok("DELETE", f"/v1/subscriptions/{LINE}/bar")
    carrier.answer, carrier.is_down = lambda submit: 0, False
    await text_states_become(api, ["sent", fate, "cancelled", "sent"])


@pytest.mark.parametrize("mover", [LINE, OTHER])
async def test_a_bar_that_was_told_to_an_earlier_number_has_its_lifting_told(
    connect, carrier, quick_retries, mover
):
    api, new = await connect(), "+358509990000"
    await api.add_line(OTHER, plan=None, language="en")
    await add_lines(api, [LINE], owner=OTHER)
    await api.spend(500)
    await text_states_become(api, ["sent"] * 2)
    carrier.answer = lambda submit: QUEUE_FULL
    await api.move_clock(NEXT_PERIOD)
    await api.spend(500)
    await text_states_become(api, ["sent"] * 2 + ["cancelled"] * 2 + ["queued"] * 2)
    await api.ok("POST", f"/v1/subscriptions/{mover}/renumber", {"msisdn": new})
    await api.ok("DELETE", f"/v1/subscriptions/{new if mover == LINE else LINE}/bar")
    carrier.answer = lambda submit: 0
    await until(lambda: any(b"lifted" in text for text in carrier.taken(new)), 15)


async def test_a_bar_that_ends_before_it_could_be_told_marks_the_line(
    connect, carrier, quick_retries
):
    api = await connect()
    carrier.answer = lambda submit: QUEUE_FULL
    await add_lines(api, [LINE])
    await api.spend(500)
    await carrier.submit_number(4)
    await api.ok("DELETE", f"/v1/subscriptions/{LINE}/bar")
    await text_states_become(api, ["cancelled", "cancelled"])
    async with api.ledger.database.read() as db:
        line, now = (await lines.read(db, [LINE]))[LINE], await api.ledger.now(db)
        told = await read_notices(db, Account(line, api.ledger.context.rules, now, "test", []))
    assert [each.subject.notice for each in told if each.is_missed] == ["bar.set"]


async def test_a_phone_that_was_off_all_period_is_reported(connect, carrier, quick_retries):
    api = await connect()
    carrier.answer = lambda submit: QUEUE_FULL
    await add_lines(api, [LINE])
    await api.spend(400)
    await carrier.submit_number(4)
    await api.move_clock(NEXT_PERIOD)
    await text_states_become(api, ["cancelled"])
    (event,) = await undelivered(api)
    assert (event["reason"], event["cause"][:4]) == ("too_late", "0x14")


@both_databases
async def test_an_owner_gets_ten_copies_in_an_hour_and_then_one_summary(connect, carrier):
    api = await connect()
    await add_lines(api, fleet := numbers(30), owner=OTHER)
    await api.post_usage(*(api.record(400, number) for number in fleet))
    await text_states_become(
        api, ["sent"], OTHER
    )  # the one text to the owner that is about no line
    copies = [(await text_states(api, number))[-1] for number in fleet]
    assert copies == ["sent"] * 10 + ["cancelled"] * 20
    assert b"20" in carrier.taken(OTHER)[-1]
    await api.spend(100, fleet[-1])
    await until(lambda: len(carrier.taken(fleet[-1])) >= 2)
    await text_states_become(api, ["sent", "cancelled", "sent", "cancelled"], fleet[-1])
    await api.move_clock("2027-03-05T13:00:01+02:00")
    await api.spend(100, fleet[0])
    await text_states_become(api, ["sent"] * 4, fleet[0])
    assert all(map(carrier.taken, fleet)) and await text_states(api, OTHER) == ["sent"]
