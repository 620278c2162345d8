"""Finds the text that makes the other side drop the connection.

A drop cuts off every text that awaits a response, and most drops have nothing to do with any of
them. So a text is blamed only when it is cut off again, with no other text beside it.
"""

import math
from dataclasses import dataclass
from typing import Literal

from bot.sms.clock import TransportClock
from bot.sms.messages import OutboundText

MOST_DROPS = 3
_EVERYONE = 3  # the link is at fault if this many recipients in a row are blamed
_BLAMED_IN_A_BROADCAST = 2

# If a blamed text is accepted after all, the link drops by chance. Blame then needs more proof.
_CHANCE_REMEMBERED_S, _MORE_PROOF = 300.0, 3

# A text that was cut off once is rarely at fault, and sending it alone delays the other texts.
_BRIEFLY_ALONE_S, _MOST_BRIEFLY_ALONE = 0.25, 20
STEP_ASIDE_S, _LONGEST_STEP_ASIDE_S = 0.5, 5.0
_KEPT = 20_000

DropVerdict = Literal["retry", "text", "broadcast", "link"]
"""What is at fault: nothing that we know of yet, the text, its whole broadcast, or the link."""


@dataclass(slots=True)
class _Drops:
    """The connection drops that have cut off one text."""

    accepted_then: int  # how many texts had been accepted by the latest drop
    count: int = 0
    texts_cut_off: int = 0  # by the latest drop
    is_blamed: bool = False


class DropHistory:
    def __init__(self, clock: TransportClock) -> None:
        self._clock = clock
        self._of_text: dict[int, _Drops] = {}  # by the text's reference
        self._blamed_recipients: set[str] = set()
        self._blamed_of_broadcast: dict[int, set[int]] = {}
        self._accepted = 0
        self._by_chance_until_s = 0.0

    def count(self, text: OutboundText) -> int:
        drops = self._of_text.get(text.reference)
        return drops.count if drops else 0

    def alone_for_s(self, text: OutboundText) -> float:
        """How long other texts should wait for this one's response, and it for theirs."""
        if (drops := self._of_text.get(text.reference)) is None:
            return 0
        if drops.count > 1:
            return math.inf
        return _BRIEFLY_ALONE_S if drops.texts_cut_off <= _MOST_BRIEFLY_ALONE else 0

    def step_aside_s(self, text: OutboundText) -> float:
        """How long a new connection is left to texts with fewer drops, to see if those pass."""
        return min(max(0, self.count(text) - 1) * STEP_ASIDE_S, _LONGEST_STEP_ASIDE_S)

    def note_accepted(self, text: OutboundText) -> None:
        self._accepted += 1
        self._blamed_recipients.clear()
        drops = self._of_text.pop(text.reference, None)
        if drops and drops.is_blamed:
            self._by_chance_until_s = self._clock.time() + _CHANCE_REMEMBERED_S
            self._blamed_of_broadcast.get(text.broadcast_id or 0, set()).discard(text.reference)

    def note_drop(self, text: OutboundText, texts_cut_off: int) -> DropVerdict:
        """`texts_cut_off` counts those that this drop cut off, this text included."""
        if len(self._of_text) >= _KEPT:
            del self._of_text[next(iter(self._of_text))]
        drops = self._of_text.setdefault(text.reference, _Drops(self._accepted))
        others_passed = self._accepted > drops.accepted_then
        drops.count += 1
        drops.texts_cut_off, drops.accepted_then = texts_cut_off, self._accepted
        if texts_cut_off > 1 or drops.count == 1:
            return "retry"
        was_blamed, drops.is_blamed = drops.is_blamed, True
        more_proof = _MORE_PROOF if self._clock.time() < self._by_chance_until_s else 0
        if text.broadcast_id is None:
            self._blamed_recipients.add(text.recipient)
            if len(self._blamed_recipients) >= _EVERYONE and not others_passed:
                return "link"
        elif not was_blamed:  # so the same texts cannot pause it again when it is resumed
            blamed = self._blamed_of_broadcast.setdefault(text.broadcast_id, set())
            blamed.add(text.reference)
            if len(blamed) >= _BLAMED_IN_A_BROADCAST + more_proof:
                del self._blamed_of_broadcast[text.broadcast_id]
                return "broadcast"
        return "text" if drops.count >= MOST_DROPS + more_proof else "retry"
