"""An operator's webhook endpoint on loopback."""

import asyncio
from contextlib import asynccontextmanager

from aiohttp import web


class Endpoint:
    def __init__(self):
        self.settings = {}  # what makes the service post here
        self.posted = []  # every event, as it arrives
        self.taken = []  # those answered with success
        self.takes = lambda event: True
        self.is_answering = asyncio.Event()
        self.is_answering.set()

    async def handle(self, request):
        event = await request.json()
        self.posted.append(event)
        await self.is_answering.wait()
        if not self.takes(event):
            return web.Response(status=500)
        self.taken.append(event)
        return web.Response(status=204)


@asynccontextmanager
async def run_endpoint():
    endpoint, app = Endpoint(), web.Application()
    app.router.add_post("/", endpoint.handle)
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.1, handler_cancellation=True)
    await runner.setup()
    try:
        await web.TCPSite(runner, "127.0.0.1", 0).start()
        url = f"http://127.0.0.1:{runner.addresses[0][1]}/"
        endpoint.settings = {"webhook_url": url, "webhook_secret": "whsec_dGVzdC1rZXk="}
        yield endpoint
    finally:
        await runner.cleanup()
