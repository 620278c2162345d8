"""What a number leaves behind when it is no longer its holder's."""

from bot.actions.lines.life.retirement import retire
from bot.ledger.batch import Batch
from bot.limits.account import Account
from storage.records import Line
from storage.tables.conversation import memory
from storage.tables.lines import lines, tenures
from storage.tables.lines.tenures import Tenure


async def close_conversation(batch: Batch, msisdn: str) -> None:
    """Drop what the number has left open, and store the texts decided so far for the caller."""
    await batch.announce()
    await batch.flush()
    await memory.forget(batch.db, msisdn)


async def owned_lines(batch: Batch, owner: str, actor: str) -> list[Account]:
    """Locked, and all in one transaction, so that the number's next holder never owns one."""
    await batch.flush()
    numbers = await lines.numbers_owned_by(batch.db, owner)
    await batch.lines.load(numbers)
    accounts = (batch.find(number, actor) for number in sorted(numbers))
    owned = [account for account in accounts if account and account.line.owner == owner]
    await batch.announce()  # a period that has just closed is the present owner's news
    return owned


async def give_up_number(batch: Batch, before: Line, new: str | None) -> int:
    """Note that a line has left its number, for a `new` one or for good. Returns that stamp."""
    await batch.announce()
    stamp, msisdn = batch.stamp(), before.msisdn
    spell = (before.held_since, batch.now, before.held_stamp, stamp)
    await tenures.add(batch.db, Tenure(msisdn, *spell, new or msisdn, None if new else stamp))
    await retire(batch, msisdn, before.imported, stamp)
    await batch.lines.remove(msisdn)
    return stamp
