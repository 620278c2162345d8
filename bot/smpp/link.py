"""The link to the SMSC: keeps its binds up, and carries messages both ways."""

import asyncio
import contextlib
import logging
import math
import random
import secrets
from collections.abc import Callable

from bot.smpp.binding import BindError, bind, roles
from bot.smpp.codec.messages import InboundUssd, OutboundText, SubmitResult
from bot.smpp.control import LINK_DOWN, Role
from bot.smpp.dialect.inbound import InboundReader
from bot.smpp.dialect.outbound import OutboundWriter
from bot.smpp.dialect.ussd import screen_body
from bot.smpp.receiver import OnInbound, Receiver
from bot.smpp.sender import Job, Sender
from bot.smpp.session import Session
from bot.smpp.settings import Endpoint, LinkSettings
from bot.values.numbers import Numbers

_DRAIN_S, _DRAIN_POLL_S, _UNBIND_S = 5.0, 0.01, 2.0

log = logging.getLogger(__name__)


class Link:
    def __init__(
        self,
        settings: LinkSettings,
        numbers: Numbers,
        on_inbound: OnInbound,
        on_change: Callable[[], None],
    ) -> None:
        self.bind_id = ""  # new with each bind that receives
        self._settings = settings
        self._on_change = on_change
        self._writer = OutboundWriter(settings, numbers)
        self._receiver = Receiver(InboundReader(settings, numbers), on_inbound)
        self._sender = Sender(settings)
        self._sessions: dict[Role, Session] = {}
        self._states = dict.fromkeys(roles(settings), "connecting")
        self._keepers: list[asyncio.Task[None]] = []
        self._is_closing = False
        self._closed = asyncio.Event()

    @property
    def bound(self) -> bool:
        """Whether every configured bind is up."""
        return len(self._sessions) == len(self._states) and not self._is_closing

    @property
    def can_send(self) -> bool:
        return self._sender.is_attached and not self._is_closing

    @property
    def status(self) -> str:
        if self._is_closing:
            return "closed"
        if not self._settings.endpoints:
            return "no SMSC is configured"
        if "transceiver" in self._states:
            return self._states["transceiver"]
        return "; ".join(f"{role}: {state}" for role, state in self._states.items())

    async def run(self) -> None:
        """Bind and rebind until `close`."""
        async with asyncio.TaskGroup() as group:
            if self._settings.endpoints and not self._is_closing:
                self._keepers = [group.create_task(self._keep_bound(role)) for role in self._states]
            await self._closed.wait()

    async def close(self) -> None:
        """Take nothing new, let what is under way finish, and unbind."""
        self._is_closing = True
        self._receiver.is_accepting = False
        self._on_change()
        try:
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(_DRAIN_S):
                    await self._drain()
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(_UNBIND_S):
                    await asyncio.gather(*(each.unbind() for each in self._sessions.values()))
        finally:
            for keeper in self._keepers:
                keeper.cancel()
            self._closed.set()
        await asyncio.gather(*self._keepers, return_exceptions=True)

    def submit(
        self, text: OutboundText, may_go: Callable[[], bool] | None = None
    ) -> asyncio.Future[SubmitResult]:
        """Make one attempt to send a text. Never raises, and the future always gets a result.

        `may_go` is asked just before each part is written.
        """
        result: asyncio.Future[SubmitResult] = asyncio.get_running_loop().create_future()
        try:
            job = Job(self._writer.bodies(text), text.priority, result, may_go=may_go)
        except ValueError as error:
            result.set_result(SubmitResult("failed", (), str(error)))
            return result
        if not job.bodies:  # every part was accepted on an earlier attempt
            job.finish(0)
        elif self._is_closing:
            job.finish(LINK_DOWN)
        else:
            self._sender.add(job)
        return result

    def send_screen(self, request: InboundUssd, text: str, final: bool) -> None:
        """Answer a USSD step ahead of all texts, or not at all: the caller will not wait long."""
        try:
            body = screen_body(request.echo, text, final, self._settings)
        except ValueError as error:
            log.error("A USSD screen was not sent: %s", error)
            return
        result: asyncio.Future[SubmitResult] = asyncio.get_running_loop().create_future()
        result.add_done_callback(_log_lost_screen)
        deadline_s = request.echo.received_at_s + self._settings.ussd_screen_timeout_s
        # On the next turn, so that the gateway has its step acknowledged before it is answered.
        result.get_loop().call_soon(self._sender.add, Job([body], -math.inf, result, deadline_s))

    async def _drain(self) -> None:
        while self._sessions and (self._receiver.unanswered or not self._sender.is_idle):
            await asyncio.sleep(_DRAIN_POLL_S)

    async def _keep_bound(self, role: Role) -> None:
        settings, endpoints = self._settings, self._settings.endpoints
        clock = asyncio.get_running_loop().time
        failures, delay_s = 0, settings.smpp_rebind_min_s
        while not self._is_closing:
            endpoint = endpoints[failures % len(endpoints)]
            failures += 1
            try:
                session = await bind(settings, endpoint, role)
            except BindError as error:
                self._report(role, f"cannot bind to {endpoint.address}: {error}", logging.WARNING)
                if failures % len(endpoints):
                    continue  # the fallback is tried at once
            else:
                bound_at_s = clock()
                await self._use(session, role, endpoint)
                # An SMSC that takes the bind and then does nothing counts as a failure.
                if session.has_worked:
                    failures = 0
                if session.has_worked or clock() - bound_at_s > settings.smpp_rebind_max_s:
                    delay_s = settings.smpp_rebind_min_s
            await asyncio.sleep(random.uniform(delay_s / 2, delay_s))
            delay_s = min(delay_s * 2, settings.smpp_rebind_max_s)

    async def _use(self, session: Session, role: Role, endpoint: Endpoint) -> None:
        self._sessions[role] = session
        if role != "transmitter":
            self.bind_id = secrets.token_hex(8)
        if role != "receiver":
            self._sender.attach(session)
        try:
            self._report(role, f"bound to {endpoint.address}", logging.INFO)
            session.listen(self._receiver.receive)
            await asyncio.shield(session.ended)
        finally:
            session.close("stopped")
            del self._sessions[role]
            if role != "receiver":
                self._sender.detach()
        self._report(role, f"lost {endpoint.address}: {session.ended.result()}", logging.WARNING)

    def _report(self, role: Role, state: str, level: int) -> None:
        if state != self._states[role] and not self._is_closing:
            self._states[role] = state
            log.log(level, "SMPP %s: %s", role, state)
            self._on_change()


def _log_lost_screen(result: asyncio.Future[SubmitResult]) -> None:
    if result.result().outcome != "sent":
        log.warning("A USSD screen was not sent: %s", result.result().detail)
