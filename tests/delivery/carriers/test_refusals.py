"""When the SMSC says no: whose trouble it is, and what is tried again."""

import asyncio
from collections import Counter

import pytest

from bot.actions.lines.timeline import read_timeline
from bot.sms.retries import MOST_BROADCAST_ATTEMPTS
from tests.delivery.carriers.steps import (
    OTHER,
    add_lines,
    broadcast,
    broadcast_becomes,
    counted_undelivered,
    numbers,
    say,
    text_states,
    text_states_become,
    undelivered,
)
from tests.smpp.wire import QUEUE_FULL, THROTTLED, deliver
from tests.support.carrier import HOLD
from tests.support.service import LINE, until

both_databases = pytest.mark.both_databases
AN_HOUR = {"smpp_throttle_pause_s": 3600}  # so that a link which slows down fails the test
IMPATIENT = {"smpp_response_timeout_s": 0.8}


async def test_throttling_fails_nothing(connect, carrier, quick_retries):
    api = await connect(smpp_throttle_pause_s=0.001)
    carrier.answer = lambda submit: THROTTLED if len(carrier.submits) < 35 else 0
    await add_lines(api, [LINE])
    view = await broadcast_becomes(api, await broadcast(api), "done")
    assert (view["sent"], view["failed"]) == (1, 0)


@both_databases
async def test_phones_that_are_off_back_off_and_hold_up_nobody_else(connect, carrier):
    api = await connect(**AN_HOUR)
    off, on = numbers(25), numbers(200, block=2)
    carrier.answer = lambda submit: QUEUE_FULL if submit.to in off else 0
    await say(api, *((number, body) for number in off + on for body in "ab"))
    await until(lambda: sum(s.status == 0 for s in carrier.submits) == 400)
    await until(lambda: len(carrier.to(off[0])) >= 3)
    first, second, third = (submit.at_s for submit in carrier.to(off[0])[:3])
    assert second - first >= 0.09 and third - second >= 0.19  # floors, which no load can break
    assert {submit.content for number in off for submit in carrier.to(number)} == {b"a"}
    carrier.answer = lambda submit: 0
    await until(lambda: all(carrier.taken(number) == [b"a", b"b"] for number in off))


async def test_a_queue_that_is_full_for_everyone_slows_the_link_down(connect, carrier):
    api = await connect(smpp_throttle_pause_s=0.05)
    carrier.answer = lambda submit: QUEUE_FULL
    everyone = numbers(150)
    await say(api, *((number, "a") for number in everyone))
    last = await carrier.submit_number(260)
    assert last.at_s - carrier.submits[200].at_s >= 0.1  # these are retries: three pauses or more
    carrier.answer = lambda submit: 0
    await until(lambda: all(map(carrier.taken, everyone)))


@both_databases
async def test_a_status_caused_by_the_text_fails_it_and_says_so(connect, carrier):
    api = await connect(smpp_final_statuses="0x401")
    statuses = dict(zip(numbers(4), (0x0B, 0x01, 0x65, 0x401), strict=True))
    carrier.answer = lambda submit: statuses.get(submit.to, 0) * (b"80" in submit.content)
    await add_lines(api, statuses)
    for number, status in statuses.items():
        await api.spend(400, number)
        await api.spend(100, number)
        await text_states_become(api, ["failed", "sent"], number)
        event = (await undelivered(api))[-1]
        assert event.pop("cause").startswith(f"0x{status:02X} ")
        assert event == {
            "msisdn": number,
            "actor": "smsc",
            "reason": "refused",
            "notice": "alert.raised",
            "percent": 80,
            "to": "line",
            "cap": None,
            "plan": "telia-kayttoraja",
        }
    assert await counted_undelivered(api) == 4


async def test_a_true_notice_is_never_given_up(connect, carrier, quick_retries):
    api = await connect()
    statuses = dict(zip(numbers(4), (0x45, 0x08, 0x401, QUEUE_FULL), strict=True))
    carrier.answer = lambda submit: statuses[submit.to]
    await add_lines(api, statuses)
    await api.post_usage(*(api.record(500, number) for number in statuses))
    await api.move_clock("2027-03-30T12:00:00+03:00")

    async def tried_often():
        assert [await text_states(api, number) for number in statuses] == [["queued"]] * 4
        return min(len(carrier.to(number)) for number in statuses) > 2 * MOST_BROADCAST_ATTEMPTS

    await until(tried_often)
    carrier.answer = lambda submit: 0
    for number in statuses:
        await text_states_become(api, ["sent"], number)
    assert await undelivered(api) == []


async def test_a_reply_is_tried_until_it_expires(connect, carrier, quick_retries):
    api = await connect()
    carrier.answer = lambda submit: 0x45
    await carrier.deliver(deliver(b"HELP"))
    await carrier.submit_number(5)
    await api.move_clock("2027-03-05T12:11:00+02:00")
    await text_states_become(api, ["expired"])


@both_databases
async def test_after_three_tries_later_texts_pass_one_that_always_fails(connect, carrier):
    api = await connect()
    carrier.answer = lambda submit: 0x08 * (submit.content == b"a")
    await say(api, *((LINE, body) for body in "abc"))
    await text_states_become(api, ["queued", "sent", "sent"])
    sent = b"".join(submit.content for submit in carrier.submits)
    assert sent.startswith(b"aaab") and sent.replace(b"a", b"") == b"bc"
    carrier.answer = lambda submit: 0
    await text_states_become(api, ["sent"] * 3)


