"""Finds the console's strings in its source, and writes the catalogs from them."""

from pathlib import Path

from babel.messages.catalog import Catalog
from babel.messages.extract import extract_from_dir
from babel.messages.pofile import read_po, write_po

ROOT = Path(__file__).parents[2]
LANGUAGES = ("en", "fi", "sv")
_SOURCES = [("console/**.html", "jinja2"), ("console/**.py", "python"), ("demo/**.py", "python")]
_KEYWORDS = {"_": None, "N_": None, "say": None, "ngettext": (1, 2)}
_HEADER = """\
# The console's strings, model-written. The key is the English; a hint may precede it, as in
# lines|Barred. Keep each {placeholder}. No HTML."""


def used_strings():
    """Each key, or a pair of singular and plural, with the first file that uses it."""
    options = {"console/**.html": {"silent": "false", "extensions": "jinja2.ext.i18n"}}
    found = {}
    for file, _, key, *_ in extract_from_dir(ROOT / "bot", _SOURCES, options, _KEYWORDS):
        found.setdefault(key, file)
    return found


def path_of(code):
    return ROOT / "locales" / code / "console.po"


def translations(code):
    with path_of(code).open("rb") as file:
        return {each.id: each.string for each in read_po(file) if each.id and not each.fuzzy}


def write_catalog(code, known):
    """In the order of the source files, with an empty translation for what is new."""
    catalog = Catalog(code, header_comment=_HEADER, fuzzy=False)
    for key in used_strings():
        is_plural = isinstance(key, tuple)
        english = key if is_plural else key.rpartition("|")[2]
        catalog.add(key, english if code == "en" else known.get(key, ("", "") if is_plural else ""))
        catalog[key].flags.clear()
    with path_of(code).open("wb") as file:
        header = (
            f'{_HEADER}\nmsgid ""\nmsgstr ""\n"Language: {code}\\n"\n'
            '"Content-Type: text/plain; charset=utf-8\\n"\n'
            '"Plural-Forms: nplurals=2; plural=(n != 1);\\n"\n\n'
        )
        file.write(header.encode())
        write_po(file, catalog, width=100, omit_header=True)
