"""One recipient's trouble stays theirs, and the link's is named. Over SMPP and over HTTP."""

import asyncio
from collections import Counter

import pytest

from tests.delivery.carriers.steps import (
    OTHER,
    add_lines,
    broadcast,
    broadcast_becomes,
    numbers,
    say,
    text_states,
    text_states_become,
    undelivered,
)
from tests.smpp import wire
from tests.support.carrier import HOLD, Carrier
from tests.support.gateways import GATEWAYS, shorten_pauses
from tests.support.service import LINE, TOKEN, until

both_databases = pytest.mark.both_databases
WRONG_TON, WRONG_NPI, BAD_NUMBER = 0x50, 0x51, 0x0B


@pytest.fixture(params=["smpp", "kannel"])
async def far_end(request, start, monkeypatch):
    """An SMSC or a gateway. `await far_end.connect()` runs the service against it."""
    shorten_pauses(monkeypatch)
    is_smpp = request.param == "smpp"
    async with Carrier() if is_smpp else GATEWAYS[request.param]() as end:

        async def connect(timeout_s=10):
            if is_smpp:
                api = await start(smpp_url=end.url, smpp_response_timeout_s=timeout_s)
            else:
                api = await start(**end.settings, sms_timeout_s=timeout_s)
            await until(lambda: api.service.transport.is_up)
            return api

        end.connect, end.is_smpp = connect, is_smpp
        end.drop = (lambda submit: submit.bind.cut()) if is_smpp else (lambda submit: submit.cut())
        yield end


@pytest.fixture(autouse=True)
def _short_steps_aside(monkeypatch):
    monkeypatch.setattr("bot.sms.drops.STEP_ASIDE_S", 0.15)


def alerts(everyone):
    return ((number, "a") for number in everyone)


async def not_ready_for(api, cause):
    async def is_named():
        status, answer = await api.request("GET", "/readyz")
        return status == 503 and cause in answer["detail"]

    await until(is_named)


async def all_become(api, state, everyone):
    for number in everyone:
        await text_states_become(api, [state], number)


@both_databases
async def test_400_phones_that_are_off_hold_up_no_other_notice(connect, carrier):
    api = await connect(smpp_throttle_pause_s=3600)
    carrier.answer = lambda submit: 0 if submit.to == LINE else wire.QUEUE_FULL
    await say(api, *alerts(numbers(400)), (LINE, "barred"))
    await text_states_become(api, ["sent"])
    before = [submit.to for submit in carrier.submits].index(LINE)
    assert before < 420  # their retries did not go ahead of it either


async def test_a_text_that_drops_the_link_fails_after_three_drops_and_the_rest_go_on(far_end):
    api, everyone = await far_end.connect(), numbers(12)
    poisoned = everyone[3]
    far_end.answer = lambda submit: far_end.drop(submit) if submit.to == poisoned else 0
    await add_lines(api, everyone)
    await api.post_usage(*(api.record(400, number) for number in everyone))
    await text_states_become(api, ["failed"], poisoned)
    await all_become(api, "sent", set(everyone) - {poisoned})
    assert len(far_end.to(poisoned)) == 3
    assert [(e["msisdn"], e["reason"]) for e in await undelivered(api)] == [
        (poisoned, "no_response")
    ]


@both_databases
async def test_a_broadcast_that_drops_the_link_pauses_and_then_reaches_everyone(
    far_end, monkeypatch
):
    monkeypatch.setattr("bot.sms.drops.STEP_ASIDE_S", 0.5)
    api, far_end.answer = await far_end.connect(), far_end.drop
    await add_lines(api, everyone := numbers(20), plan=None)
    path = await broadcast(api)
    assert "dropped" in (await broadcast_becomes(api, path, "paused"))["pause_cause"]
    if far_end.is_smpp:
        assert len({submit.bind for submit in far_end.submits}) == 3
    far_end.answer = lambda submit: 0
    await api.ok("POST", f"{path}/resume")
    view = await broadcast_becomes(api, path, "done")
    assert (view["sent"], view["failed"]) == (len(everyone), 0)


async def test_one_recipient_who_drops_the_link_does_not_pause_a_broadcast(connect, carrier):
    api, everyone = await connect(), numbers(12)
    carrier.answer = lambda submit: submit.bind.cut() if submit.to == everyone[0] else 0
    await add_lines(api, everyone, plan=None)
    view = await broadcast_becomes(api, await broadcast(api), "done")
    assert (view["sent"], view["failed"], len(carrier.to(everyone[0]))) == (11, 1, 3)


async def test_a_link_that_drops_on_every_text_fails_none(connect, carrier, monkeypatch):
    monkeypatch.setattr("bot.sms.drops.STEP_ASIDE_S", 0.4)
    api = await connect(smpp_rebind_max_s=0.05)
    carrier.answer = lambda submit: submit.bind.cut()
    await say(api, *alerts(everyone := numbers(3)))
    await not_ready_for(api, "dropped whenever a text is sent")
    await until(lambda: len(carrier.to(everyone[0])) >= 3)
    carrier.answer = lambda submit: 0
    await all_become(api, "sent", everyone)


async def test_answers_later_than_the_timeout_are_named_and_every_text_is_tried(far_end, caplog):
    api, far_end.answer = await far_end.connect(timeout_s=0.3), lambda submit: HOLD
    await say(api, *alerts(everyone := numbers(40)))
    await not_ready_for(api, "within the timeout of 0.3 s")
    await until(lambda: all(map(far_end.to, everyone)))
    assert max(Counter(submit.to for submit in far_end.submits).values()) <= 2
    assert "Texts do not get through" in caplog.text
    far_end.answer = lambda submit: 0
    await all_become(api, "sent", everyone)
    assert (await api.request("GET", "/readyz"))[0] == 200


