"""Chooses the transport by the settings: SMPP, or an HTTP gateway."""

import asyncio
from collections.abc import Callable

from bot.config.settings import Settings
from bot.gateways.transport import GatewayLimits, HttpTransport
from bot.smpp.link import SmppLink
from bot.sms.callbacks import CallbackHandler
from bot.sms.messages import InboundUssd, OutboundText, SubmitResult
from bot.sms.transport import OnChange, OnInbound, OnLate, Transport
from bot.values.messages import joined
from bot.values.numbers import Numbers


def make_transport(
    settings: Settings, numbers: Numbers, on_inbound: OnInbound, on_change: OnChange
) -> tuple[Transport, CallbackHandler | None]:
    """The transport, and what takes its HTTP callbacks if it has any."""
    smpp = SmppLink(settings, numbers, on_inbound, on_change)
    gateway = settings.make_gateway()
    if gateway is None:
        return smpp, None
    limits = GatewayLimits(settings.sms_window, settings.sms_rate, settings.sms_timeout_s)
    senders = [settings.short_code, *settings.smpp_other_numbers]
    senders += filter(None, [settings.smpp_sender_name])
    http = HttpTransport(gateway, limits, senders, numbers, on_inbound, on_change)
    return _WithUssd(http, smpp) if smpp.is_configured else http, http.receiver.take


class _WithUssd:
    """A `Transport` made of two: texts go through a gateway, and USSD over SMPP."""

    is_configured = True

    def __init__(self, texts: Transport, ussd: Transport) -> None:
        self._texts, self._ussd = texts, ussd

    @property
    def is_up(self) -> bool:
        return self._texts.is_up and self._ussd.is_up

    @property
    def trouble(self) -> str:
        return self._texts.trouble

    @property
    def status(self) -> str:
        return joined((self._texts.status, self._ussd.status), "; ")

    @property
    def binds_down(self) -> int:
        return self._ussd.binds_down

    @property
    def window(self) -> int:
        return self._texts.window

    async def run(self) -> None:
        await asyncio.gather(self._texts.run(), self._ussd.run())

    async def close(self) -> None:
        await asyncio.gather(self._texts.close(), self._ussd.close())

    def submit(
        self,
        text: OutboundText,
        may_go: Callable[[], bool] | None = None,
        on_late: OnLate | None = None,
    ) -> asyncio.Future[SubmitResult]:
        return self._texts.submit(text, may_go, on_late)

    def send_screen(
        self, step: InboundUssd, text: str, final: bool, is_phase_1: bool = False
    ) -> None:
        self._ussd.send_screen(step, text, final, is_phase_1)
