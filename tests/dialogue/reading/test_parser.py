import unicodedata

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bot.dialogue.catalogs import load_languages
from bot.dialogue.commands import Command
from bot.dialogue.reading.parser import LONGEST_TEXT, Parser
from bot.values.money import EURO
from tests.dialogue.speakers import NUMBER, NUMBERS

PARSER = Parser(load_languages(), NUMBERS, ["12345"])
parse = PARSER.parse
THOUSAND = 1000 * EURO

KEYWORDS = {
    "balance": {None: "SALDO", "en": "BALANCE"},
    "limit": {
        "fi": "RAJA,KÄYTTÖRAJA,SALDORAJA",
        "sv": "GRÄNS,BRUKSGRÄNS,SALDOGRÄNS",
        "en": "LIMIT",
    },
    "details": {"fi": "ERITTELY", "sv": "SPECIFIKATION", "en": "DETAILS"},
    "remove": {"fi": "POISTA", "sv": "AVSLUTA", "en": "REMOVE"},
    "unbar": {"fi": "AVAA,POISTA ESTO", "sv": "ÖPPNA,HÄV SPÄRREN", "en": "UNBLOCK,REMOVE BAR"},
    "language": {"fi": "KIELI", "sv": "SPRÅK", "en": "LANGUAGE"},
    "help": {"fi": "APUA,OHJE", "sv": "HJÄLP", "en": "HELP"},
    "care": {"fi": "ASIAKASPALVELU", "sv": "KUNDTJÄNST", "en": "SUPPORT"},
    "continue": {"fi": "JATKA", "sv": "FORTSÄTT", "en": "CONTINUE"},
    "extra": {"fi": "LISÄ,LISÄRAJA", None: "EXTRA"},
    "yes": {"fi": "KYLLÄ", "sv": "JA", "en": "YES", None: "OK"},
    "no": {"fi": "EI", "sv": "NEJ", "en": "NO"},
    "stop": {"fi": "LOPETA", "sv": "STOPP", None: "STOP"},
    "start": {"fi": "ALOITA", "sv": "STARTA", None: "START"},
}


@pytest.mark.parametrize("action", KEYWORDS)
def test_a_keyword_gives_its_command_and_language_however_it_is_typed(action):
    for language, keywords in KEYWORDS[action].items():
        for keyword in keywords.split(","):
            decomposed = unicodedata.normalize("NFD", keyword)
            spellings = [
                keyword,
                keyword.lower(),
                decomposed,
                decomposed.encode("ascii", "ignore").decode(),
            ]
            spellings += [
                f' "{keyword.title()}"!\n',
                f"{keyword} 👍🏽",
                f"\ufeff{keyword}\u200b :D",
            ]
            spellings += [
                f"{keyword}\nt. Matti",
                f"{keyword} - Anna-Liisa Virtanen",
                f"{keyword} /Bo",
            ]
            spellings += [
                f"{keyword}, mvh Bo",
                f"{keyword}\n\nSent from my phone",
                f"{keyword}\nMatti",
                f"{keyword} terveisin äiti",
            ]
            for text in spellings:
                assert parse(text) == Command(action, language), text


@pytest.mark.parametrize(
    "text",
    [
        *(
            "RAJA1000",
            "raja 1 000 €",
            "limit €1,000",
            "raja 1000e",
            "raja 1000 eur",
            "raja 1000 euroa",
        ),
        *("raja 1.000", "raja 1000,00", "gräns 1.000,00", "limit 1,000.00", "raja 1\u00a0000,-"),
        *("Raja: 1000.", "RAJA-1000", "raja - 1000", "raja\n1000", "käyttö raja 1000", "1000 raja"),
        *(
            "hei, raja 1000 kiitos",
            "Limit 1000 please, thank you",
            "GRANS 1000 tack",
            "raja 1000 <3",
        ),
        *("raja (1000)", "limit EUR 1000", "RAJA 1000 t. Matti", "raja  1  000"),
        *("raja 1k", "raja tuhat", "raja tonni", "gräns tusen", "limit one thousand euros"),
    ],
)
def test_a_thousand_is_read_in_all_its_spellings(text):
    assert parse(text)._replace(language=None) == Command("limit", limit_micros=THOUSAND)


@pytest.mark.parametrize(
    "number",
    ["040 123 4567", "0401234567", "+358401234567", "+358 40 123 4567", "358401234567",
     "040-123 4567", "(040) 123 4567", "00358401234567"],
)  # fmt: skip
def test_a_line_is_named_last(number):
    assert parse(f"SALDO {number}") == Command("balance", number=NUMBER)
    assert parse(f"RAJA {number}") == Command("limit", "fi", number=NUMBER)
    assert parse(f"KIELI sv {number}") == Command("language", "fi", None, "sv", NUMBER)
    for amount in ("1000", "1 000", "1 000 €", "1000e", "1000,00", "1000,"):
        assert parse(f"RAJA {amount} {number}") == Command("limit", "fi", THOUSAND, None, NUMBER)