@pytest.mark.parametrize(("status", "count"), [(0x45, 3), (0x0B, 3), (0x0B, 40)])
@both_databases
async def test_a_broadcast_refused_for_everyone_pauses_and_then_reaches_everyone(
    connect, carrier, quick_retries, monkeypatch, status, count
):
    monkeypatch.setattr("bot.actions.broadcasts.auto_pause.IN_A_ROW", 15)
    api = await connect()
    carrier.answer = lambda submit: status
    await add_lines(api, everyone := numbers(count), plan=None)
    path = await broadcast(api)
    assert f"0x{status:02X}" in (await broadcast_becomes(api, path, "paused"))["pause_cause"]
    carrier.answer = lambda submit: 0
    await api.ok("POST", f"{path}/resume")
    view = await broadcast_becomes(api, path, "done")
    assert (view["sent"], view["failed"], view["pause_cause"]) == (count, 0, None)
    assert [carrier.taken(number) for number in everyone] == [[b"News"]] * count


@both_databases
async def test_a_refusal_that_comes_after_the_resuming_loses_nobody(connect, carrier, monkeypatch):
    monkeypatch.setattr("bot.actions.broadcasts.auto_pause.IN_A_ROW", 2)
    api = await connect(smpp_response_timeout_s=3600)
    await add_lines(api, everyone := numbers(4), plan=None)
    carrier.answer = lambda submit: HOLD if submit.to in everyone[:2] else 0x0B
    path = await broadcast(api)
    await broadcast_becomes(api, path, "paused")
    carrier.answer = lambda submit: 0
    await api.ok("POST", f"{path}/resume")
    for submit in [each for each in carrier.submits if each.status is HOLD]:
        submit.respond(0x0B)
    view = await broadcast_becomes(api, path, "done")
    assert (view["sent"], view["failed"]) == (4, 0)


async def test_a_broadcast_with_a_few_bad_numbers_goes_on(connect, carrier):
    api = await connect()
    everyone = numbers(30)
    carrier.answer = lambda submit: 0x0B * (submit.to in everyone[:20])
    await add_lines(api, everyone, plan=None)
    view = await broadcast_becomes(api, await broadcast(api), "done")
    assert (view["sent"], view["failed"]) == (10, 20)


async def test_a_reply_goes_while_the_smsc_sits_on_a_broadcast(connect, carrier):
    api = await connect(smpp_response_timeout_s=3600)
    carrier.answer = lambda submit: HOLD if submit.content == b"News" else 0
    await add_lines(api, numbers(12), plan=None)
    await broadcast(api)
    await carrier.submit_number(8)
    assert (await carrier.ask(deliver(b"HELP"))).to == LINE
    carrier.go_down()


@both_databases
async def test_a_late_response_counts(connect, carrier):
    api = await connect(**IMPATIENT)
    carrier.answer = lambda submit: HOLD if submit.content == b"a" else 0
    await say(api, (LINE, "a"), (LINE, "b"))
    await carrier.submit_number(2)
    carrier.submits[0].respond()
    await text_states_become(api, ["sent", "sent"])
    assert [submit.content for submit in carrier.submits] == [b"a", b"a", b"b"]
    carrier.go_down()


async def test_an_alert_that_gets_no_response_goes_three_times_and_is_then_reported(
    connect, carrier, monkeypatch
):
    monkeypatch.setattr("bot.sms.retries._LAST_WAIT_IN_TIMEOUTS", 0)
    api = await connect(**IMPATIENT)
    carrier.answer = lambda submit: HOLD
    await add_lines(api, [LINE])
    await api.spend(500)
    await text_states_become(api, ["failed"])
    assert len(carrier.submits) == 3
    assert [event["reason"] for event in await undelivered(api)] == ["no_response"]
    (event,) = [
        entry
        for entry in (await read_timeline(api.ledger, LINE, None, 50, ["event"])).entries
        if entry.data["type"] == "notice.undelivered"
    ]
    assert event.data["cause"].values == {"count": 3}  # so the console can translate it
    carrier.submits[0].respond()
    await text_states_become(api, ["sent"])


async def test_each_recipients_order_holds_across_binds_and_one_that_drops_stops_nothing(
    connect, carrier
):
    api = await connect(smpp_binds=3, smpp_window=2, smpp_rebind_min_s=3600)
    doomed, loop, everyone = carrier.binds[0], asyncio.get_running_loop(), numbers(10)

    def answer(submit):
        if submit.bind is doomed and len(carrier.submits) > 20:
            return doomed.cut()
        loop.call_later(0.002 * (submit.sequence % 3), submit.respond)
        return HOLD

    carrier.answer = answer
    await say(api, *((number, body) for number in everyone for body in "abcdef"))
    for number in everyone:
        await text_states_become(api, ["sent"] * 6, number)
        heard = [submit.content for submit in carrier.to(number)]
        assert heard == sorted(heard) and len(set(heard)) == 6
    assert len(Counter(submit.bind for submit in carrier.submits)) == 3
    assert (api.service.transport.is_up, api.service.transport.binds_down) == (True, 1)


async def test_a_text_to_another_number_does_not_wait_for_a_late_response(connect, carrier):
    api = await connect(smpp_response_timeout_s=3600)
    carrier.answer = lambda submit: HOLD if submit.to == LINE else 0
    await say(api, (LINE, "a"), *((OTHER, body) for body in "abc"))
    await text_states_become(api, ["sent"] * 3, OTHER)
    carrier.go_down()
