"""Makes any change to a line, and confirms it by text to the line, its owner and contacts."""

from copy import copy
from dataclasses import dataclass
from typing import Generic, TypeVar

from bot.dialogue.wording.staff_changes import confirmation
from bot.ledger.batch import Batch
from bot.ledger.request import Request
from bot.limits.account import Account
from storage.tables.outbox.texts import Kind

_Result = TypeVar("_Result")


@dataclass(slots=True)
class WithConfirmation(Request[_Result], Generic[_Result]):
    """A change that alters nothing sends no text, so a repeated request is harmless."""

    msisdn: str
    change: Request[_Result]

    def declare(self, batch: Batch) -> None:
        batch.wanted_lines.add(self.msisdn)
        self.change.declare(batch)

    async def apply(self, batch: Batch) -> _Result:
        found = batch.find(self.msisdn, "")
        if found is None:  # the change creates the line, or is refused
            return await self.change.apply(batch)
        before = found.draft()
        batch.record_events()
        first_event, sequence = len(batch.recorded_events), batch.next_sequence()
        result = await self.change.apply(batch)
        await batch.announce()  # the change's own notices go first
        # After a change of number, or the end, the batch no longer has the line under this one.
        line = batch.lines.get(self.msisdn, found.line)
        after = Account(copy(line), before.rules, batch.now, "")
        events = batch.recorded_events[first_event:]
        if batch.context.settings.shadow or (not events and line == before.line):
            return result

        # The number of an ended line may soon have another holder. So its text expires as a
        # reply does, and is placed before the end in the number's history.
        has_ended = line.msisdn not in batch.lines
        kind: Kind = "reply" if has_ended else "notice"
        languages = await batch.languages(line.followers)
        for reader in (line.msisdn, *line.followers):
            writer = batch.context.words.writer(
                languages.get(reader, line.language),
                line,
                for_owner=reader != line.msisdn,
                follower=await batch.follower(reader, line),
                signed=True,
            )
            batch.say(reader, confirmation(writer, before, after, events), kind, about=line.msisdn)
            if has_ended:
                batch.queued[-1] = batch.queued[-1]._replace(sequence=sequence)
        return result
