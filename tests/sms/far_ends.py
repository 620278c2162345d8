"""The other side of each transport, with the same controls, for the contract test.

To add a transport, write a class like `SmppEnd` and list it in `FAR_ENDS`.
"""

import asyncio
from contextlib import asynccontextmanager
from functools import partial

from aiohttp import web
from aiohttp.test_utils import RawTestServer

from bot.config.settings import Settings
from bot.service.transport import make_transport
from bot.smpp.link import SmppLink
from bot.smpp.settings import LinkSettings
from bot.sms.callbacks import Callback, CallbackNotStored
from tests.smpp import wire
from tests.support.carrier import Carrier, receipt
from tests.support.gateways import GATEWAYS
from tests.support.service import base_settings


class SmppEnd:
    """`carrier.answer` decides each submit's SMPP status, and `carrier.submits` lists them."""

    @asynccontextmanager
    async def connect(self, on_inbound, on_change, *, window=10, rate=0, timeout_s=10):
        async with Carrier() as self.carrier:
            settings = LinkSettings(
                smpp_url=self.carrier.url,
                smpp_window=window,
                smpp_rate=rate,
                smpp_response_timeout_s=timeout_s,
                smpp_rebind_min_s=0.01,
                smpp_throttle_pause_s=0.01,
            )
            yield SmppLink(settings, wire.NUMBERS, on_inbound, on_change)

    def read(self, submit):
        """The text that the phone would show."""
        return submit.content.decode("ascii" if submit.content.isascii() else "utf-16-be")

    async def text_us(self, sender, text):
        """Returns whether the text was acknowledged."""
        body = wire.deliver(text.encode("utf-16-be"), source=sender.lstrip("+").encode(), coding=8)
        return await self._offer(body)

    async def report(self, submit, is_delivered):
        return await self._offer(
            receipt(submit.smsc_id, b"DELIVRD" if is_delivered else b"UNDELIV")
        )

    async def _offer(self, body):
        return await asyncio.wait_for(self.carrier.binds[-1].offer(body), 20) == 0


class HttpEnd:
    def __init__(self, gateway):
        self.carrier = gateway()
        self.text_us, self.report = self.carrier.text_us, self.carrier.report

    @asynccontextmanager
    async def connect(self, on_inbound, on_change, *, window=10, rate=0, timeout_s=10):
        limits = {"sms_window": window, "sms_rate": rate, "sms_timeout_s": timeout_s}
        async with self.carrier, RawTestServer(self._take_callback) as server:
            self.carrier.service_url = str(server.make_url(""))
            settings = Settings(**base_settings(None, **self.carrier.settings, **limits))
            transport, self._take = make_transport(settings, wire.NUMBERS, on_inbound, on_change)
            yield transport

    def read(self, submit):
        return submit.text

    async def _take_callback(self, request):
        """Stands in for the API's route."""
        query = request.raw_path.partition("?")[2].encode()
        callback = Callback(request.url.name, query, await request.read(), request.headers)
        try:
            return web.Response(body=(await self._take(callback)).body)
        except CallbackNotStored:
            return web.Response(status=503)


FAR_ENDS = {"smpp": SmppEnd} | {name: partial(HttpEnd, each) for name, each in GATEWAYS.items()}
