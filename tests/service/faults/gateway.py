"""A gateway between the fault test's SMSC and its instances, with Kannel's HTTP interface.

Unlike Kannel it stores nothing. It answers each side only when the other has answered, so that
every fault of the SMSC reaches the service, and the test's checks hold as they do over SMPP.
"""

import asyncio
from contextlib import asynccontextmanager, suppress
from dataclasses import replace

import aiohttp

from bot.smpp.link import SmppLink
from bot.smpp.settings import LinkSettings
from bot.sms.messages import OutboundText
from tests.smpp.wire import NUMBERS, THROTTLED
from tests.support.gateways import BAD_NUMBER, FakeKannel


class RelayingGateway(FakeKannel):
    def __init__(self, smsc):
        super().__init__()
        self.fleet = None
        settings = LinkSettings(
            smpp_url=smsc.url,
            smpp_receipts=False,
            smpp_window=100,
            smpp_rebind_min_s=0.05,
            smpp_throttle_pause_s=0.02,
        )
        self.link = SmppLink(settings, NUMBERS, self._take_inbound, lambda: None)
        self.answer = self._take_submit
        self._relaying = set()

    def _take_submit(self, submit):
        self._relaying.add(task := asyncio.create_task(self._relay_submit(submit)))
        task.add_done_callback(self._relaying.discard)

    async def _relay_submit(self, submit):
        text = OutboundText(submit.to, submit.text, next(self.ids), 0, None)
        result = await self.link.submit(text)
        while result.cause in ("unknown", "recipient"):  # a gateway tries these again itself
            text = replace(text, first_part=text.first_part + len(result.smsc_ids))
            result = await self.link.submit(text)
        if result.cause == "disconnect":
            submit.cut()
        else:
            submit.respond({"sent": 0, "failed": BAD_NUMBER, "retry": THROTTLED}[result.outcome])

    def _take_inbound(self, inbound):
        return asyncio.create_task(self._relay_inbound(inbound))

    async def _relay_inbound(self, inbound):
        """The same id each time, until an instance has acknowledged it."""
        message_id = f"in{next(self.ids)}"
        while True:
            for instance in self.fleet.instances[:]:
                self.service_url = instance.url
                with suppress(aiohttp.ClientError):
                    if await self.text_us(inbound.sender, inbound.text, message_id):
                        return
            await asyncio.sleep(0.1)


@asynccontextmanager
async def run_gateway(smsc):
    async with RelayingGateway(smsc) as gateway:
        running = asyncio.create_task(gateway.link.run())
        try:
            yield gateway
        finally:
            await gateway.link.close()
            await running
