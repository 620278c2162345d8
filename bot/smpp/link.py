"""The SMPP transport: ties together the binds to the SMSC, and to any separate USSD gateway."""

import asyncio
import contextlib
import secrets
from collections.abc import Callable
from typing import Any

from bot.smpp.dialect.inbound import InboundReader
from bot.smpp.dialect.outbound import OutboundWriter
from bot.smpp.rebinding import Binds
from bot.smpp.receiver import Receiver
from bot.smpp.screens import Screens
from bot.smpp.sender import SmppJob
from bot.smpp.session import Session
from bot.smpp.settings import LinkSettings
from bot.smpp.statuses import LINK_DOWN
from bot.sms.messages import (
    BindContext,
    Inbound,
    InboundUssd,
    OutboundText,
    Receipt,
    SubmitResult,
)
from bot.sms.transport import OnChange, OnInbound, OnLate
from bot.values.messages import joined
from bot.values.numbers import Numbers

_DRAIN_S, _DRAIN_POLL_S, _UNBIND_S = 5.0, 0.01, 2.0


class SmppLink:
    """Implements `Transport`."""

    def __init__(
        self,
        settings: LinkSettings,
        numbers: Numbers,
        on_inbound: OnInbound,
        on_change: OnChange,
    ) -> None:
        self._settings = settings
        self._on_inbound, self._on_change = on_inbound, on_change
        self._writer = OutboundWriter(settings, numbers)
        self._receiver = Receiver(InboundReader(settings, numbers), self._take)
        self._screens = Screens(settings)
        hooks = (self._receiver.receive, self._changed)
        self._smsc = Binds(settings, settings.endpoints, settings.smpp_binds, *hooks)
        self._gateway = Binds(settings, settings.gateway_endpoints, 1, *hooks, prefix="USSD ")
        self._id = secrets.token_hex(8)
        self._live_binds: frozenset[str] = frozenset()
        self._keepers: list[asyncio.Task[None]] = []
        self._is_closing = False
        self._closed = asyncio.Event()

    @property
    def is_configured(self) -> bool:
        return bool(self._states)

    @property
    def is_up(self) -> bool:
        """Whether messages can pass both ways with each peer. One of several binds will do."""
        are_up = self._smsc.are_up and self._gateway.are_up
        return self.is_configured and are_up and not (self._is_closing or self.trouble)

    @property
    def trouble(self) -> str:
        return self._smsc.sender.judge.trouble

    @property
    def binds_down(self) -> int:
        return len(self._states) - len(self._sessions)

    @property
    def window(self) -> int:
        """How many texts may be unanswered now, on all binds together."""
        return 0 if self._is_closing else self._smsc.sender.binds * self._settings.smpp_window

    @property
    def status(self) -> str:
        if self._is_closing:
            return "closed"
        if (states := self._states).keys() == {"transceiver"}:
            told = states["transceiver"]
        else:
            told = joined((joined((name, state), ": ") for name, state in states.items()), "; ")
        if self.trouble:
            return joined((told, self.trouble), "; ")
        return told or "no SMSC is configured"

    async def run(self) -> None:
        """Bind and rebind until `close`."""
        async with asyncio.TaskGroup() as group:
            self._keepers = [
                group.create_task(binds.keep_bound(name))
                for binds in (self._smsc, self._gateway)
                for name in binds.states
            ]
            await self._closed.wait()

    async def close(self) -> None:
        """Take nothing new, let what is under way finish, and unbind."""
        self._is_closing = self._smsc.is_closing = self._gateway.is_closing = True
        self._receiver.is_accepting = False
        self._on_change()
        try:
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(_DRAIN_S):
                    await self._drain()
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(_UNBIND_S):
                    await asyncio.gather(*(session.unbind() for session in self._sessions))
        finally:
            self._smsc.sender.judge.release_refusals()
            for keeper in self._keepers:
                keeper.cancel()
            self._closed.set()
        await asyncio.gather(*self._keepers, return_exceptions=True)

    def submit(
        self,
        text: OutboundText,
        may_go: Callable[[], bool] | None = None,
        on_late: OnLate | None = None,
    ) -> asyncio.Future[SubmitResult]:
        result: asyncio.Future[SubmitResult] = asyncio.get_running_loop().create_future()
        sender = self._smsc.sender
        try:
            job = SmppJob(
                text.priority, result, text, may_go, on_late, bodies=self._writer.bodies(text)
            )
        except ValueError as error:
            result.set_result(SubmitResult("failed", (), str(error), "text"))
            return result
        if not job.bodies:  # every part was accepted on an earlier attempt
            sender.finish(job, 0)
        elif self._is_closing:
            sender.finish(job, LINK_DOWN)
        else:
            self._screens.after_last_screen(text.recipient, sender.add, job)
        return result

    def send_screen(
        self, step: InboundUssd, text: str, final: bool, is_phase_1: bool = False
    ) -> None:
        """Answer a USSD step ahead of all texts, or not at all: the caller will not wait long."""
        self._screens.send(step, text, final, is_phase_1)

    @property
    def _states(self) -> dict[str, str]:
        return self._smsc.states | self._gateway.states

    @property
    def _sessions(self) -> list[Session]:
        return [*self._smsc.sessions.values(), *self._gateway.sessions.values()]

    def _bind_id(self, session: Session) -> str:
        return f"{self._id}:{session.number}"

    def _changed(self) -> None:
        self._live_binds = frozenset(map(self._bind_id, self._sessions))
        self._on_change()

    def _take(self, inbound: Inbound, session: Session) -> asyncio.Future[Any]:
        if not isinstance(inbound, Receipt):
            last_taken = self._smsc.sender.queue.last_accepted(inbound.sender)
            inbound.bind_context = BindContext(self._bind_id(session), self._live_binds, last_taken)
        if isinstance(inbound, InboundUssd):
            if session in self._gateway.sessions.values():
                self._screens.note_step(inbound, self._gateway.sender, session, b"")
            else:
                tlvs = self._writer.vendor_tlvs
                self._screens.note_step(inbound, self._smsc.sender, session, tlvs)
        return self._on_inbound(inbound)

    async def _drain(self) -> None:
        busy = (self._receiver, self._smsc.sender, self._gateway.sender)
        while self._sessions and not all(each.is_idle for each in busy):
            await asyncio.sleep(_DRAIN_POLL_S)
