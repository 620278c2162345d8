"""Turns pydantic's errors into lines that name the wrong key, but never repeat its value."""

from collections.abc import Callable

from pydantic import ValidationError
from pydantic_core import ErrorDetails

_LONGEST_KEY = 100  # so that a long unknown key leaves room for the cause


def message_of(fault: ErrorDetails) -> str:
    """What our own validator raised, which may be a `Message`, or else pydantic's words."""
    return str(fault["ctx"]["error"]) if fault["type"] == "value_error" else fault["msg"]


def describe(error: ValidationError, spell_key: Callable[[str], str] = str) -> list[str]:
    faults = []
    for fault in error.errors(include_input=False, include_url=False):
        key = ".".join(str(part)[:_LONGEST_KEY] for part in fault["loc"] if part != "[key]")
        message = message_of(fault)
        if fault["type"] == "extra_forbidden":
            message = "unknown key"
        faults.append(f"{spell_key(key)}: {message}" if key else message)
    return faults
