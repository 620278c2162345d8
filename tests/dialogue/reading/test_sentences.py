from copy import copy
from itertools import islice

import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.phrases import WRITERS, held_out
from bot.dialogue.catalogs import check_catalogs, load_languages
from bot.dialogue.commands import Command
from bot.dialogue.language import fold
from bot.dialogue.reading.classifier import Concepts, TopicClassifier
from bot.dialogue.reading.examples import read_examples, words_of
from bot.dialogue.reading.parser import Parser
from bot.dialogue.reading.roles import read_roles
from bot.values.money import EURO
from tests.dialogue.speakers import NUMBER, NUMBERS

LANGUAGES = load_languages()
PARSER = Parser(LANGUAGES, NUMBERS)
EXAMPLES = PARSER.sentences.examples.by_words


def rows(text):
    return [phrase.strip() for row in text.strip().splitlines() for phrase in row.split("|")]


def changes(text):
    command = PARSER.parse(text)
    return bool(command and command.changes)


@pytest.mark.parametrize(
    ("text", "command"),
    [
        ("Lähden Japaniin, nostatteko rajan tonniin?", Command("limit", "fi", 1000 * EURO)),
        ("sänk taket från 1000 till femhundra", Command("limit", "sv", 500 * EURO)),
        ("lower my limit to 500 because I am a student. Bo", Command("limit", "en", 500 * EURO)),
        ("Raise my limit to 1000. I need my phone for work", Command("limit", "en", 1000 * EURO)),
        ("nosta raja 1000 euroon, lähden Espanjaan", Command("limit", "fi", 1000 * EURO)),
        ("Jag har använt 80 % av gränsen. Höj den till 1000", Command("limit", "sv", 1000 * EURO)),
        ("poista raja, se on turha", Command("remove", "fi")),
        (
            "off to Spain next week can you raise my limit to 1000",
            Command("limit", "en", 1000 * EURO),
        ),
        ("tarviin isomman rajan, 1000 ois hyvä", Command("limit", "fi", 1000 * EURO)),
        ("höj gränsen till 1000, den tar slut för fort", Command("limit", "sv", 1000 * EURO)),
        ("I don't want to spend more than 500 a month", Command("limit", "en", 500 * EURO)),
        ("POISTAA", Command("remove", "fi")),
        ("limit 1500?", Command("limit", "en", 1500 * EURO)),
        (
            "set the limit to 1.5k for 040 1234567",
            Command("limit", "en", 1500 * EURO, None, NUMBER),
        ),
        ("kytkekää saldorjaa pois", Command("remove", "fi")),
        ("Hej, kan ni skriva till mig på finska", Command("language", "sv", new_language="fi")),
        ("I would love to hear about deals", Command("start", "en")),
        ("puhelin on estetty nostakaa raja tonniin", Command("limit", "fi", 1000 * EURO)),
        ("hur höjer jag gränsen till 1000", Command("limit", "sv", 1000 * EURO)),
        ("I stopped the ads by mistake, I want them back", Command("start", "en")),
        ("nostakaapa raja tonniin", Command("limit", "fi", 1000 * EURO)),
        ("ajattelin nostaa rajaa tonniin", Command("limit", "fi", 1000 * EURO)),
        ("gränsen borde ligga på 1000", Command("limit", "sv", 1000 * EURO)),
        ("I can manage with a limit of 500", Command("limit", "en", 500 * EURO)),
        ("drop the ads", Command("stop", "en")),
        ("please lift my marketing block", Command("start", "en")),
        ("voisitteko alkaa taas lähettää tarjouksia", Command("start", "fi")),
        ("lopeta?", Command("stop", "fi")),
        ("jatka?", Command("continue", "fi")),
        ("jag vill gärna fortsätta", Command("continue", "sv")),
    ],
)
def test_an_intent_in_other_words_is_asked_about(text, command):
    assert PARSER.parse(text)._replace(direction=None) == command._replace(sure=False)


def test_a_clear_opt_out_acts_at_once():
    texts = "UNSUBSCRIBE|END|QUIT|CANCEL|SEIS|PERU|SLUTA|AVBRYT|avsluta reklam|ei spämmiä|block ads"
    for text in rows(texts):
        assert PARSER.parse(text)._replace(language=None) == Command("stop"), text


def test_a_demand_to_stop_acts_at_once_beside_a_protest_or_a_complaint():
    texts = """
        Who gave you my number? Stop. | this is harassment stop messaging | I said no more texts
        lopettakaa spämmi tai teen valituksen | nää viestit häiritsee, lopeta
        får för många sms från er. sluta | jag har sagt att jag inte vill ha reklam
    """
    for text in rows(texts):
        assert PARSER.parse(text)._replace(language=None) == Command("stop"), text


