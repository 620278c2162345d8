"""Submits and their responses, on real sockets."""

import asyncio
import time

import pytest

from bot.sms.messages import SubmitResult
from tests.smpp.rig import soon, until
from tests.smpp.wire import (
    DELIVER_SM,
    GENERIC_NACK,
    QUEUE_FULL,
    RESPONSE,
    SUBMIT_SM,
    THROTTLED,
    pdu,
    text,
    ussd,
)


async def dial(service, peer):
    await peer.ask(DELIVER_SM, ussd(1))
    return await service.receive()


async def test_no_more_than_a_window_is_unanswered_and_responses_may_come_in_any_order(bound):
    service, peer = await bound(smpp_window=2)
    results = [service.link.submit(text(body)) for body in "abc"]
    first, second = await peer.expect(SUBMIT_SM), await peer.expect(SUBMIT_SM)
    await peer.assert_nothing_sent()
    peer.respond(second, body=b"b\0")
    await peer.take_submit(smsc_id=b"c")
    peer.respond(first, body=b"a\0")
    assert [(await soon(result)).smsc_ids for result in results] == [("a",), ("b",), ("c",)]


async def test_screens_go_first_then_texts_by_priority_and_arrival(bound):
    service, peer = await bound(smpp_window=1)
    step = await dial(service, peer)
    for body, priority in [("sent", 2), ("news", 2), ("alert", 1), ("reply", 0), ("again", 0)]:
        service.link.submit(text(body, priority=priority))
    service.link.submit(text("cancelled")).cancel()
    service.link.send_screen(step, "menu", final=False)
    order = [(await peer.take_submit()).content for _ in range(6)]
    assert order == [b"sent", b"menu", b"reply", b"again", b"alert", b"news"]


@pytest.mark.parametrize(
    ("status", "outcome", "detail"),
    [
        (THROTTLED, "retry", "0x58 Throttling"),
        (QUEUE_FULL, "retry", "0x14 Message Queue"),
        (0x08, "retry", "0x08 System Error"),
        (0x0B, "failed", "0x0B Invalid Dest"),
        (0x401, "retry", "0x401 Vendor-specific"),
    ],
)
async def test_an_error_without_a_body_concerns_only_its_own_text(bound, status, outcome, detail):
    service, peer = await bound()
    refused, taken = service.link.submit(text()), service.link.submit(text())
    await peer.take_submit(status)
    await peer.take_submit()
    assert ((await soon(refused)).outcome, (await soon(taken)).outcome) == (outcome, "sent")
    assert refused.result().detail.startswith(detail)


async def test_a_generic_nack_is_never_taken_for_success(bound):
    service, peer = await bound()
    result = service.link.submit(text())
    peer.write(pdu(GENERIC_NACK, (await peer.read()).sequence))
    assert (await soon(result)).outcome == "retry"


async def test_after_throttling_the_link_pauses_and_then_speeds_up_from_one(bound):
    service, peer = await bound(smpp_throttle_pause_s=0.1)
    throttled = service.link.submit(text())
    await peer.take_submit(THROTTLED)
    throttled_at_s = time.monotonic()
    await soon(throttled)
    for _ in range(3):
        service.link.submit(text())
    alone = await peer.expect(SUBMIT_SM)
    assert time.monotonic() - throttled_at_s >= 0.09  # a floor, which no load can break
    await peer.assert_nothing_sent()
    peer.respond(alone)
    assert [(await peer.read()).command for _ in range(2)] == [SUBMIT_SM, SUBMIT_SM]


async def test_the_rate_cap_holds_texts_back_and_then_lets_them_go(bound):
    service, peer = await bound(smpp_rate=50)
    started_s = time.monotonic()
    for _ in range(6):
        service.link.submit(text())
    for _ in range(6):
        await peer.take_submit()
    assert time.monotonic() - started_s >= 0.09  # a floor, which no load can break


async def test_a_long_text_resumes_from_the_part_that_was_refused(bound):
    service, peer = await bound()
    attempt = service.link.submit(text("a" * 400))
    await peer.take_submit(smsc_id=b"1")
    await peer.take_submit(THROTTLED)
    assert ((await soon(attempt)).outcome, attempt.result().smsc_ids) == ("retry", ("1",))
    attempt = service.link.submit(text("a" * 400, first_part=1))
    parts = [await peer.take_submit(smsc_id=smsc_id) for smsc_id in (b"2", b"3")]
    assert [part.content[:6] for part in parts] == [b"\5\0\3\7\3\2", b"\5\0\3\7\3\3"]
    assert await soon(attempt) == SubmitResult("sent", ("2", "3"), "")
    assert await service.link.submit(text("a" * 400, first_part=3)) == SubmitResult("sent", (), "")


@pytest.mark.parametrize(
    ("unsendable", "cause"),
    [(text("a" * 40_000), "255 parts"), (text(recipient="+358\0"), "not a phone number")],
)
async def test_a_text_that_can_never_go_fails_with_its_cause(bound, unsendable, cause):
    service, _ = await bound()
    result = await service.link.submit(unsendable)
    assert result.outcome == "failed"
    assert cause in result.detail


async def test_sequence_1_follows_0x7fffffff(bound):
    service, peer = await bound()
    service.link._sessions[0].sequence = 0x7FFFFFFE
    results = asyncio.gather(service.link.submit(text()), service.link.submit(text()))
    assert [(await peer.take_submit()).sequence for _ in range(2)] == [0x7FFFFFFF, 1]
    assert [result.outcome for result in await soon(results)] == ["sent", "sent"]


async def test_a_cut_hands_back_both_the_unanswered_and_the_waiting(bound):
    service, peer = await bound(smpp_window=1)
    results = asyncio.gather(service.link.submit(text()), service.link.submit(text()))
    await peer.expect(SUBMIT_SM)
    peer.close()
    assert [(each.outcome, each.cause) for each in await soon(results)] == [
        ("retry", "disconnect"),
        ("retry", "link"),
    ]
    assert not service.link.window


async def test_the_queue_is_bounded(bound, monkeypatch):
    monkeypatch.setattr("bot.sms.send_queue.MAX_WAITING", 1)
    service, _ = await bound(smpp_window=1)
    *_, third = [service.link.submit(text()) for _ in range(3)]
    assert third.result() == SubmitResult("retry", (), "the link's queue is full", "link")


async def test_a_throttled_screen_is_sent_again_while_the_caller_waits(bound):
    service, peer = await bound()
    service.link.send_screen(await dial(service, peer), "menu", final=False)
    assert (await peer.take_submit(THROTTLED)).body == (await peer.take_submit()).body


async def test_a_screen_is_never_sent_late(bound, caplog):
    service, peer = await bound(ussd_screen_timeout_s=0.01)
    step = await dial(service, peer)
    await asyncio.sleep(0.02)
    service.link.send_screen(step, "menu", final=False)
    await peer.assert_nothing_sent()
    await until(lambda: "A USSD screen was not sent: too late" in caplog.messages)


async def test_a_step_is_acknowledged_before_its_screen_is_sent(bound):
    service, peer = await bound()
    service.is_holding = True
    peer.write(pdu(DELIVER_SM, 1, ussd(1)))
    step = await service.receive()
    service.held[0].set_result(None)
    service.link.send_screen(step, "menu", final=False)
    assert [(await peer.read()).command for _ in range(2)] == [DELIVER_SM | RESPONSE, SUBMIT_SM]
