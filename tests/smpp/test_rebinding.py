"""Binds, and how the link gets them back, on real sockets."""

import asyncio

import pytest

from bot.smpp import rebinding
from tests.smpp import wire
from tests.smpp.rig import soon, until
from tests.smpp.wire import DELIVER_SM, ENQUIRE_LINK, SUBMIT_SM, UNBIND, deliver, pdu, text

IMPATIENT = {"smpp_response_timeout_s": 1}


async def test_the_bind_carries_the_account_and_the_system_type(bound):
    service, peer = await bound(smpp_system_type="VAS")
    assert peer.bind == (wire.BIND_TRANSCEIVER, 0, 1, b"saldobot\0hunter2\0VAS\0\x34\0\0\0")
    assert service.link.status.startswith("bound to 127.0.0.1:")


async def test_without_an_smsc_texts_are_handed_back(serve):
    service = serve(None)
    assert (await service.link.submit(text())).outcome == "retry"
    assert (service.link.is_up, service.link.status) == (False, "no SMSC is configured")


async def test_an_idle_link_is_asked_after_and_rebound_when_it_stops_answering(smsc, bound, caplog):
    _, peer = await bound(smpp_enquire_link_s=0.02, **IMPATIENT)
    peer.respond(await peer.expect(ENQUIRE_LINK))
    await peer.expect(ENQUIRE_LINK)
    await peer.wait_closed()
    await smsc.accept()
    assert "no answer from the SMSC in 1 s" in caplog.text


async def test_an_smsc_that_talks_but_answers_nothing_is_rebound(smsc, bound):
    service, peer = await bound(**IMPATIENT)
    result = service.link.submit(text())
    await until(lambda: result.done() or peer.write(pdu(ENQUIRE_LINK, 1)))
    assert result.result().cause == "timeout"  # so it counts among the text's three copies
    await smsc.accept()


async def test_one_lost_response_costs_a_retry_but_not_the_bind(bound):
    service, peer = await bound(**IMPATIENT)
    late = []
    lost, _ = service.link.submit(text(), on_late=late.append), service.link.submit(text())
    unanswered = await peer.expect(SUBMIT_SM)
    await peer.take_submit()
    peer.respond(await peer.expect(ENQUIRE_LINK))
    assert (await soon(lost)).detail == "no response from the SMSC"
    peer.respond(unanswered, body=b"a\0")
    await peer.assert_nothing_sent()
    assert [(each.outcome, each.smsc_ids) for each in late] == [("sent", ("a",))]


async def test_the_smscs_unbind_is_answered_and_followed_by_a_new_bind(smsc, bound, caplog):
    service, peer = await bound()
    assert await peer.ask(UNBIND) == 0
    await peer.wait_closed()
    await smsc.accept()
    await service.wait_bound()
    assert "the SMSC unbound" in caplog.text


async def test_an_smsc_that_has_forgotten_the_bind_gets_a_new_one(smsc, bound):
    service, peer = await bound()
    result = service.link.submit(text())
    await peer.take_submit(status=0x04)
    assert (await soon(result)).outcome == "retry"
    await smsc.accept()


async def test_refused_binds_back_off_with_jitter_and_log_the_cause_once(
    smsc, serve, caplog, monkeypatch
):
    waits = []
    monkeypatch.setattr(rebinding.random, "uniform", lambda *span: waits.append(span) or 0)
    service = serve(smsc.url, smpp_rebind_min_s=100, smpp_rebind_max_s=500)
    for _ in range(5):
        await smsc.accept(status=0x0D)
    peer = await smsc.accept()
    assert len(caplog.messages) == 1
    assert "refused the bind" in caplog.text
    assert "hunter2" not in caplog.text
    await peer.ask(DELIVER_SM, deliver())
    peer.close()
    await smsc.accept()
    await service.wait_bound()
    assert waits == [(most / 2, most) for most in (100, 200, 400, 500, 500, 100)]


async def test_the_fallback_is_used_at_once_and_the_first_smsc_is_tried_first_again(listen, serve):
    first, second = await listen(), await listen()
    service = serve(first.url, smpp_fallback_url=second.url)
    await first.accept(status=0x0D)
    peer = await second.accept()
    assert await peer.ask(DELIVER_SM, deliver()) == 0
    assert service.link.status == f"bound to {second.address}"
    peer.close()
    await first.accept()
    await until(lambda: service.link.status == f"bound to {first.address}")


async def test_an_smsc_that_takes_the_bind_and_drops_it_gives_way_to_the_fallback(listen, serve):
    first, second = await listen(), await listen()
    service = serve(first.url, smpp_fallback_url=second.url)
    await (await first.accept()).ask(UNBIND)
    await second.accept()
    await until(lambda: service.link.status == f"bound to {second.address}")


async def test_separate_binds_each_do_their_half_and_rebind_alone(smsc, serve):
    service = serve(smsc.url, smpp_bind_mode="separate")
    peers = {peer.bind.command: peer for peer in [await smsc.accept(), await smsc.accept()]}
    assert await peers[wire.BIND_RECEIVER].ask(DELIVER_SM, deliver()) == 0
    await service.wait_bound()
    peers[wire.BIND_RECEIVER].close()
    await until(lambda: not service.link.is_up)
    result = service.link.submit(text())
    await peers[wire.BIND_TRANSMITTER].take_submit()
    assert (await soon(result)).outcome == "sent"
    assert (await smsc.accept()).bind.command == wire.BIND_RECEIVER
    await service.wait_bound()


async def test_closing_does_not_wait_for_a_bind_that_is_never_answered(smsc, serve):
    service = serve(smsc.url, smpp_response_timeout_s=3600)
    peer = await smsc.connection()
    await peer.read()
    await soon(asyncio.gather(service.link.close(), peer.wait_closed()))
    assert service.statuses == ["closed"]


@pytest.mark.parametrize("status", [0x0E, 0x0F])
async def test_a_wrong_account_is_tried_once_for_all_binds_and_then_after_30_to_60_s(
    smsc, serve, monkeypatch, status
):
    sleeps, sleep = [], asyncio.sleep
    monkeypatch.setattr(asyncio, "sleep", lambda delay_s: sleeps.append(delay_s) or sleep(delay_s))
    service = serve(smsc.url, smpp_binds=3)
    await smsc.accept(status)
    await until(lambda: sum(29 < delay_s <= 60 for delay_s in sleeps) == 3)
    assert service.link.status.count("the SMSC refused the bind") == 3
    assert len(smsc._peers) == 1
