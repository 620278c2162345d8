"""Consent to marketing: a subscriber's STOP and START, and what staff record on their behalf."""

from dataclasses import dataclass
from typing import NamedTuple

from bot.actions.conversation.line_commands import SUBSCRIBER
from bot.actions.conversation.threads import holder_ranges
from bot.ledger.batch import Batch
from bot.ledger.request import Request
from bot.limits.account import Account, Refused
from bot.values.messages import Message, from_stored
from storage.engine.database import Connection
from storage.records import Instant, Line
from storage.tables.lines import lines
from storage.tables.lines.lines import OptOutRecord
from storage.tables.staff import audit

LONGEST_REASON = 200
_ACTIONS = ["marketing.start", "marketing.stop"]


class MarketingConsent(NamedTuple):
    opt_out: OptOutRecord | None
    changed_by: str | None  # None if it has not changed since the line was added
    changed_at: Instant | None
    reason: str = ""


async def set_consent(
    batch: Batch, msisdn: str, wanted: bool, actor: str, reason: str = ""
) -> None:
    """The number need not be a line. A STOP outranks what files and PUT say of `marketing`."""
    recorded_by = None if actor == SUBSCRIBER else actor
    await lines.set_opted_out(batch.db, msisdn, None if wanted else batch.now, recorded_by)
    if line := batch.lines.get(msisdn):
        line.marketing = wanted
    audit_consent(batch, msisdn, wanted, actor, reason)


def audit_consent(batch: Batch, msisdn: str, wanted: bool, actor: str, reason: str = "") -> None:
    batch.audit(actor, "marketing.start" if wanted else "marketing.stop", msisdn, reason)


async def read_consent(db: Connection, line: Line) -> MarketingConsent:
    """The line's STOP, if any, and who last changed its consent."""
    opt_out = await lines.opt_out_of(db, line.msisdn)
    for span in reversed(await holder_ranges(db, line.msisdn, line)):
        for entry in await audit.latest(db, span.number, span.until, 1, _ACTIONS):
            is_current = (entry.action == "marketing.start") == line.marketing
            if entry.sequence > span.after and is_current:
                return MarketingConsent(opt_out, entry.actor, entry.at, from_stored(entry.detail))
    if opt_out:  # its audit entry is past retention
        return MarketingConsent(opt_out, opt_out.recorded_by or SUBSCRIBER, opt_out.at)
    return MarketingConsent(None, None, None)


@dataclass
class RecordConsent(Request[Account]):
    """Staff record a STOP or a consent that came by phone or letter."""

    msisdn: str
    actor: str
    marketing: bool
    reason: str = ""

    def declare(self, batch: Batch) -> None:
        batch.wanted_senders.add(self.msisdn)
        batch.wanted_lines.add(self.msisdn)

    async def apply(self, batch: Batch) -> Account:
        account = batch.account(self.msisdn, self.actor)
        opt_out = await lines.opt_out_of(batch.db, self.msisdn)
        if self.marketing and not self.reason:
            raise Refused("reason_missing", Message("say how the subscriber gave their consent"))
        if self.marketing and opt_out and opt_out.recorded_by is None:
            detail = Message("the subscriber has texted STOP, and only their own START undoes it")
            raise Refused("opted_out", detail)
        # A second STOP is not recorded, or staff could then undo the subscriber's own.
        is_news = not account.line.marketing if self.marketing else opt_out is None
        if is_news:
            await set_consent(batch, self.msisdn, self.marketing, self.actor, self.reason)
        return account.draft()
