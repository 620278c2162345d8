"""Keeps the binds to an SMSC or a USSD gateway up, and binds again when one is lost."""

import asyncio
import logging
import random
from collections.abc import Callable, Sequence
from contextlib import nullcontext

from bot.smpp.addresses import SmppEndpoint
from bot.smpp.binding import BindError, BindRole, bind, roles
from bot.smpp.sender import Sender
from bot.smpp.session import OnMessage, Session
from bot.smpp.settings import LinkSettings
from bot.values.messages import Message

log = logging.getLogger(__name__)


class _SmscLogin:
    """SMSCs lock an account after a few wrong passwords, so all binds share what one learns."""

    def __init__(self, endpoint: SmppEndpoint) -> None:
        self.endpoint = endpoint
        self.refusal: BindError | None = None
        self.not_before_s = 0.0
        self._is_proven = False
        self._turn = asyncio.Lock()

    async def bind(self, settings: LinkSettings, role: BindRole) -> Session:
        clock = asyncio.get_running_loop().time
        async with nullcontext() if self._is_proven else self._turn:
            if self.refusal and clock() < self.not_before_s:
                raise self.refusal.with_traceback(None)
            try:
                session = await bind(settings, self.endpoint, role)
            except BindError as error:
                if error.is_wrong_account:
                    longest_s = settings.smpp_rebind_refused_s
                    self.not_before_s = clock() + random.uniform(longest_s / 2, longest_s)
                    self.refusal, self._is_proven = error, False
                raise
            self._is_proven = True
            return session


class Binds:
    def __init__(
        self,
        settings: LinkSettings,
        endpoints: Sequence[SmppEndpoint],
        count: int,
        on_message: OnMessage,
        on_change: Callable[[], None],
        prefix: str = "",
    ) -> None:
        self.sender = Sender(settings, on_change)
        self.sessions: dict[str, Session] = {}  # by the bind's name
        self.is_closing = False
        self._settings = settings
        self._accounts = [_SmscLogin(endpoint) for endpoint in endpoints]
        self._on_message, self._on_change = on_message, on_change
        self._roles = {
            f"{prefix}{role}{f' {index + 1}' if count > 1 else ''}": role
            for index in range(count if endpoints else 0)
            for role in roles(settings)
        }
        self.states = dict.fromkeys(self._roles, "connecting")

    @property
    def are_up(self) -> bool:
        """Whether messages can pass both ways."""
        return {self._roles[name] for name in self.sessions} == set(self._roles.values())

    async def keep_bound(self, name: str) -> None:
        settings, accounts = self._settings, self._accounts
        clock = asyncio.get_running_loop().time
        failures, delay_s = 0, settings.smpp_rebind_min_s
        while not self.is_closing:
            account = accounts[failures % len(accounts)]
            address = account.endpoint.address
            failures += 1
            try:
                session = await account.bind(settings, self._roles[name])
            except BindError as error:
                self._report(
                    name,
                    Message("cannot bind to {address}: {cause}", address=address, cause=error),
                    logging.WARNING,
                )
                if failures % len(accounts):
                    continue  # the fallback is tried at once
            else:
                bound_at_s = clock()
                await self._use(session, name, address)
                # An SMSC that takes the bind and then does nothing counts as a failure.
                if session.has_worked:
                    failures = 0
                if session.has_worked or clock() - bound_at_s > settings.smpp_rebind_max_s:
                    delay_s = settings.smpp_rebind_min_s
            refused_for_s = min(each.not_before_s for each in accounts) - clock()
            await asyncio.sleep(max(random.uniform(delay_s / 2, delay_s), refused_for_s))
            delay_s = min(delay_s * 2, settings.smpp_rebind_max_s)

    async def _use(self, session: Session, name: str, address: str) -> None:
        transmits = self._roles[name] != "receiver"
        self.sessions[name] = session
        if transmits:
            self.sender.attach(session)
        try:
            self._report(name, Message("bound to {address}", address=address), logging.INFO)
            session.listen(self._on_message)
            await asyncio.shield(session.ended)
        finally:
            session.close("stopped")
            del self.sessions[name]
            if transmits:
                self.sender.detach(session)
        self._report(
            name,
            Message("lost {address}: {cause}", address=address, cause=session.ended.result()),
            logging.WARNING,
        )

    def _report(self, name: str, state: str, level: int) -> None:
        if state != self.states[name] and not self.is_closing:
            self.states[name] = state
            log.log(level, "SMPP %s: %s", name, state)
            self._on_change()
