"""What the link answers to the SMSC's requests, on real sockets."""

import asyncio

import pytest

from bot.sms.inbound import MAX_UNANSWERED
from tests.smpp import wire
from tests.smpp.rig import soon
from tests.smpp.wire import DELIVER_SM, GENERIC_NACK, RESPONSE, TRY_LATER, UNBIND, deliver, pdu


async def test_a_message_is_acknowledged_only_once_it_is_stored(bound):
    service, peer = await bound()
    service.is_holding = True
    peer.write(
        pdu(DELIVER_SM, 5, deliver()) + pdu(DELIVER_SM, 6, deliver(b"\5\0\3\1\2\1a", esm=64))
    )
    await peer.assert_nothing_sent()
    service.held[1].set_result(None)
    assert await peer.read() == (DELIVER_SM | RESPONSE, 0, 6, b"\0")
    service.held[0].set_result(None)
    assert await peer.read() == (DELIVER_SM | RESPONSE, 0, 5, b"\0")


async def test_the_smsc_keeps_a_message_that_cannot_be_stored(bound, caplog):
    service, peer = await bound()
    service.is_holding = True
    peer.write(pdu(DELIVER_SM, 1, deliver()) + pdu(DELIVER_SM, 2, deliver()))
    await peer.assert_nothing_sent()
    service.held[0].set_exception(OSError("cannot insert SALDO"))
    service.held[1].cancel()
    assert [(await peer.read()).status for _ in range(2)] == [TRY_LATER, TRY_LATER]
    assert caplog.messages == ["Cannot take messages (OSError); the SMSC keeps them"]


async def test_the_smsc_keeps_a_message_when_a_queue_is_full(bound):
    service, peer = await bound()
    service.inbound = asyncio.Queue(1)
    assert [await peer.ask(DELIVER_SM, deliver()) for _ in range(2)] == [0, TRY_LATER]


async def test_unanswered_messages_are_bounded(bound):
    service, peer = await bound()
    service.is_holding = True
    peer.write(pdu(DELIVER_SM, 1, deliver()) * MAX_UNANSWERED)
    assert await peer.ask(DELIVER_SM, deliver()) == TRY_LATER
    assert len(service.held) == MAX_UNANSWERED


async def test_a_late_acknowledgement_never_strays_onto_the_next_connection(smsc, bound):
    service, peer = await bound()
    service.is_holding = True
    peer.write(pdu(DELIVER_SM, 1, deliver()))
    await service.receive()
    peer.close()
    peer = await smsc.accept()
    service.held[0].set_result(None)
    await peer.assert_nothing_sent()


async def test_a_dial_on_the_heels_of_the_bind_response_finds_the_link_able_to_answer(smsc, serve):
    service = serve(smsc.url)
    service.inbound.put_nowait = lambda step: service.link.send_screen(step, "Hei", final=True)
    peer = await smsc.connection()
    bind = await peer.read()
    peer.write(pdu(bind.command | RESPONSE, bind.sequence) + pdu(DELIVER_SM, 1, wire.ussd(1)))
    assert (await peer.take_submit()).content == b"Hei"


async def test_a_pdu_may_arrive_a_byte_at_a_time(bound):
    service, peer = await bound()
    for octet in pdu(DELIVER_SM, 1, deliver()):
        peer.write(bytes([octet]))
        await asyncio.sleep(0)
    assert (await service.receive()).text == "SALDO"


async def test_data_sm_gets_its_own_response(bound):
    service, peer = await bound()
    assert await peer.ask(wire.DATA_SM, wire.data_sm(b"APUA")) == 0
    assert (await service.receive()).text == "APUA"


async def test_every_receipt_is_acknowledged_even_early_repeated_or_unreadable(bound):
    service, peer = await bound()
    result = service.link.submit(wire.text())
    submit = await peer.expect(wire.SUBMIT_SM)
    for report in (b"id:A stat:ACCEPTD", b"id:A stat:DELIVRD", b"id:A stat:DELIVRD", b"?"):
        assert await peer.ask(DELIVER_SM, deliver(report, esm=4)) == 0
    peer.respond(submit, body=b"0a\0")
    receipts = [await service.receive() for _ in range(3)]
    assert [receipt.state for receipt in receipts] == ["pending", "delivered", "delivered"]
    assert (await soon(result)).smsc_ids == (receipts[0].smsc_id,)


async def test_a_malformed_body_or_an_unknown_command_is_refused_and_the_link_goes_on(bound):
    service, peer = await bound()
    assert await peer.ask(DELIVER_SM, deliver()[:9]) == 0x02
    peer.write(pdu(0x1234, 8, b"what"))
    assert await peer.read() == (GENERIC_NACK, 0x03, 8, b"")
    assert await peer.ask(DELIVER_SM, deliver(b"\xff")) == 0
    assert len(service.statuses) == 1


@pytest.mark.parametrize("command", [0x102, GENERIC_NACK, wire.SUBMIT_SM | RESPONSE, 0x80001234])
async def test_an_alert_notification_or_a_stray_response_is_not_answered(bound, command):
    _, peer = await bound()
    peer.write(pdu(command, 99))
    await peer.assert_nothing_sent()


async def test_an_absurd_length_gets_a_generic_nack_and_a_new_bind(smsc, bound):
    service, peer = await bound()
    peer.write(b"\x7f\xff\xff\xff")
    assert await peer.read() == (GENERIC_NACK, 0x02, 0, b"")
    await peer.wait_closed()
    assert await (await smsc.accept()).ask(DELIVER_SM, deliver()) == 0
    assert "not SMPP" in service.statuses[1]


async def test_closing_finishes_what_is_under_way_takes_nothing_new_and_unbinds(bound):
    service, peer = await bound()
    service.is_holding = True
    peer.write(pdu(DELIVER_SM, 1, deliver()))
    await service.receive()
    result = service.link.submit(wire.text())
    closing = asyncio.create_task(service.link.close())
    await peer.take_submit()
    assert await peer.ask(DELIVER_SM, deliver()) == TRY_LATER
    assert (await service.link.submit(wire.text())).outcome == "retry"
    service.held[0].set_result(None)
    assert (await peer.expect(DELIVER_SM | RESPONSE)).status == 0
    peer.respond(await peer.expect(UNBIND))
    await soon(closing)
    assert (result.result().outcome, service.link.status) == ("sent", "closed")
