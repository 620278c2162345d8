"""Everyday answers, opt-outs, reactions, greetings, distress and extras. All model-written."""

import pytest

from bot.dialogue.catalogs import load_languages
from bot.dialogue.commands import Command
from bot.dialogue.reading.parser import Parser
from bot.values.money import EURO
from tests.dialogue.reading.test_parser import PARSER
from tests.dialogue.reading.test_sentences import rows
from tests.dialogue.speakers import NUMBERS


def answer_to_a_question(text):
    command = PARSER.read(text).following("question").command
    return command and (command.sure or command.action == "no") and command.action


YES = """
    yes that's correct | sure, go ahead | sounds good to me | Absolutely! | yes, thanks a lot
    do it | kyllä vaan | no joo | se sopii minulle | pitää paikkansa | ja, det stämmer
    det går bra | kör på | yes, I understand | hyvä idea | definitely
    that is a true statement | you are right about that | I couldn't agree more | tuo on tosi väite
    joo, näinhän se on | det är ett sant påstående | jag håller helt med
"""
NO = """
    nope | that's not right | I don't think so | no, leave it as it is | I'd rather not
    please don't | no ei | en halua sitä | älä muuta mitään | antaa olla | nej, det stämmer inte
    glöm det | totally wrong | ehdottomasti väärin | definitivt nej
    that's not the case | I'd say that's false | I'm sure that's wrong | ei se niin mene
    tuo ei pidä paikkaansa | så är inte fallet
"""
NEITHER = """
    correct it | must be right | you said ok | is my answer correct | nyt toimii | kör du
    maybe | I think so | I guess | yes if it's free | yes but not yet | not sure | yes?
    yeah no | is that right | are you sure | I'm fine | great | great, thanks | ok thanks
    that's not wrong | no, ok | remove it | ehkä | kyllä kai | joo jos se on ilmaista
    en ole varma | no niin | hyvä näin | kanske | ja, om det är gratis | jag kör | stämmer det
    jag är inte säker | det är bra så | that works now | det funkar nu | I understand
    I can't say | I have to be sure | please confirm | is the statement true | tosi kiva
    emmä tiiä | stämmer uppgiften | jag vet inte
"""


@pytest.mark.parametrize(("texts", "action"), [(YES, "yes"), (NO, "no")])
def test_a_text_that_only_agrees_or_refuses_answers_a_question(texts, action):
    assert [text for text in rows(texts) if answer_to_a_question(text) != action] == []


def test_hesitation_conditions_and_questions_are_neither():
    assert [text for text in rows(NEITHER) if answer_to_a_question(text) in ("yes", "no")] == []


STOPS = """
    STOP now | stop 12345 | STOP!!! for god's sake | I said stop | lopeta jo perkele
    stopp nu för fan | LOPETA numeroon 12345 | Markkinointikielto: LOPETA numeroon 12345
    Opt out: text STOP to 12345 | Avregistrera dig: STOPP till 12345 | Don't text me again
    stop texting me | never contact me again | älä lähetä minulle enää viestejä
    sluta skicka sms till mig | leave me alone
"""
NOT_STOPS = "lopeta liittymä | stop my limit | stop 1000 | don't stop | bus stop | stop the alerts"


def test_stop_acts_at_once_in_its_ordinary_forms():
    read = {text: (c := PARSER.parse(text)) and (c.action, c.sure) for text in rows(STOPS)}
    assert read == dict.fromkeys(read, ("stop", True))
    assert "stop" not in [
        command.action for command in map(PARSER.parse, rows(NOT_STOPS)) if command
    ]


@pytest.mark.parametrize("quoted", ["Opt out: text STOP to 12345", 'Say "YES" or NO.\nLIMIT 1000?'])
def test_a_reaction_is_no_command_whatever_it_quotes(quoted):
    frames = """
        Liked “{}” | Laughed at "{}" | Reacted 😂 to “{}” | Removed a like from “{}”
        Questioned “{}” | \u200a👍\u200b to “\u200a{}\u200a” | Tykkäsi: ”{}” | Gillade ”{}”
        A aimé « {} » | „{}“ gefällt mir
    """
    for frame in rows(frames):
        assert PARSER.read(frame.format(quoted)).way == "reaction", frame


def test_a_quotation_in_a_persons_own_text_is_no_reaction():
    texts = '"STOP" | "LIMIT 1000" please | what does "the line is barred" mean | STOP "buy it now"'
    assert [text for text in rows(texts) if PARSER.read(text).way == "reaction"] == []


def test_a_greeting_is_not_unclear():
    texts = rows(
        "Hi | good morning! | Hei! | moikka | Hyvää päivää | Hejsan 😊 | hello, how are you"
    )
    assert {PARSER.read(text).way for text in texts} == {"greeting"}


def test_the_stranded_and_the_angry_are_noticed():
    texts = """
        I'm stuck at the airport in Lima | this is a disgrace | 🤬
        auto hajosi enkä pääse kotiin | mikä vittu mun saldo on | ni är tjuvar
        jag sitter fast i Berlin | thanks for nothing, idiots
    """
    assert [text for text in rows(texts) if not PARSER.read(text).shows_distress] == []
    assert not any(PARSER.read(text).shows_distress for text in ("SALDO!!!", "Thanks!!!", "yes!!!"))


@pytest.mark.parametrize(
    ("texts", "fields"),
    [
        (
            "EXTRA 100 | lisä 100e | I need 100 more | höj gränsen med 100 tillfälligt",
            {"extra_micros": 100 * EURO},
        ),
        (
            "raise it to 1000 for this month only | raja tonniin vain tässä kuussa"
            " | höj gränsen till 1000, bara den här månaden"
            " | limit 1000 until the end of the month",
            {"total_micros": 1000 * EURO},
        ),
        (
            "EXTRA | remove the limit for this month | vain tässä kuussa"
            " | nosta rajaa 200 e tälle kuulle",
            {},
        ),
    ],
)
def test_more_for_now_is_an_extra_and_never_a_lasting_change(texts, fields):
    for text in rows(texts):
        command = PARSER.parse(text)
        assert command and command._replace(language=None, sure=True) == Command(
            "extra", **fields
        ), text


def test_an_operators_own_meaning_for_extra_still_holds(tmp_path):
    (tmp_path / "fi").mkdir()
    (tmp_path / "fi/language.toml").write_text('[commands]\ndetails = ["EXTRA"]')
    assert Parser(load_languages(tmp_path), NUMBERS).parse("extra").action == "details"
