"""Counts late records and corrections in the caps of a subscription that has ended.

Roaming data can arrive days after the end. Billing must still learn what it may not charge.
"""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from bot.ledger.batch import Batch
from bot.limits.account import Account
from storage.records import Line
from storage.tables.lines import ended_caps


async def keep_caps(batch: Batch, line: Line, ended: int) -> None:
    """When a subscription ends. `ended` is the sequence of its end."""
    caps = batch.context.rules.caps.values()
    if line.caps.meters or any(cap.excess_unchargeable for cap in caps):
        await ended_caps.save(batch.db, line, ended)


@asynccontextmanager
async def ended_account(
    batch: Batch, msisdn: str, ended: int, actor: str
) -> AsyncIterator[Account | None]:
    """The ended line, locked, for the rules to count records on. None if no caps were kept.

    It has no service, so only its caps change. They and their `cap.closed` are saved on leaving.
    """
    # A preview cannot write, and the figures that it gives do not depend on these caps.
    line = None if batch.is_preview else await ended_caps.read(batch.db, msisdn, ended, lock=True)
    if line is None:
        yield None
        return
    account, before = Account(line, batch.context.rules, batch.now, actor, quiet=True), line.caps
    yield account
    if line.caps != before:
        await ended_caps.save(batch.db, line, ended)
    for event in account.events:
        if event.type == "cap.closed":
            batch.record_event_of_ended_line(event, ended)
