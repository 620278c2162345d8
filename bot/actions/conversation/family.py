"""A sender's family, for SMS and USSD: the lines that they own or are a contact of.

A company's lines count as its family too.
"""

from collections.abc import Sequence
from copy import copy

from bot.actions.conversation.line_commands import OWNER, SUBSCRIBER
from bot.dialogue.commands import Command
from bot.dialogue.wording.line_lists import ListedLine
from bot.dialogue.wording.words import TextWriter
from bot.ledger.batch import Batch, BatchBuffer
from bot.limits.account import Account
from bot.limits.caps.status import continuable_caps
from bot.limits.lifecycle.ownership import follow_handover
from bot.limits.period_end import catch_up
from bot.values.instants import DAY
from storage.records import Line
from storage.tables.lines import followers, lines
from storage.tables.outbox import notices

MOST_CHOICES = 5  # lines offered by the question "Which line?"
_TEXTS_READ = 50  # how many of the sender's latest texts are searched for copies of notices


class FamilySizes(BatchBuffer):
    """How many lines each sender follows, read with one query for the batch."""

    async def load(self) -> None:
        self._counts = await followers.counts(self.batch.db, self.batch.wanted_senders)

    def of(self, sender: str) -> int:
        if (count := self._counts.get(sender)) is None:
            return 0
        # During a handover, the stored count is still the previous holder's.
        is_handed_over = any(each.msisdn == sender for each in self.batch.handovers)
        return 0 if is_handed_over else count.lines


class Family:
    def __init__(self, batch: Batch, sender: str) -> None:
        self.batch, self.sender = batch, sender
        self.size = batch.buffer(FamilySizes).of(sender)  # without the sender's own line

    @property
    def own_line(self) -> Line | None:
        return self.batch.lines.get(self.sender)

    async def account(self, msisdn: str) -> Account | None:
        """The locked line, if it is the sender's own or one that the sender follows."""
        if msisdn == self.sender:
            return self.batch.find(msisdn, SUBSCRIBER)
        await self.batch.lines.load([msisdn])
        account = self.batch.find(msisdn, OWNER)
        return account if account and self.sender in account.line.followers else None

    async def writer(
        self, line: Line, language: str | None, screen_septets: int | None = None
    ) -> TextWriter:
        """Its texts say which line they are about, unless the sender has only their own."""
        words, language = self.batch.context.words, language or (self.own_line or line).language
        if line.msisdn == self.sender:
            return words.writer(
                language, line, has_other_lines=self.size > 0, screen_septets=screen_septets
            )
        follower = await self.batch.follower(self.sender, line)
        return words.writer(
            language, line, for_owner=True, follower=follower, screen_septets=screen_septets
        )

    async def language(self) -> str | None:
        """A sender with no line of their own gets the language of a line that they follow."""
        if self.own_line or not self.size:
            return self.own_line.language if self.own_line else None
        first = await followers.page(self.batch.db, self.sender, 1)
        found = await self.views([row.msisdn for row in first])
        return found[0].line.language if found else None

    async def views(self, numbers: Sequence[str]) -> list[Account]:
        """Copies of the given lines, if the sender may see them. They are not locked or saved."""
        batch, views = self.batch, []
        for stored in await lines.read_in_order(batch.db, numbers) if numbers else ():
            line = copy(batch.lines.get(stored.msisdn, stored))
            account = Account(line, batch.context.rules, batch.now, OWNER)
            for handover in batch.handovers:
                follow_handover(account, handover)
            catch_up(account)
            if self.sender in (line.msisdn, *line.followers):
                views.append(account)
        return views

    async def most_urgent(self, most: int) -> list[Account]:
        """Barred and stopped lines first, and then by the share of the limit that is used."""
        if not self.size:
            return []
        rows = await followers.page(self.batch.db, self.sender, most, "urgency", descending=True)
        found = await self.views([row.msisdn for row in rows])
        return sorted(found, key=lambda each: (-followers.urgency(each.line), each.line.msisdn))

    async def listed(self, accounts: Sequence[Account]) -> list[ListedLine]:
        return [
            ListedLine(
                line,
                None
                if line.msisdn == self.sender
                else await self.batch.follower(self.sender, line),
            )
            for line in (account.line for account in accounts)
        ]

    async def lines_meant_by(self, command: Command) -> list[str]:
        """The lines that a command which names none could mean. Empty if there are too many."""
        own = [self.sender] if self.own_line else []
        if command.action == "name":
            own = []
        elif command.changes or command.action == "unbar":
            since = self.batch.now - DAY
            copied = await notices.copied_lines(self.batch.db, self.sender, since, _TEXTS_READ)
            if told := [each.line.msisdn for each in await self.views(copied[:MOST_CHOICES])]:
                return [told[0], *own, *told[1:]]
        if own and command.action != "continue":
            return own
        others = await self.most_urgent(MOST_CHOICES)
        if command.action == "continue":
            stopped = [each.line.msisdn for each in others if continuable_caps(each)]
            own_is_stopped = self.own_line and (self.own_line.barred or self.own_line.caps.stops)
            if own and (own_is_stopped or not stopped):
                return own
            if stopped:
                return stopped
        return [each.line.msisdn for each in others] if command.changes or self.size == 1 else []
