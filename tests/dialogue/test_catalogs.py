import re
import shutil
from importlib.resources import files

import pytest
from babel.numbers import format_currency

from bot.dialogue.catalogs import available_languages, check_catalogs, load_languages
from bot.dialogue.locale_files import CatalogError
from bot.dialogue.menus import Menus
from bot.dialogue.reading.parser import Parser
from bot.dialogue.responses import respond
from bot.sms.coding import first_non_gsm
from bot.values.instants import parse_instant
from tests.dialogue.speakers import NUMBERS, account_on, words_for

WORDS = words_for()


@pytest.fixture
def locales(tmp_path):
    return shutil.copytree(str(files("locales")), tmp_path / "locales")


def edit(file, old, new):
    text = file.read_text("utf-8")
    assert old in text
    file.write_text(text.replace(old, new, 1), "utf-8")


def test_the_catalogs_are_complete_with_matching_placeholders():
    assert available_languages() == ("fi", "sv", "en")
    assert check_catalogs() == []
    assert [language.untranslated for language in load_languages().values()] == [()] * 3


@pytest.mark.parametrize("language", WORDS.languages)
def test_wording_is_gsm_and_names_only_its_own_keywords(language):
    parser = Parser(WORDS.catalogs, NUMBERS)
    for key, text in WORDS.catalogs[language].messages.items():
        assert first_non_gsm(text) is None, key
        for keyword in set(re.findall(r"\b[A-ZÅÄÖ]{2,}\b", text)) - {"MMS"}:
            command = parser.parse(keyword)
            assert command.sure and command.language in (language, None), key


@pytest.mark.parametrize(
    ("file", "old", "new", "fault"),
    [
        ("fi/messages.po", '"delay.short"', '"dealy.short"', "dealy.short: no such key"),
        ("sv/messages.po", "Avgiften är {fee}", "Avgiften", "fee: lacks {fee}"),
        (
            "sv/messages.po",
            "Avgift {fee}",
            "Avgift {pris}",
            "fee.short: unknown placeholder {pris}",
        ),
        ("sv/messages.po", "Avgift {fee}", "Avgift {fee.real}", "fee.short: a brace"),
        ("sv/messages.po", 'msgid "fee"', 'msgd "fee"', "misformatted"),
        ("sv/language.toml", '"sv_FI"', '"xx_YY"', "locale: "),
        ("sv/language.toml", '"Md"', '"dd.mm"', "day_skeleton: "),
        ("sv/language.toml", '"HJÄLP"', '"?"', "must hold a letter"),
        ("sv/language.toml", '"HJÄLP"', '"POISTA"', "commands.help: POISTA means remove in fi"),
        ("sv/language.toml", "position = 2", "position = ", "line 5"),
    ],
)
def test_a_fault_names_its_file_and_key(locales, file, old, new, fault):
    edit(locales / file, old, new)
    [found] = check_catalogs(locales)
    assert found.startswith(f"{locales / file}: ") and fault in found
    with pytest.raises(CatalogError, match=re.escape(fault)):
        load_languages(locales)


def test_a_missing_or_misencoded_file_is_a_fault(locales):
    (shutil.copytree(locales / "en", locales / "et") / "language.toml").unlink()
    edit(shutil.copytree(locales / "en", locales / "lv") / "language.toml", 'help = ["HELP"]', "")
    catalog = locales / "sv/messages.po"
    catalog.write_bytes(catalog.read_text("utf-8").encode("cp1252"))
    assert check_catalogs(locales) == [
        f"{locales / 'et/language.toml'}: No such file or directory",
        f"{locales / 'lv/language.toml'}: commands: no keyword for help",
        f"{catalog}: not UTF-8; save it as UTF-8",
    ]


def test_a_fourth_language_is_a_folder_and_no_code(locales):
    folder = shutil.copytree(locales / "en", locales / "et")
    edit(folder / "language.toml", '"en_GB"', '"et_EE"')
    edit(folder / "language.toml", "position = 3", "position = 4")
    edit(folder / "language.toml", '["LIMIT"', '["LIMIIT"')
    edit(folder / "messages.po", 'msgstr "English"', 'msgstr "eesti"')
    edit(folder / "messages.po", "The {term} is now {limit}.", "Uus {term} on {limit}.")
    words = words_for(catalogs=load_languages(locales))
    parser, account = Parser(words.catalogs, NUMBERS), account_on(words, euros=1000)

    command = parser.parse("limiit 500")
    writer = words.writer(command.language, account.line)
    assert respond(writer, account, command).text == "Uus usage limit on 500 €."
    assert parser.parse("KIELI eesti").new_language == "et"
    assert "4) Eesti" in Menus(parser, writer, account).dial(["4"]).text


def own_file(folder, name, text):
    (folder / name).parent.mkdir(exist_ok=True)
    (folder / name).write_text(text, "utf-8")


def test_an_operators_file_holds_only_what_it_changes(tmp_path):
    own_file(tmp_path, "fi/messages.po", 'msgid "delay"\nmsgstr "Tiedot voivat viipyä."\n')
    own_file(tmp_path, "fi/language.toml", '[commands]\nbalance = ["PALJONKO"]\n')
    languages, built_in = load_languages(tmp_path), load_languages()
    ours = {key: text for key, text in built_in["fi"].messages.items() if key != "delay.short"}
    assert languages["fi"].messages == ours | {"delay": "Tiedot voivat viipyä."}
    assert languages["fi"].conventions.commands["balance"] == ("PALJONKO", "SALDO")
    assert languages["sv"] == built_in["sv"]


@pytest.mark.parametrize("untranslated", ['msgstr ""', 'msgstr "Tagasi"\n'])
def test_english_stands_in_for_what_a_new_language_lacks(locales, untranslated):
    catalog = shutil.copytree(locales / "en", locales / "et") / "messages.po"
    fuzzy = "#, fuzzy\n" if "Tagasi" in untranslated else ""
    edit(catalog, 'msgid "menu.back"\nmsgstr "Back"', f'{fuzzy}msgid "menu.back"\n{untranslated}')
    estonian = load_languages(locales)["et"]
    assert (estonian.untranslated, estonian.messages["menu.back"]) == (("menu.back",), "Back")


def test_a_language_that_is_gone_falls_back_to_the_first():
    assert WORDS.opt_out("de") == WORDS.opt_out("fi") == "Markkinointikielto: LOPETA numeroon 12345"


@pytest.mark.parametrize("language", WORDS.languages)
@pytest.mark.parametrize("cents", [0, 5, 99_999, 100_000, 123_456_789])
def test_amounts_are_those_of_babel_rounded_down_and_with_plain_spaces(language, cents):
    locale = WORDS.catalogs[language].conventions.locale
    expected = format_currency(f"{cents}e-2", "EUR", locale=locale).replace("\u00a0", " ")
    assert WORDS.amount(cents * 10_000 + 9_999, language) == expected


def test_days_are_local():
    just_after_midnight = parse_instant("2027-03-31T21:30:00Z")
    days = [WORDS.day(just_after_midnight, language) for language in WORDS.languages]
    assert days == ["1.4.", "1.4", "1 Apr"]
