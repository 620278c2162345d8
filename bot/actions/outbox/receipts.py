"""Matches delivery receipts to the texts they report on, and marks them delivered or failed."""

import asyncio
from collections import defaultdict
from dataclasses import dataclass, field

from bot.actions.broadcasts.counters import BroadcastCounters
from bot.actions.outbox.finishing import report_undelivered
from bot.ledger.batch import Batch, BatchBuffer
from bot.ledger.clock import real_time
from bot.ledger.ledger import Ledger
from bot.ledger.request import SLICE, Lane, Request
from bot.sms.messages import Receipt
from bot.values.instants import MINUTE
from bot.values.messages import Message, to_stored
from storage.tables.outbox import receipts
from storage.tables.outbox.receipts import FinalReceipt, OpenSubmit

UNMATCHED = "receipts_unmatched"
A_PART_FAILED = Message("a part was not delivered")

_LONGEST_WAIT = 2 * MINUTE  # how long an early receipt waits for its text's response
_MOST_EARLY = 5000


class _Receipts(BatchBuffer):
    """A batch's receipts. They are matched last, after the batch has recorded its responses."""

    def __init__(self, batch: Batch) -> None:
        super().__init__(batch)
        self.arrived: list[FinalReceipt] = []
        # An older receipt has already waited as an early one, and is not kept again.
        self.fresh_after = batch.last_sequence

    async def close(self) -> None:
        if not self.arrived:
            return
        db = self.batch.db
        # A receipt can be early only if its text is still in the outbox. That is read first,
        # because another instance may record the text's response at any moment.
        expected = await receipts.with_texts_queued(db, {r.recipient or "" for r in self.arrived})
        ids = {name for each in self.arrived for name in (each.smsc_id, each.other_id) if name}
        awaiting: dict[str, list[OpenSubmit]] = defaultdict(list)
        for submit in await receipts.lock_open(db, ids):
            awaiting[submit.smsc_id].append(submit)
        uncertain = [receipt for receipt in self.arrived if receipt.other_id]
        taken: set[tuple[str, str | None]] = set()
        for smsc_id, recipient in await receipts.settled(db, {r.smsc_id for r in uncertain}):
            taken |= {(smsc_id, recipient), (smsc_id, None)}
        matches, early = [], []
        for receipt in self.arrived:
            found = _take_match(awaiting[receipt.smsc_id], receipt)
            may_wait = receipt.sequence > self.fresh_after and (
                receipt.recipient is None or receipt.recipient in expected
            )
            # The second reading of an id may be another text's id. So it is used only once the
            # first cannot be meant: no response is still to come, and the receipt is no repeat.
            is_repeat = (receipt.smsc_id, receipt.recipient) in taken
            if receipt.other_id and not (found or may_wait or is_repeat):
                found = _take_match(awaiting[receipt.other_id], receipt)
            if found:
                matches.append((found.text_id, receipt._replace(smsc_id=found.smsc_id)))
                taken |= {(found.smsc_id, found.recipient), (found.smsc_id, None)}
            elif may_wait:
                early.append(receipt)
            else:
                self.batch.totals[UNMATCHED] += 1
        await receipts.keep_early(db, early)
        if matches:
            await self._settle(matches)

    async def _settle(self, matches: list[tuple[int, FinalReceipt]]) -> None:
        decided = await receipts.settle(self.batch.db, matches, to_stored(A_PART_FAILED))
        for final_status, texts in decided.items():
            self.batch.buffer(BroadcastCounters).add(filter(None, texts.values()), final_status)
        details = {
            text_id: each.detail for text_id, each in matches if each.final_status == "failed"
        }
        causes = {text_id: details.get(text_id, A_PART_FAILED) for text_id in decided["failed"]}
        await report_undelivered(self.batch, "receipt", causes)


async def fail_incomplete(batch: Batch, ids: list[int]) -> None:
    """Fail those of these just-sent texts whose earlier part already has a failure receipt."""
    failed = await receipts.fail_incomplete(batch.db, ids, to_stored(A_PART_FAILED))
    batch.buffer(BroadcastCounters).add(filter(None, failed.values()), "failed")
    await report_undelivered(batch, "receipt", dict.fromkeys(failed, A_PART_FAILED))


def _take_match(candidates: list[OpenSubmit], receipt: FinalReceipt) -> OpenSubmit | None:
    """SMSCs reuse ids, so the recipient must agree too, and the newest such text is meant."""
    for submit in reversed(candidates):
        if submit.sequence < receipt.sequence and receipt.recipient in (None, submit.recipient):
            candidates.remove(submit)
            return submit
    return None


@dataclass(slots=True)
class _RecordReceipts(Request[None]):
    """Runs in the bulk lane, so that a flood of receipts keeps no subscriber waiting."""

    gathered: list[Receipt] = field(default_factory=list)
    has_begun: bool = False

    @property
    def lane(self) -> Lane:
        return Lane.BULK

    async def apply(self, batch: Batch) -> None:
        self.has_begun = True
        batch.buffer(_Receipts).arrived += [
            FinalReceipt(
                r.smsc_id, r.recipient, r.state, r.detail, batch.next_sequence(), r.other_id
            )
            for r in self.gathered
            if r.state != "pending"
        ]


class ReceiptGatherer:
    """Stores receipts in groups: a new one joins the request that is waiting for the ledger."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._request = _RecordReceipts()
        self._stored: asyncio.Future[None] | None = None

    def add(self, receipt: Receipt) -> asyncio.Future[None]:
        request, stored = self._request, self._stored
        if not stored or stored.done() or request.has_begun or len(request.gathered) >= SLICE:
            request = _RecordReceipts()
            stored = self._ledger.submit(request)
            self._request, self._stored = request, stored
        request.gathered.append(receipt)
        return stored


class _MatchEarlyReceipts(Request[int]):
    @property
    def lane(self) -> Lane:
        return Lane.BACKGROUND

    async def apply(self, batch: Batch) -> int:
        before = batch.last_sequence - _LONGEST_WAIT
        taken = await receipts.take_done_waiting(batch.db, before, _MOST_EARLY, SLICE)
        batch.buffer(_Receipts).arrived += sorted(taken, key=lambda receipt: receipt.sequence)
        return len(taken)


async def match_early_receipts(ledger: Ledger) -> None:
    async with ledger.database.read() as db:
        if not await receipts.any_done_waiting(db, real_time() - _LONGEST_WAIT, _MOST_EARLY):
            return
    while await ledger.submit(_MatchEarlyReceipts()) == SLICE:
        pass
