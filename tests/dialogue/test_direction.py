"""A wish to raise the limit never lowers it, nor the other way round."""

import pytest

from bot.dialogue.reading.parser import Parser
from bot.dialogue.responses import respond
from bot.limits.changes import change_limit
from bot.values.money import EURO
from tests.dialogue.speakers import NUMBERS, account_on, spend, words_for

WORDS = words_for()
PARSER = Parser(WORDS.catalogs, NUMBERS)

UP = [
    "Raise my limit to 1000",
    "bump my limit to 1000",
    "I want my limit increased to 1000",
    "I want to raise my limit. 1000 euros, please",
    "raise my limit to 1000, set the limit to 1000",
    "change my limit from 500 to 1000",
    "nosta raja 1000",
    "voisitteko korottaa rajan tonniin",
    "vaihda raja 500 eurosta 1000 euroon",
    "höj gränsen till 1000",
    "ändra gränsen ända upp till 1000",
    "jag vill ha gränsen höjd till 1000",
    "my limit is too low, set it to 1000",
    "raja on liian pieni, vaihda se 1000 euroon",
    "raja ei riitä, vaihda se 1000 euroon",
    "gränsen är för låg, ändra till 1000",
    "my usage is too high, raise my limit to 1000",
]
DOWN = [
    "lower my limit to 1000",
    "bump down my limit to 1000",
    "my rent went up, reduce my limit to 1000",
    "laske raja 1000 euroon",
    "pienennä rajaa tonniin",
    "sänk gränsen till 1000",
    "ändra gränsen från 1500 till 1000",
    "my limit is too high, change it to 1000",
    "raja on liian korkea, vaihda se 1000 euroon",
    "gränsen är för hög, ändra till 1000",
    "my limit is too much, set it to 1000",
    "my budget is too tight, lower my limit to 1000",
    "rahat ei riitä, laske raja 1000 euroon",
    "pengarna räcker inte, sänk gränsen till 1000",
]


def answer(account, command):
    return respond(WORDS.writer("en", account.line), account, command)


@pytest.mark.parametrize(
    ("text", "right", "wrong"),
    [(text, 500, 1500) for text in UP] + [(text, 1500, 500) for text in DOWN],
)
def test_a_change_is_offered_only_in_the_direction_of_the_intent(text, right, wrong):
    intent = PARSER.parse(text)
    assert answer(account_on(WORDS, euros=right), intent).question.limit_micros == 1000 * EURO
    assert answer(account_on(WORDS, euros=wrong), intent) == answer(
        account_on(WORDS, euros=wrong), PARSER.parse("LIMIT")
    )


@pytest.mark.parametrize("euros", [500, 1500])
@pytest.mark.parametrize(
    "reason", ["", "money is too tight, ", "500 is too low and 1500 is too high, "]
)
def test_an_intent_without_a_direction_goes_either_way(euros, reason):
    intent = PARSER.parse(reason + "set my limit to 1000")
    assert answer(account_on(WORDS, euros=euros), intent).question


def test_a_waiting_limit_counts_too():
    account = account_on(WORDS, euros=1000)
    spend(account, "600")
    change_limit(account, 500 * EURO)
    assert account.line.next_limit_micros == 500 * EURO
    assert answer(account, PARSER.parse("raise my limit to 1000")).question
    assert not answer(account, PARSER.parse("lower my limit to 1000")).question


def test_the_direction_still_holds_when_the_yes_comes():
    question = answer(account_on(WORDS, euros=500), PARSER.parse(UP[0])).question
    raised_meanwhile = account_on(WORDS, euros=1500)
    assert not answer(raised_meanwhile, question).question
    assert raised_meanwhile.line.limit_micros == 1500 * EURO
