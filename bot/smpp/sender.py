"""Sends submits in order of priority, over the binds that have room and at the link's pace."""

import asyncio
import heapq
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import count

from bot.smpp.codec.pdu import SUBMIT_SM
from bot.smpp.dialect.receipts import read_id
from bot.smpp.pace import Pace
from bot.smpp.session import Session
from bot.smpp.settings import LinkSettings
from bot.smpp.statuses import (
    LINK_DOWN,
    QUEUE_FULL,
    THROTTLED,
    TIMED_OUT,
    cause_of,
    describe_status,
)
from bot.sms.messages import OutboundText, SubmitResult

MAX_WAITING = 20_000
_TAKEN_KEPT = 10_000  # far more than can be taken and not yet recorded

OnLate = Callable[[SubmitResult], None]


@dataclass(slots=True)
class Job:
    """A text or a screen. Parts go one at a time, so those accepted are always the first ones."""

    bodies: list[bytes]
    priority: float
    result: asyncio.Future[SubmitResult]
    text: OutboundText | None = None  # None for a screen
    may_go: Callable[[], bool] | None = None
    on_late: OnLate | None = None
    deadline_s: float = math.inf
    session: Session | None = None  # the bind to use if it has room
    smsc_ids: tuple[str, ...] = ()
    is_overdue: bool = False


class Sender:
    def __init__(self, settings: LinkSettings) -> None:
        self._settings = settings
        self._pace = Pace(settings)
        self._unanswered: dict[Session, int] = {}  # on each bind that transmits
        self._waiting: list[tuple[float, int, Job]] = []
        self._arrivals = count()
        self._timer: asyncio.TimerHandle | None = None
        self._taken: dict[str, int] = {}
        self._taken_before: dict[str, int] = {}

    @property
    def binds(self) -> int:
        return sum(session.is_open for session in self._unanswered)

    @property
    def is_idle(self) -> bool:
        return not (self._waiting or any(self._unanswered.values()))

    def last_taken(self, recipient: str) -> int:
        """The reference of the latest text to this number that the SMSC took, if it was lately."""
        return self._taken.get(recipient) or self._taken_before.get(recipient, 0)

    def attach(self, session: Session) -> None:
        self._unanswered[session] = 0
        self._send_waiting()

    def detach(self, session: Session) -> None:
        del self._unanswered[session]
        if not self._unanswered:
            waiting, self._waiting = self._waiting, []
            for _, _, job in waiting:
                self.finish(job, LINK_DOWN)

    def add(self, job: Job) -> None:
        if not self._unanswered:
            self.finish(job, LINK_DOWN)
        elif len(self._waiting) >= MAX_WAITING:
            job.result.set_result(SubmitResult("retry", (), "the link's queue is full", "link"))
        elif (
            job.text
            and job.text.was_refused
            and self._pace.is_waiting_for_room(job.result.get_loop().time())
        ):
            self.finish(job, QUEUE_FULL)  # the few submits that may go are for the untried
        else:
            heapq.heappush(self._waiting, (job.priority, next(self._arrivals), job))
            self._send_waiting()

    def finish(self, job: Job, status: int) -> None:
        if not job.result.cancelled():
            job.result.set_result(self._result(job, status))

    def _result(self, job: Job, status: int) -> SubmitResult:
        if status == 0:
            is_whole = len(job.smsc_ids) == len(job.bodies)
            return SubmitResult("sent" if is_whole else "retry", job.smsc_ids, "")
        cause = cause_of(status, self._settings.smpp_final_statuses)
        detail = describe_status(status)
        return SubmitResult("failed" if cause == "text" else "retry", job.smsc_ids, detail, cause)

    def _roomiest(self, preferred: Session | None) -> Session | None:
        chosen, fewest = None, self._pace.window
        for session, unanswered in self._unanswered.items():
            if session.is_open and unanswered < self._pace.window:
                if session is preferred:
                    return session
                if unanswered < fewest:
                    chosen, fewest = session, unanswered
        return chosen

    def _send_waiting(self) -> None:
        pace, waiting = self._pace, self._waiting
        while waiting and (session := self._roomiest(waiting[0][2].session)):
            now_s = session.loop.time()
            if now_s < pace.not_before_s:
                self._timer = self._timer or session.loop.call_at(pace.not_before_s, self._wake)
                return
            _, arrival, job = heapq.heappop(waiting)
            if job.result.cancelled():
                continue
            if now_s > job.deadline_s:
                job.result.set_result(SubmitResult("failed", (), "too late"))
            elif job.may_go and not job.may_go():
                held_up = SubmitResult("retry", job.smsc_ids, "held up for too long", "link")
                job.result.set_result(held_up)
            else:
                pace.note_submit(now_s)
                self._unanswered[session] += 1
                on_response = partial(self._answered, session, arrival, job)
                session.request(SUBMIT_SM, job.bodies[len(job.smsc_ids)], on_response)

    def _wake(self) -> None:
        self._timer = None
        self._send_waiting()

    def _answered(self, session: Session, arrival: int, job: Job, status: int, body: bytes) -> None:
        self._learn(job, status, body, session.loop.time())
        if job.is_overdue:
            if job.on_late:
                late = self._result(job, status)
                late.is_late = True
                job.on_late(late)
            return
        self._unanswered[session] -= 1
        job.is_overdue = status == TIMED_OUT
        # A screen has no outbox to try it again, and one that was put off was surely not shown.
        if (status == THROTTLED and not job.text) or (
            status == 0 and len(job.smsc_ids) < len(job.bodies)
        ):
            heapq.heappush(self._waiting, (job.priority, arrival, job))
        elif status == QUEUE_FULL and not job.text:
            session.loop.call_later(self._settings.smpp_throttle_pause_s, self.add, job)
        else:
            self.finish(job, status)
        self._send_waiting()

    def _learn(self, job: Job, status: int, body: bytes, now_s: float) -> None:
        text = job.text
        if status == 0:
            job.smsc_ids += (read_id(body),)
            self._pace.note_taken()
            if text and len(job.smsc_ids) == len(job.bodies):
                if len(self._taken) >= _TAKEN_KEPT:
                    self._taken, self._taken_before = {}, self._taken
                self._taken[text.recipient] = text.reference
        elif status == THROTTLED:
            self._pace.note_throttled(now_s)
        elif status == QUEUE_FULL and text:
            self._pace.note_queue_full(now_s, is_new_number=not text.was_refused)
