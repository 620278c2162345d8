import asyncio

import pytest

from bot.actions.conversation import ussd
from bot.actions.conversation.ussd import UssdStep
from bot.config.settings import Settings
from bot.ledger.opening import open_ledger
from bot.values.money import EURO
from tests.dialogue.player import NUMBERS, PHONE, Player
from tests.support.service import USSD_TOKEN

both_databases = pytest.mark.both_databases


async def post(api, text, token=USSD_TOKEN, **fields):
    usual = {
        "sessionId": "s1",
        "phoneNumber": PHONE,
        "serviceCode": "*100#",
        "networkCode": "24491",
    }
    form = usual | {"text": text} | fields
    async with api.http.post(f"{api.url}/ussd/{token}", data=form) as answer:
        return answer.status, await answer.text()


async def screen(api, text, **fields):
    status, body = await post(api, text, **fields)
    assert status == 200, body
    return body


@both_databases
async def test_dialling_two_two_sets_a_thousand_over_smpp(api, smsc):
    await api.add_line(plan=None)
    phone = smsc.phone(PHONE)
    screens = [await phone.dial("*100#"), await phone.answer("2"), await phone.answer("2")]
    assert [shown.final for shown in screens] == [False, False, True]
    assert (await api.line())["limit"] == "1000.00"
    assert await phone.receive() == f"Saldobot: {screens[-1].text} Näet käyttösi viestillä SALDO."


@both_databases
async def test_dialling_two_two_sets_a_thousand_over_http_once_though_repeated(api):
    await api.add_line(plan=None)
    for text, start in [("", "CON "), ("2", "CON "), ("2*2", "END ")]:
        first, again = await asyncio.gather(screen(api, text), screen(api, text))
        assert first == again and first.startswith(start)
    assert await screen(api, "2") == first  # a straggler
    assert (await api.line())["limit"] == "1000.00"
    assert await api.event_types() == ["service.activated"]
    assert len(await api.timeline(kind="text")) == 1


async def test_a_first_callback_may_bring_choices_but_no_confirmation(api):
    await api.add_line(language="en")
    assert (await screen(api, "5*1")).startswith("CON Remove")
    assert (await screen(api, "5*1")).startswith("CON Remove")
    assert (await api.line())["plan"]
    assert (await screen(api, "5*1*1")).startswith("END The usage limit is removed")
    assert (await screen(api, "")).startswith("CON Saldobot")


async def test_two_numbers_with_one_session_id_have_a_dialogue_each(api):
    await api.add_line()
    await api.add_line(NUMBERS["stranger"], language="en")
    await screen(api, "5")
    assert "used" in await screen(api, "1", phoneNumber="044 111 2233")
    assert (await api.line())["plan"]


@pytest.mark.parametrize(
    ("fields", "status", "cause"),
    [
        ({"token": "wrong-ö"}, 401, "unauthorized"),
        ({"sessionId": ""}, 422, "sessionId"),
        ({"sessionId": "a\0"}, 422, "sessionId"),
        ({"phoneNumber": "12345"}, 422, "phoneNumber"),
        ({"networkCode": "9" * 9000}, 413, "too_large"),
    ],
)
async def test_a_bad_callback_is_refused_with_its_cause(api, fields, status, cause):
    answer = await post(api, "", **fields)
    assert answer[0] == status and cause in answer[1]


async def test_without_a_token_there_is_no_callback(start):
    assert (await post(await start(ussd_token=None), "", token="None"))[0] == 401


@both_databases
async def test_a_dialogue_survives_a_restart(settings):
    async with open_ledger(Settings(**settings)) as ledger:
        await Player(ledger).line(limit="500")
        await ledger.submit(UssdStep(PHONE, "1", "*100*5#", "dial"))
    async with open_ledger(Settings(**settings)) as ledger:
        await ledger.submit(UssdStep(PHONE, "1", "1", "answer"))
        assert not (await ledger.read(PHONE)).line.active


async def test_an_aborted_dialogue_changes_nothing(ledger):
    await Player(ledger).line(limit="500")
    await ledger.submit(UssdStep(PHONE, "1", "*100*5#", "dial"))
    await ledger.submit(UssdStep(PHONE, "1", "", "abort"))
    assert (await ledger.submit(UssdStep(PHONE, "1", "1", "answer"))).final
    assert (await ledger.read(PHONE)).line.active


async def test_a_change_of_owner_ends_the_dialogue(ledger):
    player = Player(ledger)
    await player.play("= line language=en limit=500\nphone dials *100*2#\n= transfer phone")
    assert await player.act("phone picks 1") == [
        "    || This session has ended. Please dial again."
    ]


@both_databases
async def test_open_dialogues_are_bounded_until_some_lapse(ledger, monkeypatch):
    monkeypatch.setattr(ussd, "MAX_OPEN_DIALOGUES", 2)
    player = Player(ledger)
    await player.play("= line language=en limit=500\nphone dials *100#\nphone dials *100#")
    assert "busy" in (await player.act("phone dials *100#"))[0]
    await player.wait(3, "minutes")
    assert "    | 1) Balance" in await player.act("phone dials *100#")


async def test_the_bound_holds_among_the_dials_of_one_batch(ledger, monkeypatch):
    monkeypatch.setattr(ussd, "MAX_OPEN_DIALOGUES", 2)
    await Player(ledger).line(limit="500")
    dials = [ledger.submit(UssdStep(PHONE, str(n), "*100#", "dial")) for n in range(4)]
    assert [shown.final for shown in await asyncio.gather(*dials)] == [False, False, True, True]


@both_databases
async def test_a_redelivered_answer_gets_the_same_screen_and_acts_once(ledger):
    await Player(ledger).line(limit="500")
    await ledger.submit(UssdStep(PHONE, "1", "*100#", "dial", 0))
    for sequence, next_limit in [(1, None), (2, 1000 * EURO)]:
        step = UssdStep(PHONE, "1", "2", "answer", sequence)
        assert await ledger.submit(step) == await ledger.submit(step)
        assert (await ledger.read(PHONE)).line.next_limit_micros == next_limit


@pytest.mark.parametrize("sequence", [0, 1])
async def test_a_gateway_that_does_not_count_steps_can_give_one_answer_twice(ledger, sequence):
    await Player(ledger).line(limit="500")
    for text, step in [("*100#", "dial"), ("2", "answer"), ("2", "answer")]:
        await ledger.submit(UssdStep(PHONE, "1", text, step, sequence))
    assert (await ledger.read(PHONE)).line.next_limit_micros == 1000 * EURO


@both_databases
async def test_a_nul_after_a_choice_is_no_wrong_choice_and_a_wrong_one_asks_again(api, smsc):
    await api.add_line(language="en")
    assert (await screen(api, "5\0", serviceCode="*100#\0")).startswith("CON Remove")
    assert (await screen(api, "5\0*9\0")).startswith("CON No such choice. Remove")
    assert (await screen(api, "5\0*9\0*2\0")).startswith("END Cancelled")
    phone = smsc.phone(PHONE)
    await phone.dial("*100*5#")
    assert not (await phone.answer("yes")).final
    assert (await phone.answer(" 1\r\n")).final and (await api.line())["plan"] is None