@pytest.mark.parametrize(
    ("code", "names"),
    [("fi", "suomi finska Finnish FI"), ("sv", "ruotsi svenska Swedish sv"),
     ("en", "englanti engelska English en")],
)  # fmt: skip
def test_a_language_goes_by_any_of_its_names(code, names):
    for name in names.split():
        assert parse(f"KIELI {name}") == Command("language", "fi", new_language=code)


@pytest.mark.parametrize(
    ("text", "action"),
    [
        *[(text, "balance") for text in ("slado", "sado", "salldo", "saldi", "balnace please")],
        *[(text, "balance") for text in ("mikä on saldo?", "ja saldo", "no, saldo")],
        *[(text, "limit") for text in ("limti 1000", "grns 1000", "nosta raja 1000 euroon")],
        *[(text, "limit") for text in ("jag vill ha en gräns på 1000",)],
        ("RAJA 1000 t. Matti 040 765 4321", "limit"),
        *[(text, "remove") for text in ("posita", "poista käyttöraja", "remove my limit")],
        *[(text, "unbar") for text in ("poista estp", "poista tämä esto", "remove the bar")],
        *[(text, "unbar") for text in ("poista käyttöesto", "avsluta saldospärren")],
        *[(text, "balance") for text in ("mikä on saldoni?", "vad är saldot")],
        *[(text, "limit") for text in ("nosta rajaa 1000 euroon", "höj bruksgränsen till 1000")],
        ("POISTA t. esto", "remove"),
        ("Good morning, REMOVE. Thanks a lot", "remove"),
        *[(text, "stop") for text in ("lopta", "lopeta?", "stop it?")],
        *[(text, "yes") for text in ("kylä", "ja kiitos", "yes?")],
        ("vaihda kieli ruotsiksi", "language"),
    ],
)
def test_a_typo_or_a_sentence_is_understood_but_not_trusted(text, action):
    command = parse(text)
    assert (command.action, command.sure) == (action, False)


@pytest.mark.parametrize(
    "text",
    [
        *("", " ", "👍", "1000", "kiitos", "rja 1000", "raka 1000", "stip", "lmti 1000", "sv"),
        *("älä poista", "en halua raja 500", "do not remove", "don’t stop", "inte gräns 500"),
        *(
            "raja 500 1000",
            "raja 500 tai 1000",
            "raja 10 00",
            "raja 1O00",
            "raja 5oo",
        ),
        *("raja -500", "raja +500", "raja 80 %", "limit $500", "raja 1e3", "raja 0500", "raja ,50"),
        *("raja 1.000.00", "raja 1,000.000", "raja 1000,000", "raja 500-1000", "raja 500/1000"),
        *("raja 1000 040 12", "raja 0401234567 1000", "poista 500", "stop 0401234567"),
        *("poista raja 500", "raja 1000 kr", "saldo poista", "start stop", "yes no"),
        *("ja mitä se maksaa", "no niin", "Ja\nmitä se maksaa", "ok 1000", "kyllä mutta ei vielä"),
        *("raise my limit by 500", "nosta rajaa 500 eurolla", "höj gränsen med 500"),
        *("nosta rajaa 500:lla", "älä poista markkinointia"),
        *(
            "toista sama viesti",
            "poista lähetetty viesti",
            "No, remove",
            "POISTA" + " " * LONGEST_TEXT,
        ),
    ],
)
def test_an_unclear_text_neither_changes_nor_confirms(text):
    command = parse(text)
    assert command is None or not (command.changes or command.action == "yes")


@pytest.mark.parametrize(
    "text", ["raja 100²", "raja ５００", "raja ٥٠٠", "raja 500½", "kieli saksa"]
)
def test_foreign_digits_and_unknown_languages_change_nothing(text):
    command = parse(text)
    assert command is None or not command.changes


def test_cents_are_kept_so_that_the_amount_is_refused_rather_than_rounded():
    assert parse("raja 1000,5").limit_micros == 1000_500_000


def test_a_menu_takes_an_amount_and_nothing_else():
    texts = ["1 000 €", "1000e", "raja 1000", "0401234567", "1*2", ""]
    assert [PARSER.parse_amount(text) for text in texts] == [THOUSAND, THOUSAND, *[None] * 4]


PIECES = [*"0159 ,.+-€\n'(", "raja", "poista", "kieli", "sv", "ja", "e", "t.", "Bo", "000", "040"]


@given(st.lists(st.sampled_from(PIECES) | st.characters(), max_size=12).map("".join))
def test_a_trusted_limit_has_its_digits_in_the_text(text):
    command = parse(text)
    if command and command.sure and command.limit_micros:
        assert str(command.limit_micros // EURO) in "".join(filter(str.isdigit, text))
