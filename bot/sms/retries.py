"""The retry policy: whether and when a text is tried again after a failed attempt."""

from typing import NamedTuple

from bot.sms.messages import FailureCause

FIRST_BACK_OFF_S, LONGEST_BACK_OFF_S = 0.1, 10.0
ERRORS_BEFORE_PASSING = 3  # after this many unknown errors, the recipient's later texts may go
MOST_UNANSWERED = 3  # few, because each unanswered copy may have reached the phone
MOST_BROADCAST_ATTEMPTS = 30  # a reply expires instead, and a notice is tried while it is true

_LAST_WAIT_IN_TIMEOUTS = 6  # the wait for a late response before the text is given up


class AttemptCounts(NamedTuple):
    """How a text's attempts have gone."""

    attempts: int = 0
    unknown_errors: int = 0
    unanswered: int = 0

    @property
    def may_be_passed(self) -> bool:
        return self.unknown_errors >= ERRORS_BEFORE_PASSING or self.unanswered >= MOST_UNANSWERED


def back_off_s(earlier_failures: int) -> float:
    return min(FIRST_BACK_OFF_S * (1 << min(earlier_failures, 10)), LONGEST_BACK_OFF_S)


def next_try(
    before: AttemptCounts, cause: FailureCause | None, timeout_s: float
) -> tuple[AttemptCounts, float]:
    """The new counts, and the seconds to wait. The link's trouble is not held against a text."""
    if cause in ("link", None):
        return before, FIRST_BACK_OFF_S
    attempts, unknown_errors, unanswered = before
    wait_s = back_off_s(attempts)
    if cause == "unknown":
        unknown_errors += 1
    elif cause == "timeout":
        unanswered += 1
        if unanswered >= MOST_UNANSWERED:
            return AttemptCounts(
                attempts + 1, unknown_errors, unanswered
            ), _LAST_WAIT_IN_TIMEOUTS * timeout_s
        wait_s = max(wait_s, timeout_s)  # the response may only be late
    return AttemptCounts(attempts + 1, unknown_errors, unanswered), min(wait_s, LONGEST_BACK_OFF_S)
