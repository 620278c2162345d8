"""The whole service behind a gateway: its callbacks, and what follows from each kind of answer."""

import asyncio
import logging
from contextlib import aclosing

import pytest
from aiohttp import web

from bot.config.settings import Settings
from bot.gateways.client import GatewayClient
from bot.gateways.twilio import Twilio
from bot.sms.retries import MOST_UNANSWERED
from storage.engine.database import Unavailable
from tests.delivery.carriers.steps import (
    OTHER,
    add_lines,
    broadcast,
    broadcast_becomes,
    numbers,
    say,
    text_states_become,
    undelivered,
)
from tests.support.carrier import HOLD
from tests.support.gateways import (
    BAD_NUMBER,
    GATEWAYS,
    PASSWORD,
    PUBLIC_URL,
    SMS_TOKEN,
    shorten_pauses,
)
from tests.support.rows import column
from tests.support.service import LINE, call_command, until

INBOUND = f"{PUBLIC_URL}/sms/{SMS_TOKEN}/inbound"
on_every_gateway = pytest.mark.parametrize("gateway", GATEWAYS, indirect=True)


@pytest.fixture
async def gateway(request, monkeypatch):
    shorten_pauses(monkeypatch)
    async with GATEWAYS[getattr(request, "param", "twilio")]() as gateway:
        yield gateway


@pytest.fixture
def connect(gateway, start):
    async def connect(**settings):
        api = await start(**gateway.settings | settings)
        gateway.service_url = api.url
        return api

    return connect


async def readiness(api):
    return (await api.request("GET", "/readyz"))[0]


def alerts(count):
    return [(number, "Alert") for number in numbers(count)]


def accepted(gateway):
    return [submit for submit in gateway.submits if submit.status == 0]


@on_every_gateway
async def test_a_text_is_answered_and_receipts_settle_texts(connect, gateway):
    api = await connect()
    await api.add_line(language="en")
    await api.spend(400)
    assert await gateway.text_us(LINE, "SALDO")
    assert "€500" in (await gateway.submit_number(2)).text
    assert await gateway.report(gateway.submits[0], is_delivered=False)
    assert await gateway.report(gateway.submits[1], is_delivered=True)
    await text_states_become(api, ["failed", "delivered"])
    assert [event["reason"] for event in await undelivered(api)] == ["receipt"]


@pytest.mark.both_databases
async def test_an_id_that_comes_again_acts_once_on_any_instance(connect, gateway, database_url):
    instances = [await connect() for _ in range(1 if "sqlite" in database_url else 2)]

    async def text(api, message_id):
        gateway.service_url = api.url
        assert await gateway.text_us(LINE, "HELP", message_id)

    await asyncio.gather(*(text(api, "same") for api in instances * 3))
    await text(instances[0], "another")
    await text_states_become(instances[0], ["sent", "sent"])


@pytest.mark.parametrize("gateway", ["kannel"], indirect=True)
async def test_a_receipt_may_come_before_the_answer(connect, gateway):
    api, gateway.answer = await connect(), lambda submit: HOLD
    await say(api, (LINE, "Alert"))
    submit = await gateway.submit_number(1)
    assert await gateway.report(submit, is_delivered=True)
    submit.respond()
    await text_states_become(api, ["delivered"])


async def test_a_callback_that_is_not_taken_gets_the_status_that_says_why(
    connect, gateway, monkeypatch
):
    api, fields = await connect(), {"From": LINE, "Body": "HELP", "MessageSid": "1"}
    assert (await gateway.signed(INBOUND.replace(SMS_TOKEN, "wrong"), fields))[0] == 404
    assert (await gateway.call("POST", INBOUND, data=fields))[0] == 403
    assert (await gateway.signed(INBOUND, {"From": LINE}))[0] == 422
    assert (await gateway.signed(INBOUND, fields | {"Body": "x" * 70_000}))[0] == 413

    def unavailable():
        raise Unavailable("the disk is full")

    with monkeypatch.context() as patch:
        patch.setattr(api.ledger.database, "transaction", unavailable)
        assert (await gateway.signed(INBOUND, fields))[0] == 503
    assert (await gateway.signed(INBOUND, fields))[0] == 200
    await text_states_become(api, ["sent"])


