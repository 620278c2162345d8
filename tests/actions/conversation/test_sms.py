import asyncio
from functools import partial

import pytest

from bot.actions.conversation.long_texts import LONG_TEXTS_A_SENDER, ReceiveFragment
from bot.actions.conversation.memory import PruneMemory
from bot.actions.conversation.sms import ReceiveText
from bot.actions.lines.subscriptions import LoadSubscribers
from bot.config.settings import Settings
from bot.ledger.opening import open_ledger
from bot.sms.coding import UCS2
from bot.sms.messages import Fragment
from bot.values.money import EURO
from storage.records import Profile, Subscriber
from storage.tables.conversation import memory
from tests.dialogue.player import NUMBERS, PHONE, Player, queued_texts

pytestmark = pytest.mark.both_databases


@pytest.fixture
async def player(ledger):
    player = Player(ledger)
    await player.act("= line language=en plan=elisa-saldosopimus limit=500")
    return player


async def line_of(ledger):
    return (await ledger.read(PHONE)).line


async def replies(player, *texts):
    """Send texts so that they share a batch, and count the replies."""
    before = len(await queued_texts(player.ledger))
    await asyncio.gather(*(player.ledger.submit(ReceiveText(PHONE, text)) for text in texts))
    return len(await queued_texts(player.ledger)) - before


def part(index, text, total=2, reference=7):
    return ReceiveFragment(PHONE, Fragment(reference, total, index, UCS2, text.encode(UCS2)))


async def test_a_text_over_smpp_is_answered_even_in_parts(api, smsc):
    await api.add_line()
    phone = smsc.phone(PHONE)
    await phone.text("GRÄNS" + " " * 200 + "1000 👍")
    assert "1 000 €" in await phone.receive()
    assert (await api.line())["next_limit"] == "1000.00"


async def test_a_question_and_a_fragment_survive_a_restart(settings):
    async with open_ledger(Settings(**settings)) as ledger:
        await Player(ledger).play("= line limit=500\nphone > POISTA")
        await ledger.submit(part(2, "LÄ"))
    async with open_ledger(Settings(**settings)) as ledger:
        assert (await line_of(ledger)).active
        await ledger.submit(part(1, "KYL"))
        assert not (await line_of(ledger)).active


async def test_a_question_and_its_yes_can_share_a_batch_and_act_once(player):
    assert await replies(player, "REMOVE", "YES", "YES") == 3
    assert (await player.news())[0] == "* service.removed"


async def test_a_doubtful_yes_or_a_digit_only_repeats_the_question(player):
    question = await player.act("phone > REMOVE")
    for text in ("yes?", "ok thanks", "1"):
        assert await player.act(f"phone > {text}") == question
    assert "    * service.removed" in await player.act("phone > yes please")


async def test_a_former_owners_yes_is_refused(player):
    await player.play("= line owner=owner\nowner > REMOVE 0401234567\n= line owner=stranger")
    assert "only your own line" in (await player.act("owner > YES"))[0]
    assert (await line_of(player.ledger)).active


async def test_an_owner_with_a_subscription_reads_the_owners_own_language(player):
    await player.play("= line owner language=sv\n= line owner=owner")
    assert "Abonnemang 040 1234567: Använt" in (await player.act("owner > SALDO 0401234567"))[0]


async def test_an_ineligible_line_is_told_so_and_not_invited(ledger):
    player = Player(ledger)
    await player.act("= line kind=prepaid")
    for text in ("LIMIT", "LIMIT 500"):
        [reply] = await player.act(f"phone > {text}")
        assert "not available for this line" in reply and "LIMIT" not in reply


async def test_one_number_is_answered_twenty_times_a_minute(player):
    assert await replies(player, *["SALDO"] * 15) == 15
    assert await replies(player, *["SALDO"] * 15) == 5
    await player.wait(1, "minute")
    assert await replies(player, "SALDO") == 1


async def test_unclear_texts_are_answered_three_times_in_ten_minutes(player):
    assert await replies(player, "out of office", "out of office") == 2
    await player.wait(9, "minutes")
    assert await replies(player, "out of office", "\0", "SALDO") == 2
    await player.wait(1, "minute")
    assert await replies(player, *["out of office"] * 3) == 2


async def test_past_the_guard_stop_counts_but_an_unsent_question_cannot_be_confirmed(player):
    await replies(player, "START", *["SALDO"] * 19)
    assert await replies(player, "STOP", "REMOVE", "YES") == 0
    line = await line_of(player.ledger)
    assert line.active and not line.marketing


async def test_only_start_undoes_a_stop_even_one_sent_before_subscribing(ledger):
    player, number = Player(ledger), NUMBERS["stranger"]
    await player.act("stranger > STOP")
    await player.line("stranger", marketing=True)
    assert not (await ledger.read(number)).line.marketing
    await player.act("stranger > START")
    assert (await ledger.read(number)).line.marketing


