"""Updates the lines that name a number as owner or contact, when that number leaves its holder.

A family's lines change in the same transaction as the number. A company has too many for that, so
the handover is stored, and its other lines follow in slices. Until then `Batch.find` applies it to
any line that a request touches. So the number's next holder never owns one, even for a moment.
"""

from copy import copy
from dataclasses import dataclass

from bot.actions.lines.earlier_details import keep_earlier_details
from bot.actions.outbox.finishing import finish
from bot.ledger.batch import Batch
from bot.ledger.ledger import Ledger
from bot.ledger.request import Lane, Request
from bot.limits.account import Account
from bot.limits.lifecycle.ownership import follow_handover
from bot.values.messages import Message
from storage.records import Handover
from storage.tables.lines import followers, handovers
from storage.tables.outbox import waiting_texts

AT_A_TIME = 100  # fewer than in other slices, since each line's row and its indexes are rewritten


async def followed_lines(batch: Batch, msisdn: str, actor: str) -> list[Account]:
    """Lock the first slice of the lines that this number follows."""
    await batch.flush()
    rows = await followers.page(batch.db, msisdn, AT_A_TIME)
    await batch.lines.load(row.msisdn for row in rows)
    accounts = [account for row in rows if (account := batch.find(row.msisdn, actor))]
    await batch.announce()  # the present holder is still told of a period that just closed
    return accounts


async def hand_over(
    batch: Batch, followed: list[Account], old: str, new: str | None, reason: str, actor: str
) -> None:
    """Get `followed` from `followed_lines` before the number's texts are moved or withdrawn."""
    more_may_come = any(earlier.new_msisdn == old for earlier in batch.handovers)
    if not (followed or more_may_come):
        return
    handover = Handover(batch.next_sequence(), old, new, reason, actor)
    for account in followed:
        before = copy(account.line)
        follow_handover(account, handover)
        keep_earlier_details(batch, before, account.line, actor)
    await batch.flush()
    if more_may_come or (await followers.count(batch.db, old)).lines:
        await handovers.add(batch.db, handover)
        batch.handovers.append(handover)


async def drop_contact(batch: Batch, msisdn: str, actor: str) -> None:
    """For a number that owns no line: remove it as a contact, and drop its waiting copies."""
    if followed := await followed_lines(batch, msisdn, actor):
        await hand_over(batch, followed, msisdn, None, "owner_ended", actor)
        waiting = await waiting_texts.to(batch.db, msisdn, with_broadcasts=False)
        await finish(batch, waiting, "cancelled", Message("the number is no longer a contact"))


async def finish_handovers(ledger: Ledger) -> None:
    """Oldest first, since one may give lines to a number that a later one takes away."""
    async with ledger.database.quick_read() as db:
        unfinished = await handovers.unfinished(db)
    for handover in unfinished:
        after: str | None = ""
        while after is not None:
            after = await ledger.submit(_HandOverSlice(handover, after))


@dataclass(slots=True)
class _HandOverSlice(Request[str | None]):
    """Returns the number after which to go on, or None when the handover is finished."""

    handover: Handover
    after: str

    @property
    def lane(self) -> Lane:
        return Lane.BULK

    async def apply(self, batch: Batch) -> str | None:
        handover = self.handover
        if handover not in batch.handovers:  # another caller has finished it
            return None
        await batch.flush()
        rows = await followers.page(
            batch.db, handover.msisdn, AT_A_TIME, after=(self.after, self.after)
        )
        if not rows:
            await handovers.finish(batch.db, handover)
            return None
        await batch.lines.load(row.msisdn for row in rows)
        for row in rows:
            batch.find(row.msisdn, handover.actor)
        return rows[-1].msisdn
