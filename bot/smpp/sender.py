"""Writes submit_sm PDUs to the binds that have room, and turns their responses into results."""

import asyncio
from dataclasses import dataclass
from functools import partial

from bot.smpp.codec.pdu import SUBMIT_SM
from bot.smpp.dialect.receipts import read_id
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
from bot.sms.messages import SubmitResult
from bot.sms.pace import Pace
from bot.sms.send_queue import SendJob, SendQueue


@dataclass(slots=True, kw_only=True)
class SmppJob(SendJob):
    """A text or a screen. Parts go one at a time, so those accepted are always the first ones."""

    bodies: list[bytes]
    session: Session | None = None  # the bind to use if it has room
    is_overdue: bool = False  # reported as a timeout, but the response may still come


class Sender:
    def __init__(self, settings: LinkSettings) -> None:
        self._settings = settings
        self._pace = Pace(settings.smpp_window, settings.smpp_rate, settings.smpp_throttle_pause_s)
        self._unanswered: dict[Session, int] = {}  # on each bind that transmits
        self.queue = SendQueue[SmppJob](self._pace)
        self._timer: asyncio.TimerHandle | None = None

    @property
    def binds(self) -> int:
        return sum(session.is_open for session in self._unanswered)

    @property
    def is_idle(self) -> bool:
        return not (self.queue or any(self._unanswered.values()))

    def attach(self, session: Session) -> None:
        self._unanswered[session] = 0
        self._send_waiting()

    def detach(self, session: Session) -> None:
        del self._unanswered[session]
        if not self._unanswered:
            for job in self.queue.take_all():
                self.finish(job, LINK_DOWN)

    def add(self, job: SmppJob) -> None:
        if not self._unanswered:
            self.finish(job, LINK_DOWN)
        elif (
            job.text
            and job.text.was_refused
            and self._pace.is_waiting_for_room(job.result.get_loop().time())
        ):
            self.finish(job, QUEUE_FULL)  # keep the few allowed submits for texts not yet tried
        else:
            self.queue.add(job)
            self._send_waiting()

    def finish(self, job: SmppJob, status: int) -> None:
        if not job.result.cancelled():
            job.result.set_result(self._result(job, status))

    def _result(self, job: SmppJob, status: int) -> SubmitResult:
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
        queue = self.queue
        while queue and (session := self._roomiest(queue.first.session)):
            now_s, not_before_s = session.loop.time(), self._pace.not_before_s
            if now_s < not_before_s:
                self._timer = self._timer or session.loop.call_at(not_before_s, self._wake)
                return
            if job := queue.take_first(now_s):
                self._unanswered[session] += 1
                on_response = partial(self._answered, session, job)
                session.request(SUBMIT_SM, job.bodies[len(job.smsc_ids)], on_response)

    def _wake(self) -> None:
        self._timer = None
        self._send_waiting()

    def _answered(self, session: Session, job: SmppJob, status: int, body: bytes) -> None:
        self._note_response(job, status, body, session.loop.time())
        if job.is_overdue:
            if job.on_late:
                late = self._result(job, status)
                late.is_late = True
                job.on_late(late)
            return
        self._unanswered[session] -= 1
        job.is_overdue = status == TIMED_OUT
        # A screen is not in the outbox, so it is retried here. A refused one was surely not shown.
        if (status == THROTTLED and not job.text) or (
            status == 0 and len(job.smsc_ids) < len(job.bodies)
        ):
            self.queue.put_back(job)
        elif status == QUEUE_FULL and not job.text:
            session.loop.call_later(self._settings.smpp_throttle_pause_s, self.add, job)
        else:
            self.finish(job, status)
        self._send_waiting()

    def _note_response(self, job: SmppJob, status: int, body: bytes, now_s: float) -> None:
        text = job.text
        if status == 0:
            job.smsc_ids += (read_id(body),)
            self._pace.note_accepted()
            if text and len(job.smsc_ids) == len(job.bodies):
                self.queue.note_accepted(text)
        elif status == THROTTLED:
            self._pace.note_throttled(now_s)
        elif status == QUEUE_FULL and text:
            self._pace.note_queue_full(now_s, is_new_number=not text.was_refused)
