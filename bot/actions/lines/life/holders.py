"""A record goes to the line that had its number when it occurred."""

from collections import defaultdict
from collections.abc import Collection
from typing import NamedTuple

from bot.ledger.batch import Batch
from storage.engine.database import Conflict
from storage.records import Instant
from storage.tables.lines import tenures
from storage.tables.lines.tenures import Tenure


class Holder(NamedTuple):
    """A line, by its present or last number."""

    msisdn: str
    ended: int | None = None  # the stamp of its end


class Holders:
    def __init__(self, batch: Batch) -> None:
        self._batch = batch
        self._tenures: dict[str, list[Tenure]] = defaultdict(list)

    async def load(self, numbers: Collection[str]) -> None:
        """Learn who had these numbers before, and lock those of the lines that go on."""
        batch = self._batch
        found = await tenures.of_numbers(batch.db, numbers) if numbers else []
        if moved := {tenure.line for tenure in found if tenure.ended is None}:
            await batch.lines.load(moved)
            is_current = found == await tenures.of_numbers(batch.db, numbers)
            if not (is_current and moved <= batch.lines.keys()):
                raise Conflict("another instance changed a line's number")
        for tenure in found:
            self._tenures[tenure.msisdn].append(tenure)

    def at(self, msisdn: str, instant: Instant) -> Holder | None:
        line = self._batch.lines.get(msisdn)
        if line and instant >= line.held_since:
            return Holder(msisdn)
        for tenure in self._tenures.get(msisdn, ()):
            if tenure.since_at <= instant < tenure.until_at:
                return Holder(tenure.line, tenure.ended)
        return None
