"""Decides whether a failed attempt is the text's own trouble or the link's, for every transport.

One answer cannot show that: a wrong setting gets the same refusal as a wrong number. So this looks
at how the other texts fare. The link's trouble fails no text, and is named in `trouble`.
"""

import logging
import math
from dataclasses import replace
from functools import partial

from bot.sms.clock import TransportClock
from bot.sms.drops import DropHistory
from bot.sms.messages import OutboundText, SubmitResult
from bot.sms.send_queue import SendJob
from bot.sms.transport import OnChange
from bot.sms.trouble import LinkTrouble
from bot.values.messages import Message

# Trouble is the link's if this many recipients meet it, with no text accepted in between.
EVERYONE = 5
MORE_THAN_ONE = 2  # enough when a single recipient is rarely the cause
REFUSAL_GRACE_S = 1.0  # how long a refusal is held back, to see whether it comes for everyone

_REFUSALS_KEPT = 20_000

log = logging.getLogger(__name__)


class Streak:
    """The recipients that have met one kind of trouble in a row."""

    def __init__(self) -> None:
        self.recipients: set[str] = set()

    def add(self, recipient: str, enough: int = EVERYONE) -> bool:
        """Returns whether the trouble now counts as everyone's."""
        if len(self.recipients) < EVERYONE:
            self.recipients.add(recipient)
        return len(self.recipients) >= enough


class FailureJudge:
    """A transport gives each attempt's result to `finish`, which passes it on to the job."""

    def __init__(self, clock: TransportClock, timeout_s: float, on_change: OnChange) -> None:
        self.drops = DropHistory(clock)
        self.accepted = 0
        self._clock, self._timeout_s = clock, timeout_s
        self._trouble = LinkTrouble(clock, on_change)
        self._refused, self._unclear, self._unanswered = Streak(), Streak(), Streak()
        self._accepted_at_refusal: dict[int, int] = {}  # by the text's reference
        self._held: dict[int, tuple[SendJob, SubmitResult]] = {}  # refusals, by reference
        self._answered_at_s = -math.inf

    @property
    def trouble(self) -> str:
        return self._trouble.cause

    def note_answer_in_time(self) -> None:
        self._answered_at_s = self._clock.time()
        if self._unanswered.recipients:
            self._unanswered.recipients.clear()
            self._trouble.end("timeouts")

    def note_accepted(self, text: OutboundText) -> None:
        """The text was accepted, in time or late."""
        self.accepted += 1
        self.drops.note_accepted(text)
        self._accepted_at_refusal.pop(text.reference, None)
        self._refused.recipients.clear()
        self._unclear.recipients.clear()
        self._trouble.end("refusals", "drops")
        self.release_refusals()

    def finish(self, job: SendJob, text: OutboundText, result: SubmitResult) -> None:
        if result.cause == "timeout":
            self._note_timeout(text)
        elif text.broadcast_id:
            pass  # a broadcast pauses itself when all its texts are refused
        elif result.cause in ("text", "setting"):
            self._finish_refused(job, text, result)
            return
        elif result.cause == "unknown" and text.was_tried and self._unclear.add(text.recipient):
            self._report_refusals(result, is_new_text=text.attempts == 1)
        job.finish(result)

    def judge_drop(
        self, text: OutboundText, result: SubmitResult, texts_cut_off: int
    ) -> SubmitResult:
        """The result of an attempt whose connection was lost. See `DropHistory.note_drop`."""
        verdict, count = self.drops.note_drop(text, texts_cut_off), self.drops.count(text)
        if verdict == "link":
            cause = Message("the connection is dropped whenever a text is sent")
            self._trouble.report("drops", cause, is_new_text=count == 2)
        elif verdict == "broadcast":
            cause = Message("the connection is dropped whenever one of its texts is sent")
            return replace(result, pause_cause=cause)
        elif verdict == "text" and result.cause == "disconnect":  # a timeout has its own limit
            cause = Message("the connection was dropped {count} times on this text", count=count)
            return SubmitResult("failed", result.smsc_ids, cause, "disconnect")
        return result

    def release_refusals(self) -> None:
        """Let the refusals that are held back fail their texts now."""
        while self._held:
            self._release(next(iter(self._held)))

    def _note_timeout(self, text: OutboundText) -> None:
        others_answered = self._clock.time() - self._answered_at_s < self._timeout_s
        if not others_answered and self._unanswered.add(text.recipient, MORE_THAN_ONE):
            cause = Message(
                "no text is answered within the timeout of {seconds} s",
                seconds=f"{self._timeout_s:g}",
            )
            self._trouble.report("timeouts", cause, is_new_text=True)

    def _finish_refused(self, job: SendJob, text: OutboundText, result: SubmitResult) -> None:
        accepted_then = self._accepted_at_refusal.pop(text.reference, None)
        self._release(text.reference)  # an earlier attempt's, if its lease ran out meanwhile
        if accepted_then is not None and self.accepted > accepted_then:
            job.finish(result)  # other texts have passed since it was last refused
            return
        if len(self._accepted_at_refusal) >= _REFUSALS_KEPT:
            del self._accepted_at_refusal[next(iter(self._accepted_at_refusal))]
        self._accepted_at_refusal[text.reference] = self.accepted

        enough = EVERYONE
        if result.cause == "setting":
            enough = MORE_THAN_ONE if self.accepted else 1
        if self._refused.add(text.recipient, enough):
            self._report_refusals(result, is_new_text=accepted_then is None)
            while self._held:
                held_job, refusal = self._held.popitem()[1]
                held_job.finish(_kept(refusal))
            job.finish(_kept(result))
        elif result.cause == "setting":
            if accepted_then is None:
                log.warning("A text to %s waits: %s", text.recipient, result.detail)
            job.finish(_kept(result))
        else:
            self._held[text.reference] = job, result
            self._clock.call_later(REFUSAL_GRACE_S, partial(self._release, text.reference))

    def _report_refusals(self, result: SubmitResult, *, is_new_text: bool) -> None:
        cause = Message("every text is refused: {cause}", cause=result.detail)
        self._trouble.report("refusals", cause, is_new_text=is_new_text)

    def _release(self, reference: int) -> None:
        if held := self._held.pop(reference, None):
            job, refusal = held
            job.finish(refusal)


def _kept(refusal: SubmitResult) -> SubmitResult:
    return replace(refusal, outcome="retry", cause="setting")
