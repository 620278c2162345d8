"""Sends submits in order of priority, within the window and the rate cap."""

import asyncio
import heapq
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import count

from bot.smpp.codec.messages import SubmitResult
from bot.smpp.codec.pdu import SUBMIT_SM
from bot.smpp.control import LINK_DOWN, SLOW_DOWN
from bot.smpp.dialect.receipts import read_id
from bot.smpp.session import Session
from bot.smpp.settings import LinkSettings
from bot.smpp.statuses import blame_for, describe_status

MAX_WAITING = 20_000

_TIMER_SLACK_S = 0.002  # timers fire late; without catching up, a high cap could not be reached


@dataclass(slots=True)
class Job:
    """A text or a screen. Parts go one at a time, so those accepted are always the first ones."""

    bodies: list[bytes]
    priority: float
    result: asyncio.Future[SubmitResult]
    deadline_s: float = math.inf
    smsc_ids: tuple[str, ...] = ()
    may_go: Callable[[], bool] | None = None

    def finish(self, status: int) -> None:
        if self.result.cancelled():
            return
        if status == 0:
            self.result.set_result(SubmitResult("sent", self.smsc_ids, ""))
        else:
            blame = blame_for(status)
            self.result.set_result(
                SubmitResult(
                    "failed" if blame == "text" else "retry",
                    self.smsc_ids,
                    describe_status(status),
                    blame,
                )
            )


class Sender:
    def __init__(self, settings: LinkSettings) -> None:
        self._settings = settings
        self._session: Session | None = None
        self._waiting: list[tuple[float, int, Job]] = []
        self._arrivals = count()
        self._unanswered = 0
        self._window = settings.smpp_window
        self._interval_s = 1 / settings.smpp_rate if settings.smpp_rate else 0.0
        self._not_before_s = 0.0
        self._timer: asyncio.TimerHandle | None = None

    @property
    def is_attached(self) -> bool:
        return self._session is not None and self._session.is_open

    @property
    def is_idle(self) -> bool:
        return not (self._unanswered or self._waiting)

    def attach(self, session: Session) -> None:
        self._session = session

    def detach(self) -> None:
        self._session = None
        waiting, self._waiting = self._waiting, []
        for _, _, job in waiting:
            job.finish(LINK_DOWN)

    def add(self, job: Job) -> None:
        if not self.is_attached:
            job.finish(LINK_DOWN)
        elif len(self._waiting) >= MAX_WAITING:
            job.result.set_result(SubmitResult("retry", (), "the link's queue is full"))
        else:
            heapq.heappush(self._waiting, (job.priority, next(self._arrivals), job))
            self._send_waiting()

    def _send_waiting(self) -> None:
        session = self._session
        while session and session.is_open and self._waiting and self._unanswered < self._window:
            now_s = session.loop.time()
            if now_s < self._not_before_s:
                self._timer = self._timer or session.loop.call_at(self._not_before_s, self._wake)
                return
            _, arrival, job = heapq.heappop(self._waiting)
            if job.result.cancelled():
                continue
            if now_s > job.deadline_s:
                job.result.set_result(SubmitResult("failed", (), "too late"))
                continue
            if job.may_go and not job.may_go():
                job.result.set_result(SubmitResult("retry", job.smsc_ids, "held up for too long"))
                continue
            if self._interval_s:
                slot_s = max(self._not_before_s, now_s - _TIMER_SLACK_S)
                self._not_before_s = slot_s + self._interval_s
            self._unanswered += 1
            on_response = partial(self._answered, session, arrival, job)
            session.request(SUBMIT_SM, job.bodies[len(job.smsc_ids)], on_response)

    def _wake(self) -> None:
        self._timer = None
        self._send_waiting()

    def _answered(self, session: Session, arrival: int, job: Job, status: int, body: bytes) -> None:
        self._unanswered -= 1
        if status == 0:
            job.smsc_ids += (read_id(body),)
            if self._window < self._settings.smpp_window:
                self._window += 1
        elif status in SLOW_DOWN:
            # Pause, then start again from one at a time: a whole window would be throttled anew.
            resume_at_s = session.loop.time() + self._settings.smpp_throttle_pause_s
            self._not_before_s = max(self._not_before_s, resume_at_s)
            self._window = 1
        has_more_parts = status == 0 and len(job.smsc_ids) < len(job.bodies)
        # A screen has no outbox to try it again, and a throttled one was surely not shown.
        if has_more_parts or (status in SLOW_DOWN and job.deadline_s < math.inf):
            heapq.heappush(self._waiting, (job.priority, arrival, job))
        else:
            job.finish(status)
        self._send_waiting()
