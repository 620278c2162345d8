"""The transport for every HTTP gateway: sends a request for each text, and reads the answer."""

import asyncio
import logging
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

from bot.gateways.client import (
    LATE_ANSWER_TIMEOUTS,
    GatewayClient,
    NoAnswer,
    NoConnection,
    UnreadableAnswer,
    describe_answer,
)
from bot.gateways.gateway import Gateway, GatewayAnswer, is_message_id
from bot.gateways.health import BUSY_PAUSE_S, LinkHealth, RareWarnings
from bot.gateways.receiver import CallbackReceiver
from bot.sms.failure_judge import FailureJudge, Streak
from bot.sms.inbound import OurNumbers
from bot.sms.messages import InboundUssd, OutboundText, SubmitResult
from bot.sms.retries import back_off_s
from bot.sms.send_queue import Pace, SendJob, SendQueue
from bot.sms.transport import OnChange, OnInbound, OnLate
from bot.values.messages import Message, joined
from bot.values.numbers import Numbers

LASTING_ERRORS_S = 10.0  # server errors for everyone must last this long to count as an outage

_FAILURES_KEPT = 10_000
_DRAIN_S, _DRAIN_POLL_S = 5.0, 0.01
_NO_RESPONSE = Message("no response from the gateway")

log = logging.getLogger(__name__)


class GatewayLimits(NamedTuple):
    window: int
    rate: float
    timeout_s: float


@dataclass(slots=True)
class _Failures:
    """One text's failed attempts."""

    accepted_then: int  # how many texts the gateway had accepted at the latest one
    count: int = 0
    while_others_passed: int = 0

    @property
    def are_its_own(self) -> bool:
        return self.while_others_passed >= 2


