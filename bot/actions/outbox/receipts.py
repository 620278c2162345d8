"""Storing delivery receipts against their texts."""

from collections import defaultdict
from dataclasses import dataclass

from bot.actions.broadcasts.sending import Counters
from bot.actions.outbox.undelivered import report_undelivered
from bot.ledger.batch import Batch, Sheet
from bot.ledger.clock import real_time
from bot.ledger.ledger import Ledger
from bot.ledger.request import SLICE, Lane, Request
from bot.smpp.codec.messages import Receipt
from bot.values.instants import MINUTE
from storage.tables.outbox import receipts
from storage.tables.outbox.receipts import FinalReceipt, OpenSubmit

_LONGEST_WAIT = 2 * MINUTE  # for the submit_sm_resp that a receipt has overtaken


class _Receipts(Sheet):
    """Matched at the batch's end, when the responses that came with them have been recorded."""

    def __init__(self, batch: Batch) -> None:
        super().__init__(batch)
        self.arrived: list[FinalReceipt] = []

    async def close(self) -> None:
        if not self.arrived:
            return
        db = self.batch.db
        awaiting: dict[str, list[OpenSubmit]] = defaultdict(list)
        for submit in await receipts.lock_open(db, {each.smsc_id for each in self.arrived}):
            awaiting[submit.smsc_id].append(submit)
        matches, early = [], []
        for receipt in self.arrived:
            if found := _take_match(awaiting[receipt.smsc_id], receipt):
                matches.append((found.text_id, receipt))
            elif receipt.stamp > self.batch.last_stamp - _LONGEST_WAIT:
                early.append(receipt)
        await receipts.keep_early(db, early)
        if matches:
            await self._settle(matches)

    async def _settle(self, matches: list[tuple[int, FinalReceipt]]) -> None:
        decided = await receipts.settle(self.batch.db, matches)
        for fate, texts in decided.items():
            self.batch.sheet(Counters).add(filter(None, texts.values()), fate)
        causes = {
            text_id: receipt.detail
            for text_id, receipt in matches
            if receipt.fate == "failed" and text_id in decided["failed"]
        }
        await report_undelivered(self.batch, "receipt", causes)


def _take_match(candidates: list[OpenSubmit], receipt: FinalReceipt) -> OpenSubmit | None:
    """SMSCs reuse ids, so the recipient must agree too, and the newest such text is meant."""
    for submit in reversed(candidates):
        if submit.stamp < receipt.stamp and receipt.recipient in (None, submit.recipient):
            candidates.remove(submit)
            return submit
    return None


@dataclass(slots=True)
class RecordReceipt(Request[None]):
    receipt: Receipt

    async def apply(self, batch: Batch) -> None:
        got = self.receipt
        if got.state != "pending":
            final = FinalReceipt(got.smsc_id, got.recipient, got.state, got.detail, batch.stamp())
            batch.sheet(_Receipts).arrived.append(final)


class _MatchEarlyReceipts(Request[int]):
    @property
    def lane(self) -> Lane:
        return Lane.BACKGROUND

    async def apply(self, batch: Batch) -> int:
        ripe = await receipts.take_ripe(batch.db, batch.last_stamp - _LONGEST_WAIT, SLICE)
        batch.sheet(_Receipts).arrived += sorted(ripe, key=lambda receipt: receipt.stamp)
        return len(ripe)


async def match_early_receipts(ledger: Ledger) -> None:
    async with ledger.database.read() as db:
        if not await receipts.any_ripe(db, real_time() - _LONGEST_WAIT):
            return
    while await ledger.submit(_MatchEarlyReceipts()) == SLICE:
        pass
