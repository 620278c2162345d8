"""The first step of an erasure: end the line, tell those who rely on it, and record the erasure."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from bot.actions.numbers.handovers import drop_contact
from bot.actions.numbers.retirement import retire
from bot.actions.privacy.mentions import OwnersTexts, family_of, is_reused, search_owners_texts
from bot.ledger.batch import Batch
from bot.ledger.clock import real_time
from bot.ledger.request import Request
from bot.limits.account import Account, Refused
from bot.limits.lifecycle.ownership import close_line
from bot.values.instants import MINUTE
from storage.engine.database import Connection
from storage.records import Instant
from storage.tables.broadcasts import broadcasts
from storage.tables.lines import lines, number_assignments, usage
from storage.tables.privacy import erasures, number_changes
from storage.tables.privacy.erasures import ERASED, Erasure

_TAKE_OVER_AFTER = MINUTE  # then the service finishes an erasure that is still unfinished


@dataclass(slots=True)
class BeginErasure(Request[tuple[list[Erasure], bool]]):
    """Returns the erasures begun, for this number and its lines' earlier numbers, and whether
    the number was a line."""

    msisdn: str
    actor: str
    # Searched beforehand, because a company has too many texts to search in a transaction.
    searched: Sequence[OwnersTexts] = ()

    def declare(self, batch: Batch) -> None:
        batch.wanted_senders.add(self.msisdn)
        batch.wanted_lines.add(self.msisdn)

    async def apply(self, batch: Batch) -> tuple[list[Erasure], bool]:
        db, msisdn = batch.db, self.msisdn
        await batch.flush()
        # Without an owner, a line's user could raise its limit, and the payer would not be told.
        if owned := await lines.owned_by(db, msisdn, 1):
            raise Refused(
                "owns_lines",
                f"the number owns other lines, such as {owned[0].msisdn}; "
                "first give each another owner, or erase it",
            )
        account = batch.find(msisdn, self.actor)
        family = await family_of(db, msisdn, account.line if account else None)
        await drop_contact(batch, msisdn, self.actor)
        if account:
            await _close(batch, account)
        for number, names in family.items():
            await self._redact_owners_texts(db, number, names)
        for follower in account.line.followers if account else ():
            await number_changes.delete_open_exchanges(db, follower)  # a menu may list the line
        of_earlier_numbers = await _erase_assignments(
            batch, msisdn, list(family), batch.now + _TAKE_OVER_AFTER
        )
        await erasures.erase_state(db, msisdn)
        # Another instance may be queuing a broadcast's text for the line. Wait for its commit, so
        # that the erasure gets a later sequence and covers that text.
        for broadcast in await broadcasts.under_way(db, batch.now):
            await broadcasts.lock(db, broadcast.id)
        batch.last_sequence = max(batch.last_sequence, real_time())
        batch.audit(self.actor, "line.erase", ERASED)
        erasure = Erasure(
            msisdn, batch.now, batch.next_sequence(), batch.now + _TAKE_OVER_AFTER, searched=False
        )
        if account and account.line.held_since:
            await usage.mark_ended(db, msisdn, erasure.sequence)
        if account and account.line.imported is not None:
            await retire(batch, msisdn, account.line.imported, erasure.sequence)
        return [await erasures.begin(db, erasure), *of_earlier_numbers], account is not None

    async def _redact_owners_texts(
        self, db: Connection, owner: str, names: Collection[str]
    ) -> None:
        older = next((each for each in self.searched if each.owner == owner), None)
        newer = await search_owners_texts(
            db, self.msisdn, owner, older.until if older else 0, names
        )
        for searched in filter(None, (older, newer)):
            for column, found in searched.found.items():
                await column.rewrite(db, found)


async def _close(batch: Batch, account: Account) -> None:
    line, had_service = account.line, account.line.active
    close_line(account, "erased")
    await batch.announce()
    if had_service:
        for recipient in (line.msisdn, *line.followers):
            reader = (await lines.read(batch.db, [recipient])).get(recipient, line)
            for_owner = recipient != line.msisdn
            writer = batch.context.words.writer(
                reader.language, line, for_owner=for_owner, signed=True
            )
            batch.say(recipient, writer.say("done.removed"), "notice", about=line.msisdn)
    await batch.lines.remove(line.msisdn)


async def _erase_assignments(
    batch: Batch, msisdn: str, family: Sequence[str], due: Instant
) -> list[Erasure]:
    """Begin erasing what its lines left under earlier numbers, and forget when they had them."""
    db, begun = batch.db, {}
    for assignment in await number_assignments.of_lines_at(db, msisdn):
        earlier = assignment.msisdn
        if earlier == msisdn:
            continue
        keeps_mentions = await is_reused(db, earlier, msisdn)
        for number in () if keeps_mentions else family:
            searched = await search_owners_texts(db, earlier, number, since=0)
            for column, found in searched.found.items():
                await column.rewrite(db, found)
        span = (assignment.until_sequence, due, keeps_mentions, assignment.after_sequence)
        begun[earlier] = await erasures.begin(db, Erasure(earlier, assignment.until_at, *span))
    await number_assignments.forget_lines_at(db, msisdn)
    return list(begun.values())
