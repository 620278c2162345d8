"""Turns pydantic's findings into lines that name the key at fault and never echo its value."""

from collections.abc import Callable

from pydantic import ValidationError


def describe(error: ValidationError, spell_key: Callable[[str], str] = str) -> list[str]:
    faults = []
    for fault in error.errors(include_input=False, include_url=False):
        key = ".".join(str(part) for part in fault["loc"] if part != "[key]")
        message = fault["msg"].removeprefix("Value error, ")
        if fault["type"] == "extra_forbidden":
            message = "unknown key"
        faults.append(f"{spell_key(key)}: {message}" if key else message)
    return faults
