"""Writes submit_sm PDUs to the binds that have room, and turns their responses into results."""

import asyncio
import math
from dataclasses import dataclass
from functools import partial
from typing import Literal

from bot.smpp.codec.pdu import SUBMIT_SM
from bot.smpp.dialect.receipts import read_id
from bot.smpp.session import Session
from bot.smpp.settings import LinkSettings
from bot.smpp.statuses import (
    CUT_OFF,
    LINK_DOWN,
    QUEUE_FULL,
    THROTTLED,
    TIMED_OUT,
    cause_of,
    describe_status,
)
from bot.sms.failure_judge import FailureJudge
from bot.sms.messages import OutboundText, SubmitResult
from bot.sms.retries import back_off_s
from bot.sms.send_queue import Pace, SendJob, SendQueue
from bot.sms.transport import OnChange

_AHEAD_OF_TEXTS = -1  # a priority


@dataclass(slots=True, kw_only=True)
class SmppJob(SendJob):
    """A text or a screen. Parts go one at a time, so those accepted are always the first ones."""

    bodies: list[bytes]
    session: Session | None = None  # the bind to use if it has room
    is_overdue: bool = False  # reported as a timeout, but the response may still come
    alone_for_s: float = 0  # see `DropHistory.alone_for_s`


@dataclass(slots=True)
class _BindLoad:
    """What a bind that transmits is busy with."""

    bound_at_s: float
    unanswered: int = 0
    written_at_s: float = 0.0
    alone_for_s: float = 0.0  # of the latest submit
    cut_off: int = 0  # how many submits were unanswered when it closed

    def free_at_s(self, job: SmppJob) -> float:
        alone_for_s = max(job.alone_for_s, self.alone_for_s)
        return self.written_at_s + alone_for_s if self.unanswered and alone_for_s else 0


