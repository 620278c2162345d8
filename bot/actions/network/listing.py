"""Lists lines in number order, by bar, plan, owner or contact, with their ended periods closed."""

from collections.abc import AsyncGenerator
from contextlib import aclosing

from bot.ledger.ledger import Ledger
from bot.limits.account import Account
from storage.tables.lines import lines, listing
from storage.tables.lines.listing import Filter

_AT_A_TIME = 250  # few enough that building them holds up no subscriber


async def matching(ledger: Ledger, by: Filter, after: str = "") -> AsyncGenerator[Account, None]:
    """Holds no connection between reads. So it is not a snapshot, but may be read slowly."""
    while True:
        async with ledger.database.read(snapshot=True) as db:
            now = await ledger.now(db)
            found = await listing.candidates(db, by, after, now, _AT_A_TIME)
            last = found[-1].msisdn if len(found) == _AT_A_TIME else None
            if by.owner and after < by.owner <= (last or by.owner):
                by_number = {line.msisdn: line for line in found} | await lines.read(db, [by.owner])
                found = [by_number[number] for number in sorted(by_number)]
        for line in found:
            account = ledger.view(line, now)
            if _matches(account, by):
                yield account
        if last is None:
            return
        after = last


async def page(ledger: Ledger, by: Filter, after: str, most: int) -> tuple[list[Account], bool]:
    """Up to `most` lines, and whether more follow."""
    found: list[Account] = []
    async with aclosing(matching(ledger, by, after)) as accounts:
        async for account in accounts:
            if len(found) == most:
                return found, True
            found.append(account)
    return found, False


def _matches(account: Account, by: Filter) -> bool:
    line = account.line
    return (
        by.barred in (None, line.barred)
        and by.plan in (None, line.plan if line.active else None)
        and by.owner in (None, line.owner_number)
        and by.bar_waived in (None, account.bar_waived)
        and by.reference in (None, line.reference)
        and by.contact in (None, *line.contacts)
    )
