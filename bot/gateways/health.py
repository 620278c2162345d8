"""Decides whether the link to an HTTP gateway is up, and when sending must pause.

HTTP has no session that is up or down, so the state is inferred from the gateway's answers. Two
things can be wrong. The gateway can be lost, and then texts wait until a check finds it again. Or
it answers but takes no text, and then texts are still tried slowly, since only a text can show
that all is well again.
"""

import asyncio
import logging
import math
from contextlib import suppress

from bot.gateways.client import GatewayClient, NoAnswer, NoConnection
from bot.gateways.gateway import Gateway
from bot.sms.send_queue import Pace
from bot.sms.transport import OnChange
from bot.values.messages import Message

BUSY_PAUSE_S = 0.5  # after 429 or 5xx without Retry-After, and between tries to connect
LONGEST_DENIED_PAUSE_S = 10.0  # a provider may lock an account that keeps failing
IDLE_CHECK_S = 10.0  # an idle link is checked this often, by opening a connection
FORGET_TROUBLE_S = 60.0  # see `_recheck_trouble`

_REPEAT_WARNING_S = 60
_WARNINGS_KEPT = 1000

log = logging.getLogger(__name__)


class RareWarnings:
    """Logs each warning at most once a minute, so that a lasting fault cannot fill the log."""

    def __init__(self) -> None:
        self._logged_at_s: dict[str, float] = {}

    def warn(self, warning: str) -> None:
        now_s = asyncio.get_running_loop().time()
        if now_s - self._logged_at_s.get(warning, -math.inf) > _REPEAT_WARNING_S:
            if len(self._logged_at_s) >= _WARNINGS_KEPT:
                self._logged_at_s.clear()
            self._logged_at_s[warning] = now_s
            log.warning("%s", warning)


class LinkHealth:
    """`on_change` is called when `is_up` or `may_send` may have changed."""

    def __init__(
        self, gateway: Gateway, client: GatewayClient, pace: Pace, on_change: OnChange
    ) -> None:
        self._gateway, self._client, self._pace, self._on_change = gateway, client, pace, on_change
        self._loop = asyncio.get_running_loop()
        self._warnings = RareWarnings()
        self._lost = ""  # why the gateway cannot be reached
        self._trouble = ""  # what it answered, if that was not a success
        self._takes_no_text = False
        self._must_check = False  # nothing is sent until a check has passed
        self._needs_answer = False  # whether that check must get an answer, or only a connection
        self._check_now = asyncio.Event()
        self._pause: asyncio.TimerHandle | None = None
        self._denied_pause_s = 0.0  # 0 unless the trouble is a denial
        self._answered_at_s = self._loop.time()

    @property
    def is_up(self) -> bool:
        return not (self._lost or self._takes_no_text)

    @property
    def may_send(self) -> bool:
        return not (self._pause or self._must_check)

    @property
    def cause(self) -> str:
        """What is wrong, in words. A gateway that is only busy has a cause too, but is up."""
        return self._lost or self._trouble

    @property
    def refusal(self) -> str:
        """Why a gateway that answers takes no text, if that is so."""
        return self._trouble if self._takes_no_text else ""

    @property
    def status(self) -> str:
        name, address = self._gateway.name, self._gateway.account.address
        if cause := self.cause:
            return Message("{name} at {address}: {cause}", name=name, address=address, cause=cause)
        return Message("sending through {name} at {address}", name=name, address=address)

    def note_answer(self) -> None:
        self._answered_at_s = self._loop.time()

    def note_accepted(self) -> None:
        self._denied_pause_s = 0
        self._set_trouble("", takes_no_text=False)

    def note_busy(self, cause: str, retry_after_s: float, *, for_everyone: bool) -> None:
        self._pause_for(retry_after_s or BUSY_PAUSE_S)
        self._set_trouble(cause, takes_no_text=for_everyone or self._takes_no_text)

    def note_denied(self, cause: str, retry_after_s: float) -> None:
        # More denials of requests that were already in flight must not lengthen the pause.
        if not self._pause:
            doubled_s = max(2 * self._denied_pause_s, BUSY_PAUSE_S)
            self._denied_pause_s = min(doubled_s, LONGEST_DENIED_PAUSE_S)
        self._pause_for(max(self._denied_pause_s, retry_after_s))
        self._set_trouble(cause, takes_no_text=True)

    def note_all_refused(self) -> None:
        self._pause_for(BUSY_PAUSE_S / 10)  # short, so that a good text soon gets its turn

    def note_no_connection(self, error: Exception) -> None:
        was_lost, self._must_check = bool(self._lost), True
        self._lost = Message("cannot be reached: {cause}", cause=error)
        if not was_lost:
            log.warning("SMS gateway: %s", self.status)
            self._check_now.set()
        self._on_change()

    def check_before_sending(self) -> None:
        """A request got no answer. Find out whether the gateway answers anything at all."""
        self._must_check = self._needs_answer = True
        self._check_now.set()
        self._on_change()

    async def watch(self) -> None:
        """Look for a lost gateway, and check an idle one. Runs until it is cancelled."""
        try:
            while True:
                with suppress(TimeoutError):
                    async with asyncio.timeout(BUSY_PAUSE_S if self._must_check else IDLE_CHECK_S):
                        await self._check_now.wait()
                self._check_now.clear()
                idle_s = self._loop.time() - self._answered_at_s
                if self._must_check or idle_s >= IDLE_CHECK_S:
                    await self._check()
                if self._trouble and self.may_send and idle_s >= FORGET_TROUBLE_S:
                    await self._recheck_trouble()
        finally:
            if self._pause:
                self._pause.cancel()

    async def _check(self) -> None:
        was_needed = self._must_check
        try:
            await (self._client.ping() if self._needs_answer else self._client.connect())
        except (NoConnection, NoAnswer) as error:
            self.note_no_connection(error)
            return
        if was_needed:
            was_lost, self._lost = self._lost, ""
            self._must_check = self._needs_answer = False
            if was_lost:
                log.info("SMS gateway: %s", self.status)
            self._on_change()

    async def _recheck_trouble(self) -> None:
        """End trouble that no text has met for a while.

        A load balancer sends nothing to an instance that is not ready, so a text that would prove
        the link may never come. A denied account is tried without a text, if the gateway allows.
        """
        self.note_answer()
        if not self._denied_pause_s or (await self._client.try_account())[0]:
            self.note_accepted()

    def _pause_for(self, pause_s: float) -> None:
        self._pace.note_throttled(self._loop.time(), pause_s)
        if self._pause:
            self._pause.cancel()
        self._pause = self._loop.call_at(self._pace.not_before_s, self._end_pause)
        self._on_change()

    def _end_pause(self) -> None:
        self._pause = None
        self._on_change()

    def _set_trouble(self, trouble: str, *, takes_no_text: bool) -> None:
        has_changed = takes_no_text != self._takes_no_text
        self._trouble, self._takes_no_text = trouble, takes_no_text
        if trouble:
            self._warnings.warn(f"SMS gateway: {self.status}")
        elif has_changed:
            self._warnings = RareWarnings()  # the next outage is news again
            log.info("SMS gateway: %s", self.status)
        if has_changed:
            self._on_change()
