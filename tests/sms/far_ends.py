"""The other side of each transport, with the same controls, for the contract test.

To add a transport, write a class like `SmppEnd` and list it in `FAR_ENDS`.
"""

import asyncio
from contextlib import asynccontextmanager

from bot.smpp.link import SmppLink
from bot.smpp.settings import LinkSettings
from tests.smpp import wire
from tests.support.carrier import Carrier, receipt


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


FAR_ENDS = {"smpp": SmppEnd}
