"""Reads conversations for the API and the console: the list, and one number's texts in order."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from bot.actions.conversation.line_commands import SUBSCRIBER
from bot.actions.numbers.history import history_of
from bot.values.messages import from_stored
from storage.engine.database import Connection
from storage.records import Instant, Line
from storage.tables.conversation import conversations, inbox
from storage.tables.conversation.conversations import Conversation, State
from storage.tables.conversation.inbox import Received, Sent, Why
from storage.tables.lines import lines, number_assignments
from storage.tables.lines.number_assignments import LATEST, SequenceRange
from storage.tables.outbox.texts import REPLIES
from storage.tables.staff import audit

BOT = "bot"
CURSOR = "^([0-9]{1,19})-([0-9]{1,20})$"


class ThreadText(NamedTuple):
    at: Instant
    sequence: int
    by: str  # SUBSCRIBER, BOT or the staff's actor
    text: str
    delivery: str | None = None  # of a text that we sent: its state in the outbox
    cause: str | None = None  # of a delivery that failed
    why: Why | None = None  # of a subscriber's text that was kept for staff


class Thread(NamedTuple):
    conversation: Conversation | None  # None until a text needs a person, or staff write
    line: Line | None
    texts: list[ThreadText]  # oldest first
    earlier: int | None  # the `before` that gives the texts before these, if there are any
    # A sequence that marks what staff have seen. A newer text or holder has a higher one.
    seen: int


async def list_conversations(
    db: Connection, states: Sequence[State], after: str | None, most: int, now: Instant
) -> tuple[list[Conversation], str | None]:
    """Longest waiting first, and then the others, newest first. Also returns the next cursor."""
    cursor = re.match(CURSOR, after or "")
    start = (min(int(cursor[1]), LATEST), f"+{cursor[2]}") if cursor else (-1, "")
    found = await conversations.page(db, states, start, most + 1, now)
    last = found[most - 1] if len(found) > most else None
    return found[:most], last and f"{last.position}-{last.msisdn.removeprefix('+')}"


async def holder_ranges(db: Connection, msisdn: str, line: Line | None) -> list[SequenceRange]:
    """Where the texts of the number's present holder are, oldest first. Never empty.

    They follow a line through its changes of number, and begin anew when its owner changes.
    """
    if line is None:
        had_it = await number_assignments.of_numbers(db, [msisdn])
        return [SequenceRange(msisdn, had_it[-1].until_sequence if had_it else 0, LATEST)]
    ranges: list[SequenceRange] = []
    for span in (await history_of(db, msisdn, line)).ranges:
        transfers = await audit.latest(db, span.number, span.until, 1, ["owner.transfer"])
        if transfers and transfers[0].sequence > span.after:
            ranges = [span._replace(after=transfers[0].sequence)]
        else:
            ranges.append(span)
    return ranges


async def read_thread(
    db: Connection, msisdn: str, now: Instant, most: int, before: int | None = None
) -> Thread:
    """The latest `most` texts, or those before the sequence `before`."""
    line = (await lines.read(db, [msisdn])).get(msisdn)
    ranges = await holder_ranges(db, msisdn, line)
    rows: list[Received | Sent] = []
    for span in ranges:
        wanted = span._replace(until=min(span.until, before - 1)) if before else span
        rows += await inbox.received(db, wanted, most + 1)
        rows += await inbox.sent(db, wanted, most + 1)
    rows.sort(key=lambda row: row.sequence)
    texts = _in_order(rows)
    earlier = rows[-most].sequence if len(rows) > most else None
    return Thread(
        (await conversations.find(db, [msisdn], now)).get(msisdn),
        line,
        [text for text in texts if text.sequence >= (earlier or 0)],
        earlier,
        seen=max([ranges[-1].after, *(row.sequence for row in rows[-1:])]),
    )


def _in_order(rows: Sequence[Received | Sent]) -> list[ThreadText]:
    """A text that only the bot dealt with is not in the inbox, but its reply quotes it."""
    texts: list[ThreadText] = []
    unreplied: Received | None = None
    # Release 0.2.0 stored a text that asked for a person just after its reply, not before it.
    replies = {row.sequence: row.asked for row in rows if isinstance(row, Sent)}

    def place(row: Received | Sent) -> float:
        if isinstance(row, Received) and row.why == "care":
            asked, has_own_reply = replies.get(row.sequence - 1), row.sequence + 1 in replies
            if asked and row.text.startswith(asked) and not has_own_reply:
                return row.sequence - 1.5
        return row.sequence

    for row in sorted(rows, key=place):
        at, sequence = row.created_at, row.sequence
        if isinstance(row, Received):
            texts.append(ThreadText(at, sequence, SUBSCRIBER, row.text, why=row.why))
            unreplied = row
            continue
        if row.kind in REPLIES and row.asked:
            if not (
                unreplied and unreplied.created_at == at and unreplied.text.startswith(row.asked)
            ):
                texts.append(ThreadText(at, sequence, SUBSCRIBER, row.asked))
            unreplied = None
        cause = row.detail and from_stored(row.detail)
        texts.append(ThreadText(at, sequence, row.author or BOT, row.body, row.state, cause))
    return texts
