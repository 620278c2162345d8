"""What is stored about one number, to hand to the person it belongs to."""

import json
from dataclasses import dataclass
from datetime import tzinfo
from typing import Any, NamedTuple

from bot.actions.privacy.mentions import find_mentions
from bot.ledger.batch import Batch
from bot.ledger.ledger import Ledger
from bot.ledger.refusals import NotFound
from bot.ledger.request import Request
from bot.limits.account import Account
from bot.values.instants import format_instant
from bot.values.money import format_amount
from storage.tables.lines import lines
from storage.tables.privacy import exports, mentions

_JSON_COLUMNS = frozenset({"data", "command", "fragments"})


class Holdings(NamedTuple):
    account: Account | None
    sections: dict[str, list[dict[str, Any]]]


async def read_holdings(ledger: Ledger, msisdn: str, actor: str) -> Holdings:
    """The number need not be a line: owners and strangers leave texts too."""
    async with ledger.database.read(snapshot=True) as db:
        line = (await lines.read(db, [msisdn])).get(msisdn)
        account = ledger.view(line, await ledger.now(db)) if line else None
        stored = await exports.sections(db, msisdn)
        listing = await mentions.broadcasts_listing(db, msisdn)
        # These rows are about someone else, so the export tells only that they exist.
        stored["mentions"] = [
            {"in": kind, "id": mention.key}
            for kind, place in mentions.ELSEWHERE.items()
            for mention in await find_mentions(db, place, msisdn)
        ]
    stored["broadcast_lists"] = [{"broadcast": each} for each in listing]
    stored["closed_periods"] = [
        {"start_at": start, "end_at": end, "spent_micros": spent, "limit_micros": limit}
        for start, end, spent, limit in (line.past.periods if line else ())
    ]
    if not (line or any(stored.values())):
        raise NotFound("unknown_number", "nothing is stored about this number")
    await ledger.submit(_NoteExport(msisdn, actor))
    zone = ledger.context.rules.zone
    readable = {name: [_readable(row, zone) for row in rows] for name, rows in stored.items()}
    return Holdings(account, readable)


def _readable(row: dict[str, Any], zone: tzinfo) -> dict[str, Any]:
    shown = {}
    for name, value in row.items():
        if name.endswith("_micros"):
            name, value = name.removesuffix("_micros"), format_amount(value)
        elif name in _JSON_COLUMNS:
            value = json.loads(value)
        elif (name == "at" or name.endswith("_at")) and value is not None:
            value = format_instant(value, zone)
        shown[name] = value
    return shown


@dataclass(slots=True)
class _NoteExport(Request[None]):
    msisdn: str
    actor: str

    async def apply(self, batch: Batch) -> None:
        batch.audit(self.actor, "line.export", self.msisdn)
