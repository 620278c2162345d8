"""Writes the lists of an owner's or a contact's lines, for LINES and for "Which line?"."""

from collections.abc import Sequence
from typing import NamedTuple

from bot.dialogue.wording.fitting import fits
from bot.dialogue.wording.names import Follower, label
from bot.dialogue.wording.words import TextWriter
from bot.limits.caps.status import stopping_caps
from bot.sms.coding import PART_SEPTETS
from storage.records import Line

LINES_PARTS = 3
MOST_LISTED = 24  # more rows than this never fit


class ListedLine(NamedTuple):
    line: Line
    follower: Follower | None  # None for the reader's own line


def lines_answer(writer: TextWriter, listed: Sequence[ListedLine], total: int) -> str:
    """As many of the lines as fit, in the order given, and how many more there are."""
    if not listed:
        return writer.say("lines.none")
    rows, first = [row_of(writer, each) for each in listed], listed[0]
    assert first.follower
    about_first = writer.words.writer(None, first.line, for_owner=True, follower=first.follower)
    hint = writer.sentence("lines.see_one", {"line": about_first.line_suffix})
    for count in range(len(rows), 0, -1):
        more = total - count
        ending = writer.say("lines.more" if more > 1 else "lines.one_more", count=more)
        text = "\n".join([*rows[:count], hint, *[ending] * (more > 0)])
        if fits(text, LINES_PARTS * PART_SEPTETS - LINES_PARTS):  # a part never ends inside a €
            break
    return text


def row_of(writer: TextWriter, listed: ListedLine) -> str:
    line, book = listed.line, writer.book
    state = _state(writer, line)
    return book.messages["lines.row" if line.active else "lines.row_no_service"].format(
        label=_label(writer, listed),
        spent=book.style.amount(line.spent_micros),
        limit=book.style.limit(line.total_limit_micros),
        state=f", {book.messages[state]}" if state else "",
    )


def _state(writer: TextWriter, line: Line) -> str | None:
    if line.barred:
        return "lines.barred"
    if stopping_caps(line, writer.words.rules):
        return "lines.stopped"
    return "lines.unmonitored" if line.active and not line.monitoring else None


def which_line(writer: TextWriter, listed: Sequence[ListedLine], *, has_more: bool) -> str:
    rows = writer.options([_label(writer, each) for each in listed], back=False)
    return writer.say("which") + rows + f"\n{writer.say('which.other')}" * has_more


def _label(writer: TextWriter, listed: ListedLine) -> str:
    number = writer.words.numbers.display(listed.line.msisdn)
    if listed.follower is None:
        return writer.say("which.own", number=number)
    return label(listed.line, number, listed.follower)