NO_INTENTS = """
    wrong number | remove the limit, sorry wrong number | I told you to stop the bar
    I told you not to stop the ads | how is my limit 1000 | how do I raise my limit by 500
    I can't call, limit 500 | det räcker med sms | I texted stop, can you do it again
    I'm asking is the limit 1000 | ni kan inte höja gränsen till 1000
    my phone is barred, stop | I'm not getting texts, stop | miten saan eston loppumaan
    remove the answerphone | lopeta lehtitilaus | avsluta gymmet | poista dataraja | stop the alerts
    raise my credit card limit to 1500 | the horoscope thing is rubbish, cancel the service
    my wife is abroad, raise the limit to 1500 | raja 1500 pojalle | Kaveri sanoi, että poista raja
    what does it cost? raise the limit to 1000 | raise my limit to 1500, just kidding
    en halua, että poistatte rajan | remove the limit, actually don't | ta bort gränsen, nej
    don't continue | älä jatka | continue my subscription | please don't stop the ads
    add 500 to my limit | raise the limit with 500 | nosta rajaa 500 euroa | öka gränsen med 500
    raja loppu | gränsen e 500 | I have a limit of 500 | poistitteko rajan | ni tar bort gränsen
    thanks for raising my limit to 1000 | I hit the limit, remove it | remove limit block
    en halua lisää rajaa | cancel my limit increase | haluan lopettaa | remove the ad block
    I don't speak Swedish | lähden ruotsiin | en saa mainoksia | stort tack | go to 600
    raja 1000 euroon, tuleeko siitä kuluja? | remove the limit. Oops, meant for Bob | Hyvä Suomi!
    vaihda 15:een | limit down 500 | avsluta reklamen, men inte ännu
    kiitos rajan poisto | POISTA sv | remove english | nosta rajaa 500e | raise my limit 500 euros
    raise my limit to 120 % | remove the limit? I don't want that | limit 1500, I don't need it
    raise the limit to 1500, I am going to think about it | raja 1500 ei riitä | raja 1,000%
    remove the limit, only abroad | nosta raja 1000 euroon, riittääkö se ulkomailla?
    I set my limit to 1500 | did you raise my limit to 1000 | raise the limit to 1000 for Anna
    nosta Annan raja 1000 euroon | I tried to set the limit to 1000 | do I need a 1000 limit
    you keep sending ads | lähetätte mainoksia | ni skickar reklam | I don't want the offers to stop
    my texts don't send | do not reply | raise the limit to 1000 but only on Sundays | give me 500
    lift the 500 limit | make it 1830 | take me off hold | send me the list | kampanjen slutar
    en ole pyytänyt lopettamaan tarjouksia | raise the limit to 1000, the phone is Anna's
    raise my limit down to 500 | höj gränsen från 1500 till 1000 | laske raja ylös 1000 euroon
    move it to 1500 | ajattelin että raja on 1500 | mitä jos poistan rajan | offers down
    jag tänkte höja gränsen till 1000 men ångrade mig | mainokset loppuivat
"""


def test_no_change_is_offered_for_other_things_other_people_prices_denials_or_statements():
    assert [text for text in rows(NO_INTENTS) if changes(text)] == []


def test_an_amount_that_may_be_the_step_gets_the_choices():
    for text in rows("nosta rajaa 500 | laske rajaa 500 | lower my limit 500 | höj gränsen 500"):
        assert PARSER.parse(text)._replace(language=None) == Command("limit", sure=False), text


def test_the_rules_agree_with_every_example():
    """The rules never see the examples, so those are a test of them."""
    for example in EXAMPLES.values():
        command = PARSER.parse(example.text)
        if example.topic in ("remove", "stop", "start"):
            assert command and command.action == example.topic, example.text
        elif example.topic != "change":
            assert not (command and command.changes), example.text


@pytest.mark.parametrize(
    ("text", "action", "language"),
    [
        ("Huomenta! Paljonkohan mulla on saldoa jälellä? Kiitos.", "balance", "fi"),
        ("vart ha alla pengar gått", "details", "sv"),
        ("bruksgränsen", "limit", "sv"),
        ("OHJE ruotsiksi", "help", "sv"),
        ("y is my fone blocked", "unbar", "en"),
        ("poista vastaaja käytöstä", "care", "fi"),
    ],
)
def test_a_question_gets_its_command_in_its_own_language(text, action, language):
    assert PARSER.parse(text) == Command(action, language, sure=False)


