"""How fast submits may go: the highest rate, and slowing down when the SMSC asks for it."""

from bot.smpp.settings import LinkSettings

_TIMER_SLACK_S = 0.002  # timers fire late; without catching up, a high cap could not be reached

# "Queue full" is mostly about one phone that is off. Only when it comes for one new number after
# another, with nothing taken in between, is it the SMSC's own; the pause grows as that gets surer.
FULL_FOR_EVERYONE = 30
_FIRST_PAUSE_S, _NUMBERS_A_DOUBLING = 0.01, 10


class Pace:
    def __init__(self, settings: LinkSettings) -> None:
        self.window = self._widest = settings.smpp_window  # on each bind
        self.not_before_s = 0.0
        self._pause_s = settings.smpp_throttle_pause_s
        self._interval_s = 1 / settings.smpp_rate if settings.smpp_rate else 0.0
        self._full_in_a_row = 0

    def is_waiting_for_room(self, now_s: float) -> bool:
        return self._full_in_a_row > FULL_FOR_EVERYONE and now_s < self.not_before_s

    def note_submit(self, now_s: float) -> None:
        if self._interval_s:
            slot_s = max(self.not_before_s, now_s - _TIMER_SLACK_S)
            self.not_before_s = slot_s + self._interval_s

    def note_taken(self) -> None:
        self._full_in_a_row = 0
        if self.window < self._widest:
            self.window += 1

    def note_throttled(self, now_s: float) -> None:
        """Pause, then start again from one at a time: a whole window would be throttled anew."""
        self.not_before_s = max(self.not_before_s, now_s + self._pause_s)
        self.window = 1

    def note_queue_full(self, now_s: float, is_new_number: bool) -> None:
        self._full_in_a_row += is_new_number
        if (beyond := self._full_in_a_row - FULL_FOR_EVERYONE) > 0:
            pause_s = _FIRST_PAUSE_S * 2 ** min(beyond / _NUMBERS_A_DOUBLING, 20)
            self.not_before_s = max(self.not_before_s, now_s + min(pause_s, self._pause_s))
