"""Remembers and logs why no text gets through, although the link is connected."""

import logging
from functools import partial
from typing import Literal, NamedTuple

from bot.sms.clock import Timer, TransportClock
from bot.sms.transport import OnChange
from bot.values.messages import joined

TroubleKind = Literal["refusals", "drops", "timeouts"]

# A load balancer sends nothing to an instance that is not ready, so the text that would prove the
# link may never come. Trouble therefore also ends when no text has met it for a while, and when
# only the same few texts have met it for long: they may be at fault after all.
FORGET_S = 60.0
SAME_TEXTS_S = 600.0

log = logging.getLogger(__name__)


class _Trouble(NamedTuple):
    cause: str
    forgetting: Timer


class LinkTrouble:
    def __init__(self, clock: TransportClock, on_change: OnChange) -> None:
        self._clock, self._on_change = clock, on_change
        self._present: dict[TroubleKind, _Trouble] = {}
        self._new_text_at_s: dict[TroubleKind, float] = {}

    @property
    def cause(self) -> str:
        """Empty while all is well."""
        causes = [each.cause for each in self._present.values()]
        return joined(causes, "; ") if causes else ""

    def report(self, kind: TroubleKind, cause: str, *, is_new_text: bool) -> None:
        now_s = self._clock.time()
        if is_new_text or kind not in self._new_text_at_s:
            self._new_text_at_s[kind] = now_s
        elif now_s - self._new_text_at_s[kind] > SAME_TEXTS_S:
            return
        before = self._present.get(kind)
        forgetting = self._clock.call_later(FORGET_S, partial(self._forget, kind))
        self._present[kind] = _Trouble(cause, forgetting)
        if before:
            before.forgetting.cancel()
        else:
            log.warning("Texts do not get through: %s", cause)
            self._on_change()

    def end(self, *kinds: TroubleKind) -> None:
        for kind in kinds:
            if self._new_text_at_s.pop(kind, None) is not None:
                self._forget(kind)

    def _forget(self, kind: TroubleKind) -> None:
        if ended := self._present.pop(kind, None):
            ended.forgetting.cancel()
            log.info("No longer seen: %s", ended.cause)
            self._on_change()