class HttpTransport:
    """Implements `Transport`. `senders` is the short code, and then our other numbers and names."""

    is_configured = True
    binds_down = 0

    def __init__(
        self,
        gateway: Gateway,
        limits: GatewayLimits,
        senders: Sequence[str],
        numbers: Numbers,
        on_inbound: OnInbound,
        on_change: OnChange,
    ) -> None:
        self._gateway, self._limits, self._senders = gateway, limits, senders
        self._on_change = on_change
        self._loop = asyncio.get_running_loop()
        self._client = GatewayClient(gateway, limits.timeout_s)
        self._pace = Pace(limits.window, limits.rate, BUSY_PAUSE_S)
        self._queue = SendQueue[SendJob](self._pace)
        self._health = LinkHealth(gateway, self._client, self._pace, self._health_changed)
        ours = OurNumbers(senders[0], senders[1:], numbers)
        self.receiver = CallbackReceiver(
            gateway, ours, numbers, on_inbound, self._queue.last_accepted
        )
        self._warnings = RareWarnings()
        self._rate_timer: asyncio.TimerHandle | None = None
        self._tasks: set[asyncio.Task[None]] = set()
        self._in_flight = 0  # requests that are open and not yet overdue
        self._is_closing = False

        self._judge = FailureJudge(self._loop, limits.timeout_s, on_change)
        self._failures: dict[int, _Failures] = {}  # by the text's reference
        self._server_errors, self._unanswered = Streak(), Streak()
        self._server_errors_began_s = 0.0

    @property
    def is_up(self) -> bool:
        return self._health.is_up and not (self._is_closing or self.trouble)

    @property
    def trouble(self) -> str:
        return self._health.refusal or self._judge.trouble

    @property
    def window(self) -> int:
        """0 in a pause, so that texts wait in the outbox, where they can expire or be withdrawn."""
        return self._limits.window if self._health.may_send and not self._is_closing else 0

    @property
    def status(self) -> str:
        if self._is_closing:
            return "closed"
        status, trouble = self._health.status, self._judge.trouble
        return joined((status, trouble), "; ") if trouble else status

    async def run(self) -> None:
        self._on_change()
        if not self._is_closing:
            watching = self._keep(asyncio.create_task(self._health.watch()))
            await asyncio.wait([watching])
            if not watching.cancelled():
                watching.result()

    async def close(self) -> None:
        self._is_closing, self.receiver.is_accepting = True, False
        self._on_change()
        with suppress(TimeoutError):
            async with asyncio.timeout(_DRAIN_S):
                while self._in_flight or self._queue:
                    await asyncio.sleep(_DRAIN_POLL_S)
        self._return_waiting()
        self._judge.release_refusals()
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)
        await self._client.aclose()

    def submit(
        self,
        text: OutboundText,
        may_go: Callable[[], bool] | None = None,
        on_late: OnLate | None = None,
    ) -> asyncio.Future[SubmitResult]:
        job = SendJob(text.priority, self._loop.create_future(), text, may_go, on_late)
        if self.window:
            self._queue.add(job)
            self._send_waiting()
        else:
            job.result.set_result(self._link_trouble())
        return job.result

    def send_screen(
        self, step: InboundUssd, text: str, final: bool, is_phase_1: bool = False
    ) -> None:
        raise TypeError("an SMS gateway brings in no USSD steps")

    def _keep(self, task: asyncio.Task[None]) -> asyncio.Task[None]:
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        return task

    def _health_changed(self) -> None:
        if not self._health.may_send:
            self._return_waiting()
        self._on_change()

    def _return_waiting(self) -> None:
        for job in self._queue.take_all():
            job.finish(self._link_trouble())

    def _link_trouble(self) -> SubmitResult:
        return SubmitResult("retry", (), self._health.cause or Message("the link is down"), "link")

    def _send_waiting(self) -> None:
        pace = self._pace
        while self._queue and self._in_flight < pace.window:
            if (now_s := self._loop.time()) < pace.not_before_s:
                if not self._rate_timer:
                    self._rate_timer = self._loop.call_at(pace.not_before_s, self._wake)
                return
            if (job := self._queue.take_first(now_s)) and job.text:
                self._in_flight += 1
                self._keep(asyncio.create_task(self._send(job, job.text)))

    def _wake(self) -> None:
        self._rate_timer = None
        self._send_waiting()

    def _free_slot(self) -> None:
        self._in_flight -= 1
        self._send_waiting()

    async def _send(self, job: SendJob, text: OutboundText) -> None:
        """The attempt ends at the timeout, but its request stays open for a late answer."""
        is_overdue = False

        def time_out() -> None:
            nonlocal is_overdue
            is_overdue = True
            if self._unanswered.add(text.recipient):
                self._health.check_before_sending()
            self._judge.finish(job, text, SubmitResult("retry", (), _NO_RESPONSE, "timeout"))
            self._free_slot()

        timer = self._loop.call_later(self._limits.timeout_s, time_out)
        result = SubmitResult("retry", (), _NO_RESPONSE, "disconnect")  # if we close first
        request = None
        try:
            sender = text.source if text.source in self._senders else None
            request = self._gateway.send_request(text, sender or self._senders[0])
            answer = await self._client.request(request, LATE_ANSWER_TIMEOUTS)
            if not is_overdue:
                self._judge.note_answer_in_time()
            result = self._read_answer(text, answer, request.message_id)
            if is_overdue and job.on_late:
                result.is_late = True
                job.on_late(result)
        except NoConnection as error:
            self._health.note_no_connection(error)
            result = self._link_trouble()
        except NoAnswer as error:
            if isinstance(error, UnreadableAnswer):
                self._warnings.warn(
                    "The SMS gateway's answer is not valid HTTP, so a text that it took may be "
                    "sent again. Correct the gateway, or any proxy in front of it"
                )
            if not is_overdue:
                result = self._hung_up(text, error)
        except Exception as error:
            log.error("A request to the SMS gateway failed", exc_info=error)
            result = self._after_own_error(text, may_have_gone=request is not None)
        finally:
            timer.cancel()
            if not is_overdue:
                self._finish(job, text, result)
                self._free_slot()

    def _after_own_error(self, text: OutboundText, *, may_have_gone: bool) -> SubmitResult:
        """Our own code failed. That takes the link down, unless other texts keep passing."""
        detail = Message("The request failed. The service's log tells why.")
        if not self._count_failure(text).are_its_own:
            self._health.note_answer()  # or the trouble would be forgotten while texts still fail
            self._health.note_denied(detail, 0)
        return SubmitResult("retry", (), detail, "timeout" if may_have_gone else "unknown")

    def _hung_up(self, text: OutboundText, error: NoAnswer) -> SubmitResult:
        """The gateway may have taken the text, so this counts as one of its three copies.

        The link is checked before the next copy, so that an outage cannot use them all up.
        """
        self._health.check_before_sending()
        detail = Message("no response from the gateway: {cause}", cause=error)
        unanswered = SubmitResult("retry", (), detail, "timeout", wait_s=back_off_s(0))
        result = self._judge.judge_drop(text, unanswered, texts_cut_off=1)
        if text.broadcast_id:
            # The second try goes before the untried texts, to show soon whether the broadcast must
            # pause. The last try waits until that is known.
            result.wait_s = self._judge.drops.step_aside_s(text)
        return result

    def _read_answer(self, text: OutboundText, answer: GatewayAnswer, own_id: str) -> SubmitResult:
        self._health.note_answer()
        self._unanswered.recipients.clear()
        verdict, reason = self._gateway.judge(answer)
        if verdict == "sent":
            return self._on_accepted(text, own_id or self._gateway.message_id(answer))
        detail = describe_answer(answer, reason)
        if verdict == "refused_for_recipient":
            return SubmitResult("failed", (), detail, "recipient")
        if verdict == "refused":
            return SubmitResult("failed", (), detail, "text")

        failures = self._count_failure(text)
        if verdict == "denied":
            self._health.note_denied(detail, answer.retry_after_s)
        elif answer.status < 500 or answer.retry_after_s:
            self._health.note_busy(detail, answer.retry_after_s, for_everyone=False)
        elif failures.are_its_own:
            # The gateway fails only on this text, so the others need not slow down for it.
            return SubmitResult("retry", (), detail, "recipient")
        else:
            if not self._server_errors.recipients:
                self._server_errors_began_s = self._loop.time()
            is_everyones = self._server_errors.add(text.recipient)
            has_lasted = self._loop.time() - self._server_errors_began_s >= LASTING_ERRORS_S
            self._health.note_busy(detail, 0, for_everyone=is_everyones and has_lasted)
        # The text steps aside for a while, so that the next try is made with another one.
        return SubmitResult("retry", (), detail, "link", wait_s=back_off_s(failures.count - 1))

    def _on_accepted(self, text: OutboundText, message_id: str) -> SubmitResult:
        self._judge.note_accepted(text)
        self._pace.note_accepted()
        self._queue.note_accepted(text)
        self._health.note_accepted()
        self._failures.pop(text.reference, None)
        self._server_errors.recipients.clear()
        if is_message_id(message_id):
            return SubmitResult("sent", (message_id,), "")
        if self._gateway.has_receipts:
            self._warnings.warn("The SMS gateway's answer has no id, so no receipt can be matched")
        return SubmitResult("sent", (), "")

    def _count_failure(self, text: OutboundText) -> _Failures:
        if len(self._failures) >= _FAILURES_KEPT:
            del self._failures[next(iter(self._failures))]
        failures = self._failures.setdefault(text.reference, _Failures(self._judge.accepted))
        failures.count += 1
        failures.while_others_passed += self._judge.accepted > failures.accepted_then
        failures.accepted_then = self._judge.accepted
        return failures

    def _finish(self, job: SendJob, text: OutboundText, result: SubmitResult) -> None:
        self._judge.finish(job, text, result)
        if result.cause == "text" and self._judge.trouble:
            self._health.note_all_refused()
