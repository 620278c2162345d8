import asyncio

import pytest

from bot.demo.phone import UssdError
from bot.demo.smsc import SimulatedSmsc, SmscFullError
from bot.sms.messages import join_fragments
from tests.smpp.rig import soon, until
from tests.smpp.wire import NUMBER, THROTTLED, text


@pytest.fixture
async def service(simulator, serve):
    service = serve(simulator.url)
    await service.wait_bound()
    return service


async def test_long_texts_go_both_ways_and_each_part_gets_a_receipt(simulator, service):
    phone, body = simulator.phone("040 123 4567"), "€" * 100
    await soon(phone.text(body))
    assert join_fragments([(await service.receive()).fragment for _ in range(2)]) == body
    result = await soon(service.link.submit(text(body)))
    assert await phone.receive() == body
    assert tuple([(await service.receive()).smsc_id for _ in range(2)]) == result.smsc_ids


async def test_a_phone_dials_and_sees_the_screen(simulator, service):
    dialling = asyncio.create_task(simulator.phone(NUMBER).dial("*100#"))
    service.link.send_screen(await service.receive(), "Saldo 5 €", final=True)
    assert await dialling == ("Saldo 5 €", True)


async def test_a_dial_that_nobody_answers_is_an_error_and_is_not_delivered_later(simulator, serve):
    phone = simulator.phone(NUMBER)
    with pytest.raises(UssdError, match="did not answer"):
        await phone.dial("*100#", timeout_s=0.01)
    service = serve(simulator.url)
    await soon(phone.text("SALDO"))
    assert (await service.receive()).text == "SALDO"


@pytest.mark.parametrize("fault", ["refusal", "cut_connections", "unbind", "restart"])
async def test_a_text_is_offered_until_it_is_acknowledged(simulator, service, fault):
    service.is_holding = True
    texting = asyncio.create_task(simulator.phone(NUMBER).text("SALDO"))
    first = await service.receive()
    service.is_holding = False
    if fault == "refusal":
        service.held[0].cancel()
    elif fault == "restart":
        await simulator.stop()
        await simulator.start()
    else:
        getattr(simulator, fault)()
    await soon(texting)
    assert (await service.receive(), simulator.held) == (first, 0)
    service.held[0].cancel()


async def test_submits_are_refused_on_request_and_for_a_bad_number(simulator, service):
    simulator.refuse_submits(1, THROTTLED)
    texts = [text(), text(recipient="+1"), text()]
    outcomes = [(await soon(service.link.submit(each))).outcome for each in texts]
    assert (outcomes, simulator.phone(NUMBER).inbox) == (["retry", "failed", "sent"], ["Hei"])


async def test_a_wrong_password_is_refused(simulator, serve):
    service = serve(simulator.url.replace("@", "x@"))
    await until(lambda: "wrong password" in service.link.status)


async def test_the_smsc_holds_only_so_much():
    phone = SimulatedSmsc(capacity=1).phone(NUMBER)
    waiting = asyncio.create_task(phone.text("one"))
    await asyncio.sleep(0)
    with pytest.raises(SmscFullError):
        await phone.text("two")
    waiting.cancel()