async def test_without_a_gateway_there_are_no_callbacks(start):
    api = await start(sms_token=SMS_TOKEN)
    assert (await api.request("GET", f"/sms/{SMS_TOKEN}/inbound"))[0] == 404


async def test_a_reply_comes_from_the_number_that_was_texted(connect, gateway):
    await connect(short_code="+358457000001", smpp_other_numbers="+46700000001")
    await gateway.text_us(LINE, "HELP", to="+46700000001")
    await gateway.text_us(LINE, "HELP", to="+358457000001")
    await gateway.submit_number(2)
    assert [each.fields["From"] for each in gateway.submits] == ["+46700000001", "+358457000001"]


@pytest.mark.parametrize("status", [401, 403, 302, 400, 503])
async def test_when_no_text_is_taken_none_is_lost_and_no_secret_is_shown(
    connect, gateway, caplog, monkeypatch, status
):
    monkeypatch.setattr("bot.gateways.transport.LASTING_ERRORS_S", 0)
    monkeypatch.setattr("bot.sms.failure_judge.REFUSAL_GRACE_S", 10)
    caplog.set_level(logging.DEBUG, "bot")
    api = await connect()
    assert await readiness(api) == 200
    echo = {"text": f"{PASSWORD} {SMS_TOKEN}", "headers": {"Location": "/elsewhere"}}
    gateway.answer = lambda submit: web.Response(status=status, **echo)
    await say(api, *alerts(12))
    await until(lambda: not api.service.transport.is_up)
    assert await readiness(api) == 503
    shown = caplog.text + api.service.transport.status
    assert f"status {status}" in caplog.text and "secret" not in shown and SMS_TOKEN not in shown

    gateway.answer = lambda submit: 0
    await until(lambda: len(accepted(gateway)) == 12)
    await until(lambda: api.service.transport.is_up)


async def test_an_error_of_our_own_fails_readiness_and_loses_no_text(
    connect, gateway, monkeypatch, caplog
):
    def broken(*_):
        raise ValueError("a bug")

    monkeypatch.setattr("bot.sms.retries.LONGEST_BACK_OFF_S", 0.01)
    api = await connect()
    with monkeypatch.context() as patch:
        patch.setattr(Twilio, "send_request", broken)
        await say(api, (LINE, "Alert"))
        await until(lambda: caplog.text.count("gateway failed") > MOST_UNANSWERED)
        assert await readiness(api) == 503
    await until(lambda: accepted(gateway))
    await until(lambda: api.service.transport.is_up)


async def test_one_refused_text_is_tried_once_and_reported(connect, gateway):
    api, gateway.answer = await connect(), lambda submit: BAD_NUMBER
    await api.add_line()
    await api.spend(400)
    (event,) = await until(lambda: undelivered(api))
    assert (event["reason"], event["cause"]) == ("refused", "the gateway answered with status 400")
    assert (len(gateway.submits), await readiness(api)) == (1, 200)


async def test_many_bad_numbers_fail_once_another_text_has_gone(connect, gateway):
    api = await connect()
    gateway.answer = lambda submit: 0 if submit.to == LINE else BAD_NUMBER
    await say(api, *alerts(12))
    await until(lambda: not api.service.transport.is_up)
    await say(api, (LINE, "Alert"))
    await text_states_become(api, ["sent"])
    for number in numbers(12):
        await text_states_become(api, ["failed"], number)
    assert await readiness(api) == 200


async def test_a_broadcast_that_is_refused_for_everyone_pauses(connect, gateway):
    api, gateway.answer = await connect(), lambda submit: BAD_NUMBER
    await add_lines(api, numbers(8), plan=None)
    paused = await broadcast_becomes(api, await broadcast(api), "paused")
    assert paused["pause_cause"].startswith("the gateway refused 8 texts in a row")


async def test_retry_after_holds_every_text_back(connect, gateway):
    api, clock = await connect(), asyncio.get_running_loop().time
    gateway.answer = lambda submit: web.Response(status=429, headers={"Retry-After": "1"})
    began_s = clock()
    await say(api, (LINE, "Alert"))
    await until(lambda: not api.service.transport.window)
    gateway.answer = lambda submit: 0
    await say(api, (OTHER, "Alert"))
    await gateway.submit_number(2)
    assert clock() - began_s >= 1 and await readiness(api) == 200