async def test_a_mistyped_start_is_no_consent_until_confirmed(player):
    await player.act("phone > strat")
    assert not (await line_of(player.ledger)).marketing
    await player.act("phone > YES")
    assert (await line_of(player.ledger)).marketing


async def test_a_file_does_not_undo_a_subscribers_own_choices(player):
    await replies(player, "LIMIT 1000", "LANGUAGE sv")
    row = Subscriber(PHONE, Profile(language="fi"), "elisa-saldosopimus", 500 * EURO)
    await player.ledger.submit(LoadSubscribers([row], "import"))
    line = await line_of(player.ledger)
    assert (line.language, line.limit_micros) == ("sv", 1000 * EURO)


async def test_parts_out_of_order_and_repeated_are_joined_once(player, ledger):
    of_three = partial(part, total=3)
    parts = [of_three(3, "00"), of_three(3, "00"), of_three(1, "LIMIT"), of_three(2, " 10")]
    for fragment in parts * 2:
        await ledger.submit(fragment)
    assert await queued_texts(ledger) == [(PHONE, "The balance limit is now €1,000.")]

    for fragment in (of_three(1, "LIMIT"), of_three(2, " 15"), of_three(3, "00")):
        await ledger.submit(fragment)
    assert (await line_of(ledger)).limit_micros == 1500 * EURO


async def test_an_incomplete_text_expires_and_is_pruned(player, ledger):
    await ledger.submit(part(1, "LIMIT 1"))
    await player.wait(60, "minutes")
    await ledger.submit(part(2, "000"))
    assert await queued_texts(ledger) == []

    await player.wait(60, "minutes")
    await ledger.submit(PruneMemory())
    async with ledger.database.read() as db:
        assert await memory.long_texts_of(db, PHONE) == []


async def test_lapsed_conversations_are_pruned_a_slice_at_a_time(player, ledger, monkeypatch):
    monkeypatch.setattr("bot.actions.conversation.memory.SLICE", 2)
    for reference in range(4):
        if reference == 3:
            await player.wait(40, "minutes")
        await ledger.submit(part(1, "LIMIT 1", reference=reference))
    await player.wait(40, "minutes")
    assert [await ledger.submit(PruneMemory()) for _ in range(2)] == [True, False]
    async with ledger.database.read() as db:
        assert [text.reference for text in await memory.long_texts_of(db, PHONE)] == [3]


async def test_what_one_sender_can_store_is_bounded(player, ledger):
    for reference in range(20):
        await ledger.submit(part(1, "LIMIT 1000" + " " * 30_000, reference=reference))
    async with ledger.database.read() as db:
        kept = await memory.long_texts_of(db, PHONE)
    assert [text.reference for text in kept] == list(range(19, 19 - LONG_TEXTS_A_SENDER, -1))
    assert all(len(text.fragments) < 13_000 for text in kept)

    await ledger.submit(part(2, "not", reference=19))
    assert "did not understand" in (await queued_texts(ledger))[0][1]


async def test_an_ok_after_stop_does_not_answer_an_older_question(player):
    await player.play("phone > smart\nphone > STOP\nphone > OK")
    assert not (await line_of(player.ledger)).marketing
    await player.play("phone > REMOVE\nphone > STOP\nphone > OK")
    assert (await line_of(player.ledger)).active


async def test_a_change_in_a_menu_drops_a_question_asked_by_text(player):
    await player.play("phone > limti 1000\nphone dials *100*2*3#")
    assert "Nothing is waiting" in (await player.act("phone > OK"))[0]


async def test_a_polite_no_declines(player):
    await player.act("phone > POISTA")
    assert "mitään ei muutettu" in (await player.act("phone > ei kiitos"))[0]
    await player.act("phone > KYLLÄ")
    assert (await line_of(player.ledger)).active


async def test_the_limit_is_not_told_without_saying_that_monitoring_has_stopped(ledger):
    player = Player(ledger)
    await player.play("= line limit=1000\n= spend 600\nphone > LIMIT 500\nphone > YES")
    assert "Monitoring" in (await player.act("phone > LIMIT"))[0]


@pytest.mark.parametrize(
    ("plan", "texts"),
    [
        ("telia-kayttoraja", []),
        ("elisa-saldosopimus", ["    phone < Saldobot: Restart the phone to get data back."]),
    ],
)
async def test_a_new_owner_who_holds_the_phone_is_not_told_of_the_old_bar(ledger, plan, texts):
    player = Player(ledger)
    await player.play(f"= line language=en plan={plan} limit=500\n= spend 500")
    assert (await player.act("= transfer phone"))[1:] == texts
