"""Transferring a line to a new owner, giving it a new number, and ending it.

After each of these another person may have the number. So its open conversations and waiting texts
are dropped, and it is no longer the owner or a contact of other lines.
"""

from copy import copy
from dataclasses import dataclass

from bot.actions.caps.ended_lines import keep_caps
from bot.actions.conversation.inbox import Inbox, forget_holder
from bot.actions.idempotency import is_repeat
from bot.actions.lines.care import LineChange
from bot.actions.lines.earlier_details import keep_earlier_details
from bot.actions.lines.former_followers import withdraw_copies
from bot.actions.numbers.handovers import drop_contact, followed_lines, hand_over
from bot.actions.numbers.history import ENDED, VACATED
from bot.actions.numbers.retirement import RetiredNumbers, retire
from bot.actions.outbox.finishing import finish
from bot.ledger.batch import Batch
from bot.limits.account import Account, Refused
from bot.limits.lifecycle.ownership import NUMBER_CHANGED, changes_hands, end, renumber, transfer
from bot.values.messages import Message
from storage.records import Line
from storage.tables.conversation import memory
from storage.tables.lines import lines, number_assignments, usage
from storage.tables.lines.number_assignments import NumberAssignment
from storage.tables.outbox import waiting_texts
from storage.tables.privacy import number_changes


async def drop_open_questions(batch: Batch, msisdn: str) -> None:
    """Forget the number's open questions and menus.

    First stores the texts decided so far, so that the caller can find and cancel them.
    """
    await batch.announce()
    await batch.flush()
    await number_changes.delete_open_exchanges(batch.db, msisdn)
    # The number may go to another of its owner's lines, which an answer would then change.
    if (line := batch.lines.get(msisdn)) and line.followers:
        await memory.drop_about(batch.db, msisdn, line.followers)


async def give_up_number(batch: Batch, before: Line, new: str | None) -> int:
    """Note that a line has left its number, for a `new` one or for good. Returns the sequence."""
    await batch.announce()
    sequence, msisdn = batch.next_sequence(), before.msisdn
    span = (before.held_since, batch.now, before.held_sequence, sequence)
    await number_assignments.add(
        batch.db, NumberAssignment(msisdn, *span, new or msisdn, None if new else sequence)
    )
    await retire(batch, msisdn, before.imported, sequence)
    await batch.lines.remove(msisdn)
    return sequence


@dataclass
class Transfer(LineChange):
    owner: str
    key: str | None = None  # with the same key, a repeat changes nothing

    def declare(self, batch: Batch) -> None:
        super().declare(batch)
        batch.wanted_senders.add(self.msisdn)

    async def apply(self, batch: Batch) -> Account:
        account = batch.account(self.msisdn, self.actor)
        was_served = await is_repeat(batch, self.key, "transfer", self.msisdn, self.owner)
        if was_served or not changes_hands(account.line, self.owner):
            return account.draft()
        followed = await followed_lines(batch, self.msisdn, self.actor)
        # What was written for the old owner must not reach the new one.
        await drop_open_questions(batch, self.msisdn)
        await forget_holder(batch, self.msisdn)
        waiting = await waiting_texts.to(batch.db, self.msisdn, with_broadcasts=False)
        await finish(batch, waiting, "cancelled", Message("the line changed owner"))
        batch.note_new_followers(account.line)
        before = copy(account.line)
        changed = await super().apply(batch)
        keep_earlier_details(batch, before, changed.line, self.actor)
        await withdraw_copies(batch, [before])
        await hand_over(batch, followed, self.msisdn, None, "owner_transferred", self.actor)
        return changed

    def change(self, account: Account) -> tuple[str, str]:
        transfer(account, self.owner)
        return "owner.transfer", Message("{msisdn}", msisdn=self.owner)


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
        if new != line.owner:  # whoever had the new number is no longer anyone's contact
            await drop_contact(batch, new, self.actor)
        followed = await followed_lines(batch, old, self.actor)
        for number in (old, new):
            await drop_open_questions(batch, number)
        await (retired := RetiredNumbers(batch)).load([new])
        line.held_sequence = retired.new_line(new).held_sequence

        action, detail = self.change(account)
        batch.audit(self.actor, VACATED, old, Message("{msisdn}", msisdn=new))
        batch.audit(self.actor, action, new, detail)
        await give_up_number(batch, before, new)
        batch.lines[new] = line
        batch.buffer(Inbox).maybe_open.add(new)  # a conversation with staff moves too
        await hand_over(batch, followed, old, new, NUMBER_CHANGED, self.actor)
        await usage.move_to(db, old, new)
        await waiting_texts.readdress(db, old, new, line.held_sequence)
        left = await waiting_texts.to(db, old, with_broadcasts=True)
        await finish(batch, left, "cancelled", Message("the line changed its number"))
        # If the new number is the owner's own, its STOP came from the same person, so it stays.
        if new == before.owner and await lines.opted_out(db, [new]):
            line.marketing = False
            await number_changes.move_state(db, old, new, prefer_new=[lines.opt_outs])
        else:
            await number_changes.move_state(db, old, new)
        return account.draft()

    def change(self, account: Account) -> tuple[str, str]:
        renumber(account, self.new)
        return "line.renumber", Message("{msisdn}", msisdn=self.msisdn)

    async def _require_free(self, batch: Batch, owner: str | None) -> None:
        if self.new in batch.lines:
            raise Refused("number_in_use", "a subscription already has that number")
        # Otherwise this line's user could change a stranger's lines.
        if self.new != owner and (owned := await lines.owned_by(batch.db, self.new, 1)):
            raise Refused("number_in_use", f"that number owns lines, such as {owned[0].msisdn}")


@dataclass
class EndSubscription(LineChange):
    """Its records, events and texts stay for the operator, separate from the next holder's."""

    def declare(self, batch: Batch) -> None:
        super().declare(batch)
        batch.wanted_senders.add(self.msisdn)

    async def apply(self, batch: Batch) -> Account:
        db, msisdn = batch.db, self.msisdn
        keep_earlier_details(batch, batch.account(msisdn, self.actor).line, None, self.actor)
        followed = await followed_lines(batch, msisdn, self.actor)
        await drop_open_questions(batch, msisdn)
        waiting = await waiting_texts.to(db, msisdn, with_broadcasts=True)
        waiting += await waiting_texts.about(db, msisdn)
        await finish(batch, waiting, "cancelled", Message("the subscription ended"))
        ended = await super().apply(batch)
        await hand_over(batch, followed, msisdn, None, "owner_ended", self.actor)
        sequence = await give_up_number(batch, ended.line, None)
        await usage.mark_ended(db, msisdn, sequence)
        await keep_caps(batch, ended.line, sequence)
        await number_changes.delete_state(db, msisdn)
        return ended

    def change(self, account: Account) -> tuple[str, str]:
        end(account)
        return ENDED, ""
