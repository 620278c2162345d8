"""The ledger's loop: it takes the waiting requests and runs them in one transaction.

A request is answered only after the commit, so whatever is acknowledged is durable.
"""

import asyncio
import logging
import math
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple, cast

from bot.ledger.batch import Batch
from bot.ledger.batched_reader import BatchedReader
from bot.ledger.clock import business_time
from bot.ledger.clock_skew import ClockInDoubt, ClockSkew
from bot.ledger.context import Context
from bot.ledger.request import Lane, Request, Result, unknown_line
from bot.limits.account import Account, Refused
from bot.limits.period_end import CLOCK, catch_up
from storage.engine.database import Conflict, Connection, Database, StorageError, Unavailable
from storage.records import Instant, Line

MAX_WAITING = 5000  # in each lane
_PROMPT_PER_BATCH = 500
_ATTEMPTS = 5
# After a batch this large, more requests are usually on their way. A short wait collects them,
# and one large transaction is cheaper than two small ones.
_LARGE_BATCH, _GATHER_S = 16, 0.001
_BACKGROUND_TURN = 4  # background work gets every fourth slice while bulk work waits
_DEMAND_LASTS_S = 0.5

log = logging.getLogger(__name__)


class Busy(Unavailable):
    """The ledger's queue is full, or it is stopping. The request may be sent again."""


class _RollBack(Exception):
    """Raised inside a dry run's transaction to roll it back. It carries the results."""


class _WaitingRequest(NamedTuple):
    request: Request[Any]
    answer: asyncio.Future[Any]


