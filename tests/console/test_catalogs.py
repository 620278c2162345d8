"""No string may reach a page untranslated. tests/console/strings.py adds the translations."""

import re
from html.parser import HTMLParser
from typing import get_args

import pytest
from jinja2 import Environment, nodes

from bot.console.wording.catalogs import choose_language, load_catalogs
from bot.console.wording.history import COUNTING, SUMMARIES
from bot.console.wording.labels import AUDIT_LABELS
from bot.dialogue.locale_files import CatalogError
from bot.limits.account import EventType
from bot.limits.counting import Outcome
from bot.values.messages import PLACEHOLDER
from tests.console.strings import LANGUAGES, ROOT, forms, translations, used_strings

TEMPLATES = sorted((ROOT / "bot/console/templates").rglob("*.html"))
READ_ALOUD = ("aria-label", "alt", "placeholder", "title")
NOT_WORDS = {"saldobot", "SALDO", "LIMIT 1000", "GRÄNS", "ERITTELY", "HELP", "GET"}
NOT_WORDS |= {"How much have I got left?"}  # a text for the demo's phone to send


def test_every_string_is_in_every_catalog_with_its_placeholders_and_no_other_is():
    used = used_strings()
    for code in LANGUAGES:
        known = translations(code)
        assert {key: file for key, file in used.items() if not all(forms(known.get(key)))} == {}
        assert known.keys() - used.keys() == set()
        for key, text in known.items():
            for english, form in zip(forms(key), forms(text), strict=True):
                assert set(PLACEHOLDER.findall(form)) == set(PLACEHOLDER.findall(english)), form


def test_every_event_outcome_and_audited_action_has_its_words():
    assert set(get_args(EventType)) - SUMMARIES.keys() == set()
    assert set(get_args(Outcome)) == COUNTING.keys()
    source = "".join(path.read_text() for path in (ROOT / "bot/actions").rglob("*.py"))
    audited = re.findall(r'(?:\.audit\([^,]+,|return) "([a-z]+\.[a-z_]+)",', source)
    assert len(audited) > 20 and set(audited) - AUDIT_LABELS.keys() == set()


class Prose(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.found = []
        self.feed(html)
        self.close()

    def handle_starttag(self, tag, attrs):
        self.found += [value for name, value in attrs if name in READ_ALOUD and value]

    def handle_data(self, data):
        self.found.append(data)


def literals(node):
    """The strings in a template's expressions, but for what is translated or set as code."""
    if isinstance(node, nodes.Const) and isinstance(node.value, str):
        yield node.value
    is_call = isinstance(node, nodes.Call)
    called = is_call and (getattr(node.node, "name", None) or getattr(node.node, "attr", None))
    for child in (
        node.kwargs if called in ("_", "say", "ngettext", "code") else node.iter_child_nodes()
    ):
        yield from literals(child)


def bare_words(source):
    source = re.sub(
        r"{% block (width|language_button) %}.*?{% endblock %}|<code>.*?</code>", "", source
    )
    source = re.sub(r"{% macro field\(.*?endmacro %}", "", source, flags=re.DOTALL)  # attributes
    html = " ".join(text for _, kind, text in Environment().lex(source) if kind == "data")
    found = [text.strip(" ·\n") for text in Prose(html).found if re.search("[A-Za-z]{2}", text)]
    wordy = re.compile(r"[A-Z][a-z]|[a-z]{2} [a-z]+ [a-z]|^,? [a-z]+ [a-z]")
    found += filter(wordy.search, literals(Environment().parse(source)))
    return [text for text in found if text not in NOT_WORDS]


def test_no_template_has_words_outside_the_catalogs():
    found = {str(path.relative_to(ROOT)): bare_words(path.read_text()) for path in TEMPLATES}
    assert {path: words for path, words in found.items() if words} == {}


def test_words_outside_the_catalogs_are_found_wherever_they_stand():
    source = """<p title="Hint">Hello {{ "Yes" if on else _("No", who="An admin") }}</p>"""
    assert bare_words(source) == ["Hint", "Hello", "Yes", "An admin"]


def test_no_translation_is_lost_in_a_merge_conflict(tmp_path, monkeypatch):
    ours, theirs = 'msgstr ""\n\nmsgid "b"\nmsgstr "B"', 'msgstr "A"'
    conflict = f'msgid "a"\n<<<<<<< x\n{ours}\n=======\n{theirs}\n>>>>>>> y\n'
    (tmp_path / "fi").write_text(conflict)
    monkeypatch.setattr("tests.console.strings.path_of", tmp_path.joinpath)
    assert translations("fi") == {"a": "A", "b": "B"}


@pytest.mark.parametrize(
    ("chosen", "header", "code"),
    [
        (None, "", "en"),
        (None, "fi-FI,fi;q=0.9,en;q=0.8", "fi"),
        (None, "de, SV-fi;q=0.7, en;q=0.3", "sv"),
        (None, "en;q=0.2, fi ; q=0.9", "fi"),
        (None, "sv,fi", "sv"),
        (None, "fi;q=0", "en"),
        (None, "fil, *, ;;q=x,", "en"),
        ("sv", "fi", "sv"),
        ("et", "fi", "fi"),
    ],
)
def test_the_language_is_the_users_choice_else_the_browsers_else_english(chosen, header, code):
    assert choose_language(LANGUAGES, chosen, header) == code


def own_folder(tmp_path, code, entry):
    (tmp_path / code).mkdir()
    (tmp_path / code / "console.po").write_text(entry)
    return tmp_path


def test_an_operators_catalog_changes_what_it_holds_and_is_never_html(tmp_path):
    own_folder(tmp_path, "et", 'msgid "Lines"\nmsgstr "Liinid"\n')
    catalogs = load_catalogs(own_folder(tmp_path, "fi", 'msgid "Lines"\nmsgstr "<b>Numerot"\n'))
    assert (catalogs["fi"].say("Lines"), catalogs["fi"].say("Limit")) == (
        "&lt;b&gt;Numerot",
        "Raja",
    )
    assert (catalogs["et"].say("Lines"), catalogs["et"].say("lines|Barred")) == ("Liinid", "Barred")


def test_a_wrong_placeholder_is_refused_by_file_and_key(tmp_path):
    own_folder(tmp_path, "fi", 'msgid "Error {status}"\nmsgstr "Virhe {tila}"\n')
    with pytest.raises(CatalogError, match=r"console.po: Error {status}: unknown .* {tila}"):
        load_catalogs(tmp_path)