PRICES = """
    what does a call abroad cost | is roaming expensive | what do you charge for roaming
    how much is a text message | what would data cost me in Brazil | are calls to Norway expensive
    mitä ulkomaanpuhelu maksaa | paljonko veloitatte datasta | paljonko maksaisi netti Norjassa
    kuinka paljon maksavat puhelut Viroon | onko ulkomailla surffaaminen kallista
    vad kostar ett samtal utomlands | är roaming dyrt | vad tar ni för samtal till Norge
    hur mycket kostar det att sms:a från Italien
"""
COSTS_SO_FAR = """
    what did my texts cost | how much has roaming cost so far | mitä puhelut maksoivat
    paljonko ulkomaanpuhelut ovat maksaneet | vad kostade mina sms
    vad har samtalen utomlands kostat
"""


@pytest.mark.parametrize(("texts", "action"), [(PRICES, "care"), (COSTS_SO_FAR, "details")])
def test_a_price_is_for_customer_service_and_what_was_spent_is_for_details(texts, action):
    read = {text: (command := PARSER.parse(text)) and command.action for text in rows(texts)}
    assert read == dict.fromkeys(read, action)


@pytest.mark.parametrize("text", ["kiitos!", "Tusen tack", "ok thanks", "👍🏽", ":)"])
def test_thanks_is_no_command(text):
    assert (PARSER.read(text).way, PARSER.parse(text)) == ("thanks", None)


WORDS = sorted({word for example in list(EXAMPLES)[::40] for word in example})


@given(st.lists(st.sampled_from(WORDS) | st.text(max_size=8), max_size=8).map(" ".join))
def test_the_model_chooses_only_what_changes_nothing(text):
    reading = PARSER.read(text)
    if reading.way == "question":
        assert not reading.command.changes and reading.command.action not in ("yes", "no")
    if reading.way == "intent":
        assert reading.command.action == "stop" or not reading.command.sure


@pytest.mark.parametrize("code", LANGUAGES)
def test_no_word_has_two_roles_and_no_example_two_headings(code):
    roles = {}
    for phrase, role in read_roles(*LANGUAGES[code].intent_files):
        assert roles.setdefault(phrase, role) == role, phrase
    for example in read_examples(code, *LANGUAGES[code].phrase_files):
        assert EXAMPLES[example.words].topic == example.topic, example.text


@pytest.mark.parametrize("writer", WRITERS)
def test_no_held_out_phrase_is_an_example(writer):
    assert [one.text for one in held_out(writer) if words_of(fold(one.text)) in EXAMPLES] == []


def test_an_operators_phrases_and_words_need_no_code(tmp_path):
    (tmp_path / "en").mkdir()
    (tmp_path / "en/phrases.txt").write_text("[balance]\nwhat does the zorblax meter say\n")
    (tmp_path / "en/wishes.toml").write_text('limit = "spendguard{|s}"')
    parser = Parser(load_languages(tmp_path), NUMBERS)
    assert parser.parse("what does my zorblax meter say now").action == "balance"
    assert parser.parse("turn off spendguard").action == "remove"
    assert not changes("turn off spendguard")
    assert PARSER.read("what does my zorblax meter say now").way == "unclear"


@pytest.mark.parametrize(
    ("name", "text", "fault"),
    [
        ("phrases.txt", "# ours\n[saldo]\n", "line 2: [saldo] is none of balance"),
        ("phrases.txt", "paljonko\n", "line 1: needs a heading"),
        ("wishes.toml", 'limits = "katto"', "limits: no such key"),
        ("wishes.toml", 'limit = "katto{|a"', "limit: katto{|a: not a word"),
        ("notions.toml", 'limit = ["katto"]', "limit: must be text"),
        ("notions.toml", 'limit = "kaksi sanaa"', "limit: kaksi sanaa: not a word"),
    ],
)
def test_a_fault_in_an_operators_words_names_its_file_and_entry(tmp_path, name, text, fault):
    (tmp_path / "fi").mkdir()
    (tmp_path / "fi" / name).write_text(text)
    [found] = check_catalogs(tmp_path)
    assert found.startswith(f"{tmp_path / 'fi' / name}: {fault}")


def test_learning_that_is_broken_off_goes_on_when_a_sentence_comes():
    reader = copy(PARSER.sentences)
    reader.model = TopicClassifier(islice(reader.examples.by_words.values(), 50), Concepts(()))
    steps = reader.prepare()
    next(steps)
    steps.close()
    assert len(list(reader.model.steps)) > 50