class Ledger:
    def __init__(self, database: Database, context: Context) -> None:
        self.database = database
        self.context = context
        self.before_batch: Callable[[], None] | None = None  # may add a request; never raises
        self._lanes = [deque[_WaitingRequest]() for _ in Lane]
        self._loop = asyncio.get_running_loop()
        self._reader = BatchedReader(database, self.now)
        self._work = asyncio.Event()
        self._slices = 0
        self._skipped_slice = False
        self._last_sequence = 0
        self._demanded_at_s = -math.inf
        self._is_closing = False
        self.is_failing = False
        self.clock_skew: ClockSkew | None = None  # while this is set, nothing is written

    @property
    def has_written(self) -> bool:
        return self._last_sequence > 0

    @property
    def is_in_demand(self) -> bool:
        """Whether anything but bulk work has just needed the ledger, pruning included.

        More are then likely to come, and large work should take short turns.
        """
        return self._loop.time() < self._demanded_at_s + _DEMAND_LASTS_S

    def submit(self, request: Request[Result]) -> asyncio.Future[Result]:
        """The answer comes once the change is durable. `Unavailable` means: try again."""
        self.require_clock()
        lane = self._lanes[request.lane]
        if self._is_closing or len(lane) >= MAX_WAITING:
            raise Busy("the service is stopping" if self._is_closing else "the queue is full")
        answer: asyncio.Future[Result] = self._loop.create_future()
        lane.append(_WaitingRequest(request, answer))
        self._work.set()
        return answer

    async def dry_run(self, request: Request[Result]) -> Result:
        """Run a request in a transaction of its own, and roll it back."""
        self.require_clock()
        outcome = None
        try:
            await self._transact([request], keep=False)
        except _RollBack as rolled_back:
            (outcome,) = rolled_back.args
        if isinstance(outcome, Refused):
            raise outcome
        return cast(Result, outcome)

    def require_clock(self) -> None:
        if self.clock_skew:
            raise ClockInDoubt(f"nothing was changed, since {self.clock_skew.cause}")

    def wake(self) -> None:
        """Start a batch even if no request waits, so that `before_batch` is called."""
        self._demanded_at_s = self._loop.time()
        self._work.set()

    async def now(self, db: Connection) -> Instant:
        if self.clock_skew:
            return self.clock_skew.likely_time
        return await business_time(db, self.context.settings)

    def view(self, line: Line, now: Instant) -> Account:
        """Bring a line that was read up to now: close its ended periods, in memory only."""
        account = Account(line, self.context.rules, now, CLOCK)
        catch_up(account)
        account.events.clear()
        return account

    async def read(self, msisdn: str) -> Account:
        """A copy of one line. It does not wait for writers, and changes to it are not saved."""
        self._demanded_at_s = self._loop.time()
        line, now = await self._reader.line(msisdn)
        if line is None:
            raise unknown_line()
        return self.view(line, now)

    async def run(self) -> None:
        """Run batches until `stop` is called and no request is left."""
        while not self._is_closing or any(self._lanes):
            await self._work.wait()
            if self.before_batch and not self._is_closing:
                self.before_batch()
            entries = self._take()
            if not any(self._lanes) and not self._is_closing:
                self._work.clear()
            if entries:
                await self._commit(entries)
                await asyncio.sleep(0)  # let the callers just answered submit their next requests
                await asyncio.sleep(0)  # let the texts just queued go out before the next batch
                if len(entries) >= _LARGE_BATCH:
                    await asyncio.sleep(_GATHER_S)

    def stop(self) -> None:
        self._is_closing = True
        self._work.set()

    def _take(self) -> list[_WaitingRequest]:
        prompt, bulk, background, last = self._lanes
        entries = [prompt.popleft() for _ in range(min(len(prompt), _PROMPT_PER_BATCH))]
        if entries or background:
            self._demanded_at_s = self._loop.time()
        if bulk or background:
            # A batch of prompt requests skips the slice, to stay fast. The next batch must take
            # one, or large work would never get its turn.
            self._skipped_slice = bool(entries) and not self._skipped_slice
            if not self._skipped_slice:
                self._slices += 1
                is_background_turn = background and self._slices % _BACKGROUND_TURN == 0
                entries.append((background if is_background_turn or not bulk else bulk).popleft())
        entries += last
        last.clear()
        return entries

    def _take_oldest(self, counts: Sequence[int]) -> list[_WaitingRequest]:
        lanes = zip(self._lanes, counts, strict=True)
        return [lane.popleft() for lane, count in lanes for _ in range(count)]

    async def _commit(self, entries: Sequence[_WaitingRequest]) -> None:
        outcomes: Sequence[object]
        left_waiting = [len(lane) for lane in self._lanes]
        try:
            outcomes = await self._transact_with_retries([entry.request for entry in entries])
        except StorageError as error:
            if not self.is_failing:
                log.error("The database takes no writes: %s", error)
            self.is_failing = True
            if not isinstance(error, Conflict):  # fail the queue too, not one timeout each
                entries = [*entries, *self._take_oldest(left_waiting)]
            outcomes = [error] * len(entries)
        except Exception as error:
            if len(entries) > 1:  # find the one at fault, and let the rest through
                for entry in entries:
                    await self._commit([entry])
                return
            log.exception("%s failed", type(entries[0].request).__name__)
            outcomes = [error]
        else:
            if self.is_failing:
                log.info("The database takes writes again")
            self.is_failing = False
        for (_, answer), outcome in zip(entries, outcomes, strict=True):
            if answer.done():
                continue
            if isinstance(outcome, Exception):
                answer.set_exception(outcome)
            else:
                answer.set_result(outcome)

    async def _transact_with_retries(self, requests: Sequence[Request[Any]]) -> list[object]:
        for _ in range(_ATTEMPTS - 1):
            with suppress(Conflict):
                return await self._transact(requests)
        return await self._transact(requests)

    async def _transact(self, requests: Sequence[Request[Any]], keep: bool = True) -> list[object]:
        outcomes: list[object] = []
        async with self.database.transaction() as db:
            batch = Batch(db, self.context, self._last_sequence)
            for request in requests:
                request.declare(batch)
            await batch.open()
            for request in requests:
                try:
                    outcomes.append(await request.apply(batch))
                except Refused as refusal:
                    outcomes.append(refusal)
                if batch.has_unannounced_events:
                    await batch.announce()
            if not keep:
                raise _RollBack(*outcomes)
            await batch.close()
            self._last_sequence = batch.last_sequence
        return outcomes
