"""One line of the check's output."""

from typing import Literal

import click

_COLOURS = {"ok": "green", "note": "yellow", "FAULT": "red"}


def tell(verdict: Literal["ok", "note", "FAULT"], subject: str, message: str) -> bool:
    """Returns whether the subject passed."""
    click.echo(f"{click.style(f'{verdict:<6}', fg=_COLOURS[verdict])}{subject}: {message}")
    return verdict != "FAULT"
