"""How fast a transport may send: its window, its highest rate, and slowing down when throttled."""

import logging

_TIMER_SLACK_S = 0.002  # timers fire late; without catching up, a high cap could not be reached

# "Queue full" usually means that one phone is off. If it comes for many new numbers in a row, with
# nothing accepted in between, the SMSC itself may be full. Retries and broadcasts then pause, for
# longer with each refusal. The first try of a reply or a notice does not: those numbers may only be
# many phones that are off, and nothing but a text to another number can show that.
FULL_FOR_EVERYONE = 30
_FIRST_PAUSE_S, _NUMBERS_A_DOUBLING = 0.01, 10

log = logging.getLogger(__name__)


class Pace:
    def __init__(self, window: int, rate: float, throttle_pause_s: float) -> None:
        self.window = self._widest = window  # over SMPP, this is for each bind
        self.not_before_s = 0.0
        self.full_until_s = 0.0
        self._pause_s = throttle_pause_s
        self._interval_s = 1 / rate if rate else 0.0
        self._full_in_a_row = 0

    def note_submit(self, now_s: float) -> None:
        if self._interval_s:
            slot_s = max(self.not_before_s, now_s - _TIMER_SLACK_S)
            self.not_before_s = slot_s + self._interval_s

    def note_accepted(self) -> None:
        self._full_in_a_row, self.full_until_s = 0, 0.0
        if self.window < self._widest:
            self.window += 1

    def note_throttled(self, now_s: float, pause_s: float | None = None) -> None:
        """Pause, then start again from one at a time: a whole window would be throttled anew."""
        self.not_before_s = max(self.not_before_s, now_s + (pause_s or self._pause_s))
        self.window = 1

    def note_queue_full(self, now_s: float, is_new_number: bool) -> None:
        self._full_in_a_row += is_new_number
        if (beyond := self._full_in_a_row - FULL_FOR_EVERYONE) > 0:
            pause_s = _FIRST_PAUSE_S * 2 ** min(beyond / _NUMBERS_A_DOUBLING, 20)
            self.full_until_s = now_s + min(pause_s, self._pause_s)
            if beyond == 1 and is_new_number:
                log.warning(
                    "The queue is full for every number, so retries and broadcasts slow down"
                )