async def test_an_smsc_that_is_late_with_enquire_link_too_gets_three_copies(connect, carrier):
    api = await connect(smpp_response_timeout_s=0.3)
    carrier.answer, carrier.answers_enquiries = lambda submit: HOLD, False
    await say(api, (LINE, "a"))
    await text_states_become(api, ["failed"])
    assert len(carrier.submits) == 3


@pytest.mark.parametrize(
    ("status", "count"), [(WRONG_TON, 1), (WRONG_NPI, 12), (BAD_NUMBER, 12), (0x0A, 12)]
)
async def test_texts_wait_while_every_recipient_is_refused(
    connect, carrier, caplog, monkeypatch, status, count
):
    monkeypatch.setattr("bot.sms.failure_judge.REFUSAL_GRACE_S", 30)
    api, carrier.answer = await connect(), lambda submit: status
    await say(api, *alerts(everyone := numbers(count)))
    await not_ready_for(api, f"every text is refused: 0x{status:02X}")
    assert f"every text is refused: 0x{status:02X}" in caplog.text
    async with api.http.get(
        f"{api.url}/metrics", headers={"Authorization": f"Bearer {TOKEN}"}
    ) as answer:
        assert "\nsaldobot_link_trouble 1" in await answer.text()
    carrier.answer = lambda submit: 0
    await all_become(api, "sent", everyone)
    assert (await api.request("GET", "/readyz"))[0] == 200


async def test_a_wrong_ton_for_one_recipient_fails_once_another_text_has_gone(connect, carrier):
    api = await connect()
    carrier.answer = lambda submit: WRONG_TON * (submit.to == LINE)
    await say(api, (OTHER, "a"))
    await text_states_become(api, ["sent"], OTHER)
    await say(api, (LINE, "a"))
    await until(lambda: len(carrier.to(LINE)) >= 3)
    assert await text_states(api) == ["queued"] and api.service.transport.is_up
    await say(api, (OTHER, "b"))
    await text_states_become(api, ["failed"])


async def test_the_same_few_texts_do_not_keep_an_instance_unready(connect, carrier, monkeypatch):
    monkeypatch.setattr("bot.sms.trouble.FORGET_S", 0.3)
    monkeypatch.setattr("bot.sms.trouble.SAME_TEXTS_S", 0)
    api, carrier.answer = await connect(), lambda submit: WRONG_TON
    link = api.service.transport
    await say(api, (LINE, "a"))
    await until(lambda: link.trouble)
    await until(lambda: not link.trouble)
    await carrier.submit_number(len(carrier.submits) + 1)
    await asyncio.sleep(0.02)
    assert not link.trouble
    await say(api, (OTHER, "a"))
    await until(lambda: link.trouble)


@both_databases
@pytest.mark.parametrize(("bar_status", "expected"), [(0, "cancelled"), (BAD_NUMBER, "sent")])
async def test_a_warning_never_follows_its_own_bar(connect, carrier, bar_status, expected):
    api = await connect()
    carrier.answer = lambda submit: bar_status if b"112" in submit.content else 0x45
    await add_lines(api, [LINE])
    await api.spend(400)
    await api.spend(100)
    await until(lambda: any(b"112" in submit.content for submit in carrier.submits))
    carrier.answer = lambda submit: 0
    await text_states_become(api, [expected, "failed" if bar_status else "sent"])


def tlv_receipt(smsc_id, state):
    code = {"delivered": b"\2", "failed": b"\5"}[state]
    return wire.deliver(b"", wire.tlv(0x1E, smsc_id + b"\0"), wire.tlv(0x427, code), esm=4)


async def two_texts(connect, carrier, first_id):
    """The first is accepted with this id. Returns the second's submit, which is not answered."""
    api, carrier.answer = await connect(smpp_receipt_id_base="decimal"), lambda submit: HOLD
    await say(api, (LINE, "a"), (LINE, "b"))
    (await carrier.submit_number(1)).respond(0, first_id)
    return api, await carrier.submit_number(2)


@both_databases
async def test_an_early_or_repeated_decimal_id_is_not_taken_for_another_texts(connect, carrier):
    api, second = await two_texts(connect, carrier, b"16")
    await carrier.deliver(tlv_receipt(b"16", "failed"))  # 0x10
    second.respond(0, b"10")
    await text_states_become(api, ["sent", "failed"])
    await carrier.deliver(tlv_receipt(b"16", "failed"))
    await carrier.deliver(tlv_receipt(b"22", "delivered"))  # 0x16
    await text_states_become(api, ["delivered", "failed"])


@both_databases
async def test_an_early_id_in_the_responses_base_is_matched_after_the_response(connect, carrier):
    api, second = await two_texts(connect, carrier, b"77")
    await carrier.deliver(tlv_receipt(b"78", "failed"))
    second.respond(0, b"78")
    await text_states_become(api, ["sent", "failed"])


async def test_a_tlv_is_read_in_the_base_that_the_smsc_has_used_there(connect, carrier):
    api, second = await two_texts(connect, carrier, b"a")
    second.respond(0, b"10")
    await text_states_become(api, ["sent", "sent"])
    await carrier.deliver(tlv_receipt(b"ff", "delivered"))  # so the TLV is hexadecimal
    await carrier.deliver(tlv_receipt(b"10", "failed"))
    await text_states_become(api, ["sent", "failed"])
