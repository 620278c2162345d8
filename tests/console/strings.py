"""Finds the console's strings in the source, and keeps locales/*/console.po in step with them.

    python -m tests.console.strings                      lists what has no translation
    python -m tests.console.strings - < translations     adds translations first

Each input line is `English || Finnish || Swedish`. For a plural, each of the three is
`singular // plural`. Strings that are no longer used are removed, and so are git's conflict marks.
"""

import ast
import re
import sys
from io import BytesIO
from pathlib import Path

from babel.messages.catalog import Catalog
from babel.messages.extract import extract_from_file
from babel.messages.pofile import read_po, write_po

from bot.values.messages import has_words

ROOT = Path(__file__).parents[2]
LANGUAGES = ("en", "fi", "sv")
_MARKS = {"Message", "N_"}
_MARKS_IN_PAGES = {*_MARKS, "say", "ngettext"}
_JINJA_KEYWORDS = {"_": None, "say": None, "ngettext": (1, 2)}
_JINJA_OPTIONS = {"silent": "false", "extensions": "jinja2.ext.i18n"}
_CONFLICT = re.compile(rb"(?ms)^<{7}.*?\n(.*?)^={7}\n(.*?)^>{7}.*?\n")
_HEADER = """\
# The console's strings, model-written. The key is the English; a hint may precede it, as in
# lines|Barred. Keep each {placeholder}. No HTML."""


def used_strings():
    """Each key, or a pair of singular and plural, with the first file that uses it."""
    found = {}
    for path in sorted([*ROOT.glob("bot/**/*.py"), *ROOT.glob("bot/**/*.html")]):
        for key in _in_python(path) if path.suffix == ".py" else _in_template(path):
            found.setdefault(key, str(path.relative_to(ROOT)))
    return found


def _in_template(path):
    found = extract_from_file("jinja2", path, _JINJA_KEYWORDS, options=_JINJA_OPTIONS)
    return [key for _, key, *_ in found]


def _in_python(path):
    source = path.read_text()
    marks = _MARKS_IN_PAGES if path.is_relative_to(ROOT / "bot/console") else _MARKS
    if not any(f"{mark}(" in source for mark in marks):
        return
    for call in ast.walk(ast.parse(source)):
        if not isinstance(call, ast.Call) or not call.args:
            continue
        name = getattr(call.func, "id", None) or getattr(call.func, "attr", None)
        if name == "ngettext" and name in marks:
            yield from zip(_literals(call.args[0]), _literals(call.args[1]), strict=True)
        elif name in marks:
            assert not isinstance(call.args[0], ast.JoinedStr), f"{path}:{call.lineno}: f-string"
            yield from filter(has_words, _literals(call.args[0]))


def _literals(node):
    if isinstance(node, ast.IfExp):
        return _literals(node.body) + _literals(node.orelse)
    return [node.value] if isinstance(node, ast.Constant) and isinstance(node.value, str) else []


def forms(text):
    return text if isinstance(text, tuple) else (text,)


def path_of(code):
    return ROOT / "locales" / code / "console.po"


def translations(code):
    """If git has left a conflict in the file, both of its sides count."""
    content, found = path_of(code).read_bytes(), {}
    for side in (rb"\1", rb"\2"):
        for each in read_po(BytesIO(_CONFLICT.sub(side, content))):
            if each.id and not each.fuzzy and not all(forms(found.get(each.id))):
                found[each.id] = each.string
    return found


def write_catalog(code, keys, known):
    """In alphabetical order, so that two changes seldom touch the same lines."""
    catalog = Catalog(code, header_comment=_HEADER, fuzzy=False)
    for key in sorted(keys, key=forms):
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


def _read_cell(cell):
    parts = tuple(cell.strip().split(" // "))
    return parts if len(parts) > 1 else parts[0]


def main(lines):
    used, known = used_strings(), {code: translations(code) for code in LANGUAGES}
    for line in filter(str.strip, lines):
        key, finnish, swedish = map(_read_cell, line.split("||"))
        known["fi"][key], known["sv"][key] = finnish, swedish
        if key not in used:
            print(f"Not in the source: {key}", file=sys.stderr)
    for code in LANGUAGES:
        write_catalog(code, used, known[code])
    for key in used:
        if not all(forms(known["fi"].get(key)) + forms(known["sv"].get(key))):
            print(" // ".join(forms(key)))


if __name__ == "__main__":
    main(sys.stdin if sys.argv[1:] == ["-"] else [])
