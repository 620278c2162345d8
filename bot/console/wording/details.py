"""What an audit entry adds to its action, in the reader's language."""

import re

from markupsafe import Markup

from bot.console.wording.formatting import Formatter

_AMOUNT = re.compile(r"-?[0-9]{1,7}\.[0-9]{2,6} €")
_EVENT_TYPES = re.compile(r"([a-z]+\.[a-z]+ ?)+")
_AS_TYPED = ("bar.lift",)
_LISTS = ("cap.", "limit.", "line.", "options.", "owner.", "plan.", "service.", "usage.", "user.")


def audit_detail(show: Formatter, action: str, detail: str, *, with_ids: bool = True) -> str:
    """Details are stored in English. What is not recognised is marked as English."""
    if action in _AS_TYPED or not detail or _EVENT_TYPES.fullmatch(detail):
        return detail
    if not action.startswith(_LISTS):
        return show.message(detail)
    if action.startswith("usage."):  # the record's id comes first, and is billing's own text
        record_id, _, amounts = detail.rpartition(", ")
        shown = Markup(" → ").join(_part(show, amount) for amount in amounts.split(" to "))
        return Markup("{} ({})").format(shown, record_id) if with_ids else shown
    return Markup(", ").join(_part(show, part) for part in detail.split(", "))


def _part(show: Formatter, part: str) -> str:
    name, colon, value = part.partition(": ")
    if colon and name == "language":
        return Markup("{}: {}").format(show.word(name), show.language(value))
    if colon:
        values = Markup(" ").join(_part(show, each) for each in value.split())
        return Markup("{}: {}").format(show.word(name), values)
    if _AMOUNT.fullmatch(part):
        return show.exact_euros(part.removesuffix(" €"))
    if " " in part:
        return show.message(part)
    if part in show.context.rules.caps:  # before words, since a category may have the same name
        return show.cap(part)
    return show.plan(show.number(part))
