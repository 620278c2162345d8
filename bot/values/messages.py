"""Errors and causes as data: an English template and its values, which the console can translate.

    raise Refused("too_long", Message("the text takes {count} parts", count=7))

A `Message` is a `str` that holds the English sentence, so the API, the commands and the logs use
it as any other text. The console looks its template up in locales/<code>/console.po instead.

Write the template as a string literal, so that it is found for the catalogs. An f-string, `+` or
a slice gives a plain `str`, which is shown in English only. To build one message from others,
pass them as values, or use `joined`.

The console writes a value in the reader's language when its placeholder's name is one of these,
or ends in one, as `{other_word}` does:

    word      a stored name: a category, a kind of line, a state or a role
    plan      a plan's name
    cap       a cap's name
    euros     an amount with its sign, as in "12.50 €"
    decimal   a number with a decimal point
    msisdn    a phone number in E.164
    language  a language code
"""

import json
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Self

PLACEHOLDER = re.compile(r"\{([a-z_][a-z0-9_]*)\}")

_STORED_PREFIX = '{"template": '


class Message(str):
    """The English sentence, which remembers the template and the values that made it."""

    template: str
    values: Mapping[str, str | int]

    def __new__(cls, template: str, /, **values: object) -> Self:
        kept = {name: v if type(v) is int else str(v) for name, v in values.items()}
        english = PLACEHOLDER.sub(lambda found: str(kept.get(found[1], found[0])), template)
        message = super().__new__(cls, english)
        message.template, message.values = template, kept
        return message

    def __str__(self) -> str:
        """Returns itself, so that `str(error)` is still the message that the error was given."""
        return self

    def __getnewargs_ex__(self) -> tuple[tuple[str], dict[str, str | int]]:
        """Lets `copy` and `pickle` rebuild it."""
        return (self.template,), dict(self.values)


def N_(template: str) -> str:
    """Marks a string for the catalogs where it is written. It is translated where it is shown."""
    return template


def has_words(template: str) -> bool:
    """False for a template such as "{plan}, {euros}", which needs no translation."""
    return any(character.isalpha() for character in PLACEHOLDER.sub("", template))


def joined(parts: Iterable[str], separator: str = ", ") -> Message:
    """As `separator.join(parts)`, but each part that is a message can still be translated."""
    values = {f"part_{index}": part for index, part in enumerate(parts)}
    return Message(separator.join(f"{{{name}}}" for name in values), **values)


def clean_values(text: str, clean: Callable[[str], str]) -> str:
    """Applies `clean` to plain text, or to each text value of a message, which stays a message."""
    if not isinstance(text, Message):
        return clean(text)
    values = {
        name: clean_values(value, clean) if isinstance(value, str) else value
        for name, value in text.values.items()
    }
    return Message(text.template, **values)


def to_stored(text: str) -> str:
    """The value for a text column: JSON for a message, and plain text as it is."""
    if not isinstance(text, Message):
        if not text.startswith(_STORED_PREFIX):
            return text
        text = joined([text])  # somebody typed what looks like our JSON; it must stay text
    return json.dumps(_to_json(text), ensure_ascii=False)


def from_stored(stored: str) -> str:
    """Reads what `to_stored` wrote. Plain English, as releases up to 0.2.0 stored, stays plain."""
    if not stored.startswith(_STORED_PREFIX):
        return stored
    try:
        return _from_json(json.loads(stored))
    except (ValueError, TypeError, KeyError, AttributeError):
        return stored


def _to_json(message: Message) -> dict[str, Any]:
    values = {
        name: _to_json(value) if isinstance(value, Message) else value
        for name, value in message.values.items()
    }
    return {"template": message.template, "values": values}


def _from_json(data: dict[str, Any]) -> Message:
    values = {
        name: _from_json(value) if isinstance(value, dict) else value
        for name, value in data["values"].items()
    }
    return Message(data["template"], **values)
