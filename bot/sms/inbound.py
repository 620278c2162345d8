"""Rules for what arrives on any transport: whom to answer, what receipts say, how much to take."""

import logging
import re
from collections.abc import Sequence
from contextlib import suppress

from bot.sms.messages import ReceiptState
from bot.values.numbers import NumberError, Numbers

MAX_UNANSWERED = 2000
MAX_RECEIPTS = 20_000  # counted apart, so that a flood of them turns no subscriber away

RECEIPT_TEXT = re.compile(r"id:\S+ .*\bstat:", re.IGNORECASE)  # SMPP 3.4, appendix B

log = logging.getLogger(__name__)


class OurNumbers:
    """The service's own numbers. A text from one of them is never answered: that would loop."""

    def __init__(self, short_code: str, others: Sequence[str], numbers: Numbers) -> None:
        # Each number by its digits, and in E.164 if it has that form. None is the short code.
        self._ours: dict[str, str | None] = {}
        for number in (*others, short_code):
            other = None if number == short_code else number
            self._ours[number.removeprefix("+")] = other
            with suppress(NumberError):
                self._ours[numbers.parse_international(number)] = other

    def __contains__(self, number: object) -> bool:
        return number in self._ours

    def other_number(self, number: str) -> str | None:
        """The number as the settings write it. None for the short code, or if it is not ours."""
        return self._ours.get(number)


def receipt_state(name: str) -> ReceiptState:
    """What an SMPP message state, such as DELIVRD, means for the text."""
    if name in ("DELIVRD", "DELIVERED"):
        return "delivered"
    failed = name.startswith(("EXPIRED", "DELETED", "UNDELIV", "REJECT", "FAILED"))
    return "failed" if failed else "pending"


class Unacknowledged:
    """Counts the messages that are being stored, so that a flood cannot fill the memory."""

    def __init__(self, peer: str) -> None:
        self._peer = peer
        self._counts = {False: 0, True: 0}  # by whether they are receipts
        self._is_failing = False

    @property
    def is_empty(self) -> bool:
        return not any(self._counts.values())

    def has_room(self, is_receipt: bool) -> bool:
        return self._counts[is_receipt] < (MAX_RECEIPTS if is_receipt else MAX_UNANSWERED)

    def add(self, is_receipt: bool) -> None:
        self._counts[is_receipt] += 1

    def remove(self, is_receipt: bool) -> None:
        self._counts[is_receipt] -= 1

    def note_stored(self) -> None:
        self._is_failing = False

    def note_failure(self, error: BaseException) -> None:
        """Logs once for each outage, and only the type: an error's words may quote a text."""
        if not self._is_failing:
            log.warning(
                "Cannot take messages (%s); the %s keeps them", type(error).__name__, self._peer
            )
        self._is_failing = True
