"""When a text that the SMSC did not take is tried again. actions/outbox/results.py applies it."""

from typing import NamedTuple

from bot.sms.messages import FailureCause

FIRST_BACK_OFF_S, LONGEST_BACK_OFF_S = 0.1, 10.0
ERRORS_BEFORE_PASSING = 3  # unclear refusals, after which the recipient's later texts may pass
MOST_UNANSWERED = 3  # each copy may have reached the phone
MOST_BROADCAST_ATTEMPTS = 30  # a reply expires instead, and a notice is tried while it is true

_LAST_WAIT_IN_TIMEOUTS = 6  # for a late response to any copy, before the text is given up


class AttemptCounts(NamedTuple):
    """How a text's attempts have gone."""

    attempts: int = 0
    strikes: int = 0
    unanswered: int = 0

    @property
    def may_be_passed(self) -> bool:
        return self.strikes >= ERRORS_BEFORE_PASSING or self.unanswered >= MOST_UNANSWERED


def next_try(
    before: AttemptCounts, cause: FailureCause | None, timeout_s: float
) -> tuple[AttemptCounts, float]:
    """The new counts, and the seconds to wait. The link's trouble is not held against a text."""
    if cause in ("link", None):
        return before, FIRST_BACK_OFF_S
    attempts, strikes, unanswered = before
    wait_s = FIRST_BACK_OFF_S * 2 ** min(attempts, 10)
    if cause == "unknown":
        strikes += 1
    elif cause == "timeout":
        unanswered += 1
        if unanswered >= MOST_UNANSWERED:
            return AttemptCounts(
                attempts + 1, strikes, unanswered
            ), _LAST_WAIT_IN_TIMEOUTS * timeout_s
        wait_s = max(wait_s, timeout_s)  # the response may only be late
    return AttemptCounts(attempts + 1, strikes, unanswered), min(wait_s, LONGEST_BACK_OFF_S)
