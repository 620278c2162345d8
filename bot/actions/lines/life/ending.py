"""The end of a subscription."""

from dataclasses import dataclass

from bot.actions.lines.care import LineChange
from bot.actions.lines.life.history import ENDED
from bot.actions.lines.life.leaving import (
    close_conversation,
    give_up_number,
    owned_lines,
)
from bot.actions.outbox.finishing import finish
from bot.ledger.batch import Batch
from bot.limits.account import Account
from bot.limits.lifecycle.ownership import end, lose_owner
from storage.tables.lines import lines, usage
from storage.tables.outbox import waiting_texts


@dataclass
class EndSubscription(LineChange):
    """Its records, events and texts stay for the operator, apart from the next holder's."""

    def declare(self, batch: Batch) -> None:
        super().declare(batch)
        batch.wanted_senders.add(self.msisdn)

    async def apply(self, batch: Batch) -> Account:
        db, msisdn = batch.db, self.msisdn
        batch.account(msisdn, self.actor)
        owned = await owned_lines(batch, msisdn, self.actor)
        await close_conversation(batch, msisdn)
        waiting = await waiting_texts.to(db, msisdn, with_broadcasts=True)
        waiting += await waiting_texts.about(db, msisdn)
        await finish(batch, waiting, "cancelled", "the subscription ended")
        ended = await super().apply(batch)
        for each in owned:
            lose_owner(each, "owner_ended")
        await usage.mark_ended(db, msisdn, await give_up_number(batch, ended.line, None))
        await lines.set_opted_out(db, msisdn, None)
        return ended

    def change(self, account: Account) -> tuple[str, str]:
        end(account)
        return ENDED, ""
