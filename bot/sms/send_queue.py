"""The queue inside a transport: claimed texts that wait for the window or the rate, by priority."""

import heapq
import math
from asyncio import Future
from collections.abc import Callable
from dataclasses import dataclass
from itertools import count
from typing import Generic, TypeVar

from bot.sms.messages import OutboundText, SubmitResult
from bot.sms.pace import Pace
from bot.sms.transport import OnLate
from bot.values.messages import Message

MAX_WAITING = 20_000
_ACCEPTED_KEPT = 10_000  # far more than can be accepted and not yet recorded in the outbox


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
