"""Decides which text a transport sends next, and how soon.

Claimed texts wait in a `SendQueue`, by priority. Its `Pace` holds the window and the highest rate,
and slows down when the other side throttles.
"""

import heapq
import logging
import math
from asyncio import Future
from collections.abc import Callable
from dataclasses import dataclass
from itertools import count
from typing import Generic, TypeVar

from bot.sms.messages import OutboundText, SubmitResult
from bot.sms.transport import OnLate
from bot.values.messages import Message

_TIMER_SLACK_S = 0.002  # timers fire late; without catching up, a high cap could not be reached

# "Queue full" usually means that one phone is off. If it comes for many new numbers in a row, with
# nothing accepted in between, the SMSC itself may be full. Retries and broadcasts then pause, for
# longer with each refusal. The first try of a reply or a notice does not: those numbers may only be
# many phones that are off, and nothing but a text to another number can show that.
FULL_FOR_EVERYONE = 30
_FIRST_PAUSE_S, _NUMBERS_A_DOUBLING = 0.01, 10

log = logging.getLogger(__name__)

MAX_WAITING = 20_000
_ACCEPTED_KEPT = 10_000  # far more than can be accepted and not yet recorded in the outbox


class Pace:
    def __init__(self, window: int, rate: float, throttle_pause_s: float) -> None:
        self.window = self._widest = window  # over SMPP, this is for each bind
        self.not_before_s = 0.0
        self.full_until_s = 0.0
        self._pause_s = throttle_pause_s
        self._interval_s = 1 / rate if rate else 0.0
        self._full_in_a_row = 0

    def note_submit(self, now_s: float) -> None:
        if self._interval_s:
            slot_s = max(self.not_before_s, now_s - _TIMER_SLACK_S)
            self.not_before_s = slot_s + self._interval_s

    def note_accepted(self) -> None:
        self._full_in_a_row, self.full_until_s = 0, 0.0
        if self.window < self._widest:
            self.window += 1

    def note_throttled(self, now_s: float, pause_s: float | None = None) -> None:
        """Pause, then start again from one at a time: a whole window would be throttled anew."""
        self.not_before_s = max(self.not_before_s, now_s + (pause_s or self._pause_s))
        self.window = 1

    def note_queue_full(self, now_s: float, is_new_number: bool) -> None:
        self._full_in_a_row += is_new_number
        if (beyond := self._full_in_a_row - FULL_FOR_EVERYONE) > 0:
            pause_s = _FIRST_PAUSE_S * 2 ** min(beyond / _NUMBERS_A_DOUBLING, 20)
            self.full_until_s = now_s + min(pause_s, self._pause_s)
            if beyond == 1 and is_new_number:
                log.warning(
                    "The queue is full for every number, so retries and broadcasts slow down"
                )


@dataclass(slots=True)
class SendJob:
    """One attempt to send. The fields are those of `Transport.submit`."""

    priority: float
    result: Future[SubmitResult]
    text: OutboundText | None = None  # None for a USSD screen
    may_go: Callable[[], bool] | None = None
    on_late: OnLate | None = None
    deadline_s: float = math.inf
    smsc_ids: tuple[str, ...] = ()  # of the parts accepted so far
    position: int = 0  # keeps jobs of equal priority in the order in which they came

    def finish(self, result: SubmitResult) -> None:
        if not self.result.cancelled():
            self.result.set_result(result)


JobT = TypeVar("JobT", bound=SendJob)


class SendQueue(Generic[JobT]):
    """The transport calls `take_first` when it has a free slot and `pace.not_before_s` has come."""

    def __init__(self, pace: Pace) -> None:
        self._pace = pace
        self._heap: list[tuple[float, int, JobT]] = []
        self._positions = count()
        # Two generations, so that old entries can be dropped all at once.
        self._accepted: dict[str, int] = {}
        self._accepted_before: dict[str, int] = {}

    def __len__(self) -> int:
        return len(self._heap)

    @property
    def first(self) -> JobT:
        return self._heap[0][2]

    def add(self, job: JobT) -> None:
        if len(self._heap) >= MAX_WAITING:
            full = Message("the link's queue is full")
            job.finish(SubmitResult("retry", (), full, "link"))
        else:
            job.position = next(self._positions)
            self.put_back(job)

    def put_back(self, job: JobT) -> None:
        """Return a job to its old place, as when it has another part to send."""
        heapq.heappush(self._heap, (job.priority, job.position, job))

    def take_first(self, now_s: float) -> JobT | None:
        """The job to write now. None if the first job must not go any more; it has its result."""
        job = heapq.heappop(self._heap)[2]
        if job.result.cancelled():
            return None
        if now_s > job.deadline_s:
            job.result.set_result(SubmitResult("failed", (), "too late"))
            return None
        if job.may_go and not job.may_go():
            held_up = Message("held up for too long")
            job.result.set_result(SubmitResult("retry", job.smsc_ids, held_up, "link"))
            return None
        self._pace.note_submit(now_s)
        return job

    def take_all(self) -> list[JobT]:
        heap, self._heap = self._heap, []
        return [job for _, _, job in heap]

    def note_accepted(self, text: OutboundText) -> None:
        if len(self._accepted) >= _ACCEPTED_KEPT:
            self._accepted, self._accepted_before = {}, self._accepted
        self._accepted[text.recipient] = text.reference

    def last_accepted(self, recipient: str) -> int:
        """The reference of the latest text to this number that was accepted lately, or 0."""
        return self._accepted.get(recipient) or self._accepted_before.get(recipient, 0)
