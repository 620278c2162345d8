"""Everything that is stored under one number, in the columns that tell of a person."""

from collections.abc import AsyncGenerator, Sequence
from contextlib import aclosing
from typing import Any, NamedTuple

from sqlalchemy import Table, or_, select

from storage.engine.database import Connection
from storage.engine.query import Query, flag, param
from storage.tables.conversation.inbox import inbox
from storage.tables.conversation.memory import confirmations, dialogues, long_texts
from storage.tables.events.events import events
from storage.tables.lines.lines import lines, opt_outs
from storage.tables.lines.number_assignments import SequenceRange
from storage.tables.lines.usage import usage
from storage.tables.outbox.texts import texts
from storage.tables.privacy.erasures import erasures
from storage.tables.staff.audit import audit

_NUMBER = param("number")


class _Section(NamedTuple):
    columns: list[str]
    query: Query
    is_history: bool  # it stays under a number that its line has left


def _section(table: Table, columns: str, *holders: str) -> _Section:
    names = columns.split()
    chosen = select(*(table.c[name] for name in names)).order_by(*table.primary_key)
    chosen = chosen.where(or_(*(table.c[holder] == _NUMBER for holder in holders)))
    if table is usage:
        chosen = chosen.where(usage.c.ended.is_(None) | flag("every_holder"))
    is_history = table in (events, texts, inbox, audit)
    if is_history:
        chosen = chosen.where(table.c.sequence > param("after"), table.c.sequence <= param("until"))
    return _Section(names, Query(chosen), is_history)


SECTIONS = {
    "owned_lines": _section(lines, "msisdn", "owner"),
    "opt_outs": _section(opt_outs, "at", "msisdn"),
    "records": _section(
        usage,
        "id amount_micros category roaming occurred_at received_at outcome voided_at voided_by "
        "replaces replaced_by sent_as caps",
        "msisdn",
    ),
    "events": _section(events, "id type at actor reason data", "msisdn"),
    "texts": _section(
        texts, "created_at recipient about kind asked body state detail", "recipient", "about"
    ),
    "inbox": _section(
        inbox, "created_at text why answer answered_at answered_by done_at done_by", "sender"
    ),
    "audit_entries": _section(audit, "at actor action detail", "subject"),
    "confirmations": _section(
        confirmations, "sender msisdn command expires_at", "sender", "msisdn"
    ),
    "dialogues": _section(dialogues, "heard screen expires_at", "sender"),
    "long_texts": _section(long_texts, "fragments expires_at", "sender"),
    "erasures": _section(erasures, "at", "msisdn"),
}


async def pages(
    db: Connection, section: str, ranges: Sequence[SequenceRange], *, every_holder: bool
) -> AsyncGenerator[list[dict[str, Any]], None]:
    """The last of the `ranges` is that of the number itself."""
    columns, query, is_history = SECTIONS[section]
    for span in ranges if is_history else ranges[-1:]:
        async with aclosing(db.pages(query, every_holder=every_holder, **span._asdict())) as stored:
            async for page in stored:
                yield [dict(zip(columns, row, strict=True)) for row in page]