class Sender:
    def __init__(self, settings: LinkSettings, on_change: OnChange) -> None:
        self._settings = settings
        self._pace = Pace(settings.smpp_window, settings.smpp_rate, settings.smpp_throttle_pause_s)
        self._loads: dict[Session, _BindLoad] = {}
        self.queue = SendQueue[SmppJob](self._pace)
        self.judge = FailureJudge(
            asyncio.get_running_loop(), settings.smpp_response_timeout_s, on_change
        )
        self._timer: asyncio.TimerHandle | None = None

    @property
    def binds(self) -> int:
        return sum(session.is_open for session in self._loads)

    @property
    def is_idle(self) -> bool:
        return not (self.queue or any(load.unanswered for load in self._loads.values()))

    def attach(self, session: Session) -> None:
        self._loads[session] = _BindLoad(session.loop.time())
        self._send_waiting()

    def detach(self, session: Session) -> None:
        del self._loads[session]
        if not self._loads:
            for job in self.queue.take_all():
                self.finish(job, LINK_DOWN)

    def add(self, job: SmppJob) -> None:
        if not self._loads:
            self.finish(job, LINK_DOWN)
        elif job.text and (put_off := self._put_off(job, job.text)):
            job.finish(put_off)
        else:
            if job.text and (alone_for_s := self.judge.drops.alone_for_s(job.text)):
                # It needs an idle bind, which it would never get if other texts could pass it.
                job.alone_for_s, job.priority = alone_for_s, _AHEAD_OF_TEXTS
            self.queue.add(job)
            self._send_waiting()

    def finish(self, job: SmppJob, status: int) -> None:
        job.finish(self._result(job, status))

    def _put_off(self, job: SmppJob, text: OutboundText) -> SubmitResult | None:
        """A result for a text that should wait in the outbox, so that others are tried first."""
        now_s = job.result.get_loop().time()
        if text.was_tried and now_s < self._pace.full_until_s:
            return self._result(job, QUEUE_FULL)
        if step_aside_s := self.judge.drops.step_aside_s(text):
            bound_at_s = min(load.bound_at_s for load in self._loads.values())
            if (wait_s := bound_at_s + step_aside_s - now_s) > 0:
                return SubmitResult("retry", (), describe_status(CUT_OFF), "link", wait_s=wait_s)
        return None

    def _result(self, job: SmppJob, status: int) -> SubmitResult:
        if status == 0:
            is_whole = len(job.smsc_ids) == len(job.bodies)
            return SubmitResult("sent" if is_whole else "retry", job.smsc_ids, "")
        cause = cause_of(status, self._settings.smpp_final_statuses)
        detail = describe_status(status)
        outcome: Literal["failed", "retry"] = "failed" if cause in ("text", "setting") else "retry"
        # These go first on the next bind, so that a text which drops the link is soon found.
        wait_s = 0 if status in (CUT_OFF, LINK_DOWN) else None
        return SubmitResult(outcome, job.smsc_ids, detail, cause, wait_s=wait_s)

    def _roomiest(self, preferred: Session | None) -> Session | None:
        chosen, fewest = None, math.inf
        for session, load in self._loads.items():
            if session.is_open and load.unanswered < self._pace.window:
                if session is preferred and not load.alone_for_s:
                    return session
                busy = (
                    self._pace.window if load.unanswered and load.alone_for_s else load.unanswered
                )
                if busy < fewest:
                    chosen, fewest = session, busy
        return chosen

    def _send_waiting(self) -> None:
        queue, pace = self.queue, self._pace
        while queue and (session := self._roomiest(queue.first.session)):
            first, load, now_s = queue.first, self._loads[session], session.loop.time()
            not_before_s = max(pace.not_before_s, load.free_at_s(first))
            if first.text and first.text.broadcast_id:
                not_before_s = max(not_before_s, pace.full_until_s)
            if now_s < not_before_s and not first.result.cancelled():
                self._wake_at(session.loop, not_before_s)
                return
            if job := queue.take_first(now_s):
                load.unanswered += 1
                load.written_at_s, load.alone_for_s = now_s, job.alone_for_s
                on_response = partial(self._answered, session, job)
                session.request(SUBMIT_SM, job.bodies[len(job.smsc_ids)], on_response)

    def _wake_at(self, loop: asyncio.AbstractEventLoop, at_s: float) -> None:
        if at_s < (self._timer.when() if self._timer else math.inf):
            if self._timer:
                self._timer.cancel()
            self._timer = loop.call_at(at_s, self._wake)

    def _wake(self) -> None:
        self._timer = None
        self._send_waiting()

    def _answered(self, session: Session, job: SmppJob, status: int, body: bytes) -> None:
        self._note_response(job, status, body, session.loop.time())
        if job.is_overdue:
            if job.on_late:
                late = self._result(job, status)
                late.is_late = True
                if late.cause == "setting":
                    late.outcome = "retry"
                job.on_late(late)
            return
        load = self._loads[session]
        if not session.is_open:
            load.cut_off = load.cut_off or load.unanswered
        load.unanswered -= 1
        job.is_overdue = status == TIMED_OUT
        if status >= 0 and job.text:
            self.judge.note_answer_in_time()
        # A screen is not in the outbox, so it is retried here. A refused one was surely not shown.
        if (status == THROTTLED and not job.text) or (
            status == 0 and len(job.smsc_ids) < len(job.bodies)
        ):
            self.queue.put_back(job)
        elif status == QUEUE_FULL and not job.text:
            session.loop.call_later(self._settings.smpp_throttle_pause_s, self.add, job)
        elif job.text and status:
            result = self._result(job, status)
            if status in (CUT_OFF, TIMED_OUT) and not session.is_open:
                if status == TIMED_OUT:
                    result.wait_s = back_off_s(0)  # no late response can come
                result = self.judge.judge_drop(job.text, result, load.cut_off)
            self.judge.finish(job, job.text, result)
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
                self.judge.note_accepted(text)
        elif status == THROTTLED:
            self._pace.note_throttled(now_s)
        elif status == QUEUE_FULL and text:
            self._pace.note_queue_full(now_s, is_new_number=not text.was_tried)
