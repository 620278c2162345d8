"""Refusals that several use cases share."""

from bot.limits.account import Refused


class NotFound(Refused):
    """The line, record or broadcast that was named does not exist."""


def unknown_line() -> NotFound:
    return NotFound("unknown_number", "no subscription has this number")
