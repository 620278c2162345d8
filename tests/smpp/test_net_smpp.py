"""The link against an SMSC that we did not write."""

import asyncio
from dataclasses import replace

import pytest

from bot.smpp.probe import probe
from bot.smpp.settings import LinkSettings
from bot.sms.messages import Receipt, join_fragments
from tests.smpp.rig import soon
from tests.smpp.wire import NUMBER, text
from tests.support.net_smpp import NetSmpp

SHORT = ["GRÄNS 1000 € § @ Öö [x]", "Привет 👍"]
LONG = ["a" * 152 + "€" + "ä" * 200, "ж" * 66 + "👍" + "x" * 80]


@pytest.fixture
async def perl(running):
    smsc = NetSmpp()
    await smsc.start()
    running.append(smsc)
    return smsc


@pytest.fixture(params=["transceiver", "separate"])
async def service(request, perl, serve):
    service = serve(perl.url, smpp_bind_mode=request.param)
    await perl.wait_bound()
    await service.wait_bound()
    return service


async def test_texts_arrive_as_the_phone_wrote_them(perl, service):
    for body in SHORT:
        await perl.text(NUMBER, body)
        inbound = await service.receive()
        assert (inbound.sender, inbound.text) == (NUMBER, body)
    for body in LONG:
        await perl.text(NUMBER, body)
        assert join_fragments([(await service.receive()).fragment for _ in range(3)]) == body


async def test_texts_reach_the_phone_and_each_part_gets_its_receipt(perl, service):
    for body in SHORT + LONG + [SHORT[0]] * 2:  # enough parts for an id with a letter in it
        result = await soon(service.link.submit(text(body, valid_for_s=600)))
        assert (result.outcome, await perl.receive()) == ("sent", (NUMBER, body))
        for smsc_id in result.smsc_ids:
            assert await service.receive() == Receipt(smsc_id, NUMBER, "delivered", "DELIVRD 000")


async def test_a_ussd_dialogue_goes_from_dial_to_last_screen(perl, service):
    async def take_step(action, typed, screen, final):
        shown = asyncio.create_task(action(NUMBER, typed))
        step = await service.receive()
        service.link.send_screen(step, screen, final)
        assert await shown == (screen, final)
        return step.step, step.text

    assert await take_step(perl.dial, "*100#", "1 Saldo\n2 Raja", False) == ("dial", "*100#")
    assert await take_step(perl.answer, "2", "Käyttöraja 1000 €", True) == ("answer", "2")


async def test_the_probe_tells_a_right_password_from_a_wrong_one(perl):
    wrong = perl.url.replace("secret", "guess")
    good, bad = await probe(LinkSettings(smpp_url=perl.url, smpp_fallback_url=wrong))
    assert (good.ok, bad.ok) == (True, False)
    assert "wrong password" in bad.message


@pytest.mark.parametrize(
    ("method", "validity", "period"),
    [("sar", "absolute", "700101001000000+"), ("payload", "off", "")],
)
async def test_other_dialects_are_understood(perl, serve, method, validity, period):
    dialect = {"smpp_service_type": "CMT", "smpp_tlvs": "0x1400=6162", "smpp_sender_name": "Saldo"}
    service = serve(
        perl.url, smpp_long_texts=method, smpp_validity=validity, smpp_binds=2, **dialect
    )
    await service.wait_bound()
    for body in LONG:
        await soon(service.link.submit(replace(text(body, valid_for_s=600), source="Saldo")))
        fields = await perl.receive_fields()
        names = ("text", "service_type", "vendor", "source_addr", "validity_period")
        assert [fields[name] for name in names] == [body, "CMT", "ab", "Saldo", period]
