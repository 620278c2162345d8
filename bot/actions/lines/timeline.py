"""A line's timeline: its records, events, texts and operators' actions, in the order they came."""

import json
from collections.abc import Collection
from datetime import tzinfo
from typing import Any, Literal

from pydantic import BaseModel, Field
from pydantic.json_schema import SkipJsonSchema

from bot.actions.lines.explanations import explain_counting, explain_event
from bot.actions.numbers.history import history_of
from bot.ledger.ledger import Ledger
from bot.ledger.notice_subjects import NoticeSubject
from bot.limits.caps.counting import caps_named, unchargeable_on_arrival
from bot.values.instants import format_instant
from bot.values.messages import from_stored
from bot.values.money import format_amount
from storage.tables.events import events
from storage.tables.lines import lines, usage
from storage.tables.lines.number_assignments import LATEST
from storage.tables.outbox import texts
from storage.tables.staff import audit

# The operator's other actions are in the timeline through their events.
_EVENTLESS = {
    "line.create": "Subscription created",
    "line.update": "Subscription updated",
    "usage.correct": "Record corrected",
    "usage.void": "Record voided",
    "void.review": "A void from before the upgrade was judged",
}


class Entry(BaseModel):
    kind: Literal["record", "event", "text", "action"]
    at: str = Field(description="When the service learnt or decided it")
    actor: str | None
    summary: str
    why: str = Field(description="The rule behind it, or a text's delivery status")
    data: dict[str, Any]
    sequence: int = Field(exclude=True)
    record: SkipJsonSchema[usage.StoredUsage | None] = Field(default=None, exclude=True)


class Timeline(BaseModel):
    entries: list[Entry]
    earlier: int | None = Field(description="The cursor for `before`, if there are earlier entries")


async def read_timeline(
    ledger: Ledger, msisdn: str, before: int | None, most: int, kinds: Collection[str] | None = None
) -> Timeline:
    """Also works for a line that has ended, until its number gets a new line."""
    zone, before = ledger.context.rules.zone, before or LATEST
    async with ledger.database.read(snapshot=True) as db:
        history = await history_of(db, msisdn, (await lines.read(db, [msisdn])).get(msisdn))
        records = await usage.of_line(db, msisdn, before, most + 1, history.ended)
        entries = [_record(each, zone) for each in records]
        for span in history.ranges:
            page = (span.number, min(before, span.until + 1), most + 1)
            actions = await audit.latest(db, *page, actions=list(_EVENTLESS))
            found = (
                *(_event(each, zone) for each in await events.of_line(db, *page)),
                *(_text(each, zone) for each in await texts.of_line(db, *page)),
                *(_action(each, zone) for each in actions),
            )
            entries += (entry for entry in found if entry.sequence > span.after)
    _share_causes(entries)
    entries = [entry for entry in entries if kinds is None or entry.kind in kinds]
    entries.sort(key=lambda entry: entry.sequence)
    shown = entries[-most:]
    return Timeline(entries=shown, earlier=shown[0].sequence if len(entries) > most else None)


def _share_causes(entries: list[Entry]) -> None:
    """An event stores its cause in English. Give it the text's equal cause, which translates."""
    causes = {each.data["cause"]: each.data["cause"] for each in entries if each.kind == "text"}
    for each in entries:
        if each.kind == "event" and (cause := each.data.get("cause")):
            each.data["cause"] = causes.get(cause, cause)


def _record(record: usage.StoredUsage, zone: tzinfo) -> Entry:
    amount, occurred_at = (
        format_amount(record.amount_micros),
        format_instant(record.occurred_at, zone),
    )
    why, caps = explain_counting(record.outcome), caps_named(record.caps)
    if caps:
        why += f" Counted in the cap {' and '.join(caps)}."
    if unchargeable_micros := unchargeable_on_arrival(record.caps):
        why += f" {format_amount(unchargeable_micros)} € of it was past the cap's step: that may"
        why += " not be charged, and adds nothing to the limit's spend."
    if record.undone_at is not None:
        why = f"Load {record.load_id} was undone, so it no longer counts."
    elif record.replaced_by and record.replaced_by.startswith(f"{record.public_id} (version "):
        why = "Re-rated under the same id, so this version no longer counts."
    elif record.replaced_by:
        why = f"Replaced by record {record.replaced_by}, so it no longer counts."
    elif record.voided_at is not None:
        why = f"Voided by {record.voided_by}, so it no longer counts."
    elif record.sent_id:
        why = f"Re-rates record {record.sent_id}, as if it had arrived with that. {why}"
    elif record.replaces:
        why = f"Corrects record {record.replaces}, as if it had arrived with that. {why}"
    what = f"{'roaming ' if record.roaming else ''}{record.category.replace('_', ' ')}"
    named = f"record {record.public_id}" + f", load {record.load_id}" * bool(record.load_id)
    return Entry(
        kind="record",
        at=format_instant(record.received_at, zone),
        actor=None,
        summary=f"{amount} € {what} on {occurred_at[:16].replace('T', ' ')} ({named})",
        why=why,
        data={
            "id": record.public_id,
            "amount": amount,
            "category": record.category,
            "roaming": record.roaming,
            "occurred_at": occurred_at,
            "outcome": record.outcome,
            "counted": record.period_start is not None and record.voided_at is None,
            "voided": record.voided_at is not None,
            "replaces": record.replaces,
            "replaced_by": record.replaced_by,
            "sent_as": record.sent_as,
            "load": record.load_id,
            "undone": record.undone_at is not None,
            "caps": caps,
            "unchargeable": format_amount(unchargeable_micros),
        },
        sequence=record.sequence,
        record=record,
    )


def _event(event: events.StoredEvent, zone: tzinfo) -> Entry:
    data = json.loads(event.data)
    summary, why = explain_event(event.type, event.reason, data)
    return Entry(
        kind="event",
        at=format_instant(event.at, zone),
        actor=event.actor,
        summary=summary,
        why=why,
        data={"id": event.id, "type": event.type, "reason": event.reason} | data,
        sequence=event.sequence,
    )


def _text(text: texts.StoredText, zone: tzinfo) -> Entry:
    cause = text.detail and from_stored(text.detail)
    return Entry(
        kind="text",
        at=format_instant(text.created_at, zone),
        actor=None,
        summary=text.body,
        why=f"Text to {text.recipient}: {text.state}{f' ({cause})' if cause else ''}.",
        data={
            "to": text.recipient,
            "kind": text.kind,
            "asked": text.asked,
            "state": text.state,
            "notice": NoticeSubject.read(text.tells).notice if text.kind == "notice" else None,
            "cause": cause,
        },
        sequence=text.sequence,
    )


def _action(entry: audit.AuditEntry, zone: tzinfo) -> Entry:
    detail = from_stored(entry.detail)
    return Entry(
        kind="action",
        at=format_instant(entry.at, zone),
        actor=entry.actor,
        summary=_EVENTLESS[entry.action] + (f" ({detail})" if detail else ""),
        why="",
        data={"action": entry.action, "detail": detail},
        sequence=entry.sequence,
    )
