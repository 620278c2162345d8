"""What a text means after the bot's last message, and which texts wait for a person."""

import asyncio

import pytest

from bot.actions.conversation.memory import PruneMemory
from bot.actions.conversation.sms import ReceiveText
from bot.config.settings import Settings
from bot.ledger.opening import open_ledger
from bot.values.money import EURO
from storage.tables.conversation import inbox
from storage.tables.lines.number_assignments import LATEST, SequenceRange
from tests.dialogue.player import PHONE, Player

LINE = "= line language=en plan=elisa-saldosopimus limit=500"


@pytest.fixture
async def player(ledger):
    player = Player(ledger)
    await player.act(LINE)
    return player


async def answer(player, text, who="phone"):
    return "\n".join(await player.act(f"{who} > {text}"))


@pytest.mark.both_databases
async def test_the_menu_and_the_choices_survive_a_restart(settings):
    for rows in (f"{LINE}\nphone > qqq", "phone > 2", "phone > tuhat"):
        async with open_ledger(Settings(**settings)) as ledger:
            await Player(ledger).play(rows)
            line = (await ledger.read(PHONE)).line
    assert line.limit_micros == 1000 * EURO


@pytest.mark.both_databases
async def test_a_command_in_the_same_batch_closes_a_question(player, ledger):
    texts = ("REMOVE", "BALANCE", "OK", "LIMIT", "1500")
    await asyncio.gather(*(ledger.submit(ReceiveText(PHONE, text)) for text in texts))
    assert (await player.news())[0] == "* limit.changed"


@pytest.mark.parametrize("between", ["= wait 10 minutes", "phone > BALANCE", "phone dials *100*1#"])
async def test_a_bare_amount_follows_only_the_choices(player, between):
    await player.play(f"phone > LIMIT\n{between}")
    assert "1) Balance" in await answer(player, "1000")


async def test_an_owners_bare_answer_is_for_the_line_that_was_named(player, ledger):
    await player.play("= line owner limit=500\n= line owner=owner")
    await player.play("owner > LIMIT 0401234567\nowner > 1500")
    await player.play("owner > LANGUAGE 0401234567\nowner > svenska")
    line = (await ledger.read(PHONE)).line
    assert (line.limit_micros, line.language) == (1500 * EURO, "sv")


async def test_a_text_that_the_guard_leaves_unanswered_still_closes_a_question(player):
    await player.play("phone > qqq\n" * 3 + "phone > REMOVE")
    assert await answer(player, "hmm qqq") == ""
    assert "Nothing is waiting" in await answer(player, "ok")


@pytest.mark.both_databases
async def test_a_late_yes_is_told_so_for_a_day(player, ledger):
    for minutes, told in ((600, "too late"), (1500, "Nothing is waiting")):
        await player.play(f"phone > REMOVE\n= wait {minutes} minutes")
        await ledger.submit(PruneMemory())
        assert told in await answer(player, "yes")


async def test_whoever_has_no_line_gets_help_and_no_menu(player):
    for text in ("qqq", "1"):
        reply = await answer(player, text, "stranger")
        assert "SALDO" in reply and "1)" not in reply


async def test_guessed_care_counts_as_unrecognised_and_all_of_it_reaches_the_inbox(player, ledger):
    texts = [
        "I lost my sim card",
        "qqq",
        "when is my invoice due",
        "my router is broken",
        "SUPPORT",
    ]
    assert [bool(await answer(player, text)) for text in texts] == [True, True, True, False, True]
    await player.play("phone > thanks\nphone > how much have I used")
    async with ledger.database.read() as db:
        items = await inbox.received(db, SequenceRange(PHONE, 0, LATEST), 100)
    whys = ["care", "not_understood", "care", "care", "care"]
    assert [(item.text, item.why) for item in items[::-1]] == list(zip(texts, whys, strict=True))
