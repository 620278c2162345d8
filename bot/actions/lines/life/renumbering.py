"""Another number for a line."""

from copy import copy
from dataclasses import dataclass

from bot.actions.lines.care import LineChange
from bot.actions.lines.life.history import VACATED
from bot.actions.lines.life.leaving import close_conversation, give_up_number, owned_lines
from bot.actions.lines.life.retirement import RetiredNumbers
from bot.actions.outbox.finishing import finish
from bot.ledger.batch import Batch
from bot.limits.account import Account, Refused
from bot.limits.lifecycle.ownership import renumber
from storage.tables.lines import lines, usage
from storage.tables.outbox import waiting_texts


@dataclass
class Renumber(LineChange):
    new: str

    def declare(self, batch: Batch) -> None:
        batch.wanted_lines.update((self.msisdn, self.new))
        batch.wanted_senders.update((self.msisdn, self.new))

    async def apply(self, batch: Batch) -> Account:
        db, old, new = batch.db, self.msisdn, self.new
        account = batch.account(old, self.actor)
        line, before = account.line, copy(account.line)
        await batch.flush()
        await self._require_free(batch, owner=line.owner)
        owned = await owned_lines(batch, old, self.actor)
        for number in (old, new):
            await close_conversation(batch, number)
        await (retired := RetiredNumbers(batch)).load([new])
        line.held_stamp = retired.new_line(new).held_stamp

        action, detail = self.change(account)
        batch.audit(self.actor, VACATED, old, new)
        batch.audit(self.actor, action, new, detail)
        await give_up_number(batch, before, new)
        batch.lines[new] = line
        for each in owned:
            each.line.owner = new
        await usage.move_to(db, old, new)
        await waiting_texts.readdress(db, old, new, line.held_stamp)
        left = await waiting_texts.to(db, old, with_broadcasts=True)
        await finish(batch, left, "cancelled", "the line changed its number")
        # A STOP from the line's own owner is the same person's, and so stays.
        if new == before.owner and await lines.opted_out(db, [new]):
            line.marketing = False
            await lines.set_opted_out(db, old, None)
        else:
            await lines.move_opt_out(db, old, new)
        return account.draft()

    def change(self, account: Account) -> tuple[str, str]:
        renumber(account, self.new)
        return "line.renumber", self.msisdn

    async def _require_free(self, batch: Batch, owner: str | None) -> None:
        if self.new in batch.lines:
            raise Refused("number_in_use", "a subscription already has that number")
        # Otherwise this line's user would get a say over a stranger's lines.
        if self.new != owner and (owned := await lines.owned_by(batch.db, self.new, 1)):
            raise Refused("number_in_use", f"that number owns lines, such as {owned[0].msisdn}")