@pytest.mark.parametrize("gateway", ["kannel"], indirect=True)  # its GET must not be repeated
@pytest.mark.parametrize("answer", [lambda submit: HOLD, lambda submit: submit.cut()])
async def test_an_unanswered_text_is_sent_three_times_at_most(connect, gateway, answer):
    api, gateway.answer = await connect(sms_timeout_s=0.15), answer
    await api.add_line()
    await api.spend(400)
    (event,) = await until(lambda: undelivered(api))
    assert (event["reason"], len(gateway.submits)) == ("no_response", 3)


@pytest.mark.parametrize("rest", [b"Bad Header\r\n\r\n", b"Server: cut short\r\n"])
async def test_an_answer_that_is_not_http_is_named(connect, gateway, caplog, rest):
    def garble(submit):
        submit.connection.write(b"HTTP/1.1 200 OK\r\n" + rest)
        submit.connection.close()
        return HOLD

    api, gateway.answer = await connect(), garble
    await say(api, (LINE, "Alert"))
    await until(lambda: "The SMS gateway's answer is not valid HTTP" in caplog.text)

    async def is_shown():
        return "its answer is not valid HTTP" in repr(
            await column(api.ledger.database, "texts", "detail")
        )

    await until(is_shown)


async def test_an_endless_answer_is_cut_short_and_connections_are_kept(connect, gateway):
    api = await connect(sms_window=2)
    await say(api, *alerts(20))
    await gateway.submit_number(20)
    assert len({submit.connection for submit in gateway.submits}) <= 2

    async def endless():
        while True:
            yield b"x" * 10_000
            await asyncio.sleep(0)

    gateway.answer = lambda submit: web.Response(body=endless())
    await say(api, (LINE, "Alert"))
    await text_states_become(api, ["sent"])


async def test_an_idle_link_notices_an_outage_and_a_mended_account(connect, gateway, monkeypatch):
    monkeypatch.setattr("bot.gateways.health.IDLE_CHECK_S", 0.02)
    monkeypatch.setattr("bot.gateways.health.FORGET_TROUBLE_S", 0.1)
    api = await connect(reply_validity_s=1)
    link = api.service.transport
    gateway.go_down()
    await until(lambda: "connection refused" in link.status)
    gateway.is_down, gateway.password = False, "changed"
    await until(lambda: link.is_up)
    await gateway.text_us(LINE, "HELP")
    await text_states_become(api, ["expired"])
    assert not link.is_up
    gateway.password = PASSWORD
    await until(lambda: link.is_up)


async def test_ussd_can_stay_on_smpp(connect, gateway, smsc):
    api = await connect(ussd_smpp_url=smsc.url)
    await api.add_line(language="en")
    await smsc.wait_bound()
    assert "1) Balance" in (await smsc.phone(LINE).dial("*100#")).text
    await api.spend(400)
    assert (await gateway.submit_number(1)).to == LINE and not smsc.phone(LINE).inbox


@on_every_gateway
async def test_an_account_is_tried_without_a_text(settings, gateway):
    ours = Settings(**settings | gateway.settings).make_gateway()
    async with aclosing(GatewayClient(ours, 10)) as client:
        assert (await client.try_account())[0]
        gateway.password = "changed"
        cannot_tell = gateway.name.endswith(".toml")
        assert (await client.try_account())[0] == cannot_tell
    gateway.go_down()
    async with aclosing(GatewayClient(ours, 10)) as client:
        assert await client.try_account() == (False, "cannot be reached: connection refused")
    assert gateway.submits == []


async def test_check_tries_the_gateway_and_shows_no_secret(settings, gateway):
    settings |= {name: value for name, value in gateway.settings.items() if value}
    status, output, _ = await call_command(settings, "check")
    assert status == 0 and "the account is accepted" in output
    gateway.password = "changed"
    status, refusal, _ = await call_command(settings, "check")
    assert status == 1 and "status 401" in refusal
    assert SMS_TOKEN not in output + refusal and "secret/" not in output + refusal
