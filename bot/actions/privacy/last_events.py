"""The first act of an erasure: the line ends, and everyone who relies on it is told."""

from dataclasses import dataclass

from bot.actions.numbers.retirement import retire
from bot.actions.privacy.mentions import OwnersTexts, search_owners_texts
from bot.actions.privacy.other_numbers import erase_assignments
from bot.ledger.batch import Batch
from bot.ledger.clock import real_time
from bot.ledger.request import Request
from bot.limits.account import Account, Refused
from bot.limits.lifecycle.ownership import close_line
from bot.values.instants import MINUTE
from storage.engine.database import Connection
from storage.tables.broadcasts import broadcasts
from storage.tables.conversation import memory
from storage.tables.lines import lines, usage
from storage.tables.privacy import erasures
from storage.tables.privacy.erasures import ERASED, Erasure

_TAKEOVER = MINUTE  # if whoever began an erasure has not finished by then, the service does


@dataclass(slots=True)
class BeginErasure(Request[tuple[list[Erasure], bool]]):
    """Answers with the erasures of the number and its lines' earlier ones, and if it was a line."""

    msisdn: str
    actor: str
    searched: OwnersTexts | None = None  # beforehand, since a firm has too many for a transaction

    def declare(self, batch: Batch) -> None:
        batch.wanted_senders.add(self.msisdn)
        batch.wanted_lines.add(self.msisdn)

    async def apply(self, batch: Batch) -> tuple[list[Erasure], bool]:
        db, msisdn = batch.db, self.msisdn
        await batch.flush()
        # Left without an owner, a line's user could raise its limit, and the payer not be told.
        if owned := await lines.owned_by(db, msisdn, 1):
            raise Refused(
                "owns_lines",
                f"the number owns other lines, such as {owned[0].msisdn}; "
                "first give each another owner, or erase it",
            )
        account = batch.find(msisdn, self.actor)
        owner = account.line.owner if account else None
        if account:
            await _close(batch, account)
        if owner:
            await self._redact_owners_texts(db, owner)
        of_earlier_numbers = await erase_assignments(batch, msisdn, owner, batch.now + _TAKEOVER)
        await memory.forget(db, msisdn)
        await lines.set_opted_out(db, msisdn, None)
        # Another instance may be queuing a broadcast's text for the line. Ours comes later.
        for broadcast in await broadcasts.under_way(db, batch.now):
            await broadcasts.lock(db, broadcast.id)
        batch.last_sequence = max(batch.last_sequence, real_time())
        batch.audit(self.actor, "line.erase", ERASED)
        erasure = Erasure(
            msisdn, batch.now, batch.next_sequence(), batch.now + _TAKEOVER, searched=False
        )
        if account and account.line.held_since:
            await usage.mark_ended(db, msisdn, erasure.sequence)
        if account and account.line.imported is not None:
            await retire(batch, msisdn, account.line.imported, erasure.sequence)
        return [await erasures.begin(db, erasure), *of_earlier_numbers], account is not None

    async def _redact_owners_texts(self, db: Connection, owner: str) -> None:
        older = self.searched if self.searched and self.searched.owner == owner else None
        newer = await search_owners_texts(db, self.msisdn, owner, older.until if older else 0)
        for searched in filter(None, (older, newer)):
            for place, found in searched.found.items():
                await place.rewrite(db, found)


async def _close(batch: Batch, account: Account) -> None:
    line, had_service = account.line, account.line.active
    close_line(account, "erased")
    await batch.announce()
    if had_service:
        for recipient in filter(None, (line.msisdn, line.owner)):
            reader = (await lines.read(batch.db, [recipient])).get(recipient, line)
            for_owner = recipient == line.owner
            voice = batch.context.words.writer(
                reader.language, line, for_owner=for_owner, signed=True
            )
            batch.say(recipient, voice.say("done.removed"), "notice", about=line.msisdn)
    await batch.lines.remove(line.msisdn)
