"""An operator's webhook endpoint on loopback."""

import asyncio
from base64 import b64encode
from contextlib import asynccontextmanager

from aiohttp import web
from standardwebhooks import Webhook

SECRET = "whsec_" + b64encode(b"a key for these tests alone").decode()


class Endpoint:
    """Verifies each post with the standardwebhooks library, and answers as `status_for` says."""

    def __init__(self):
        self.settings = {}  # what makes the service post here
        self.secret = SECRET
        self.last_post = None  # its body and headers
        self.headers = {"Location": "/elsewhere"}  # of every answer
        self.body = None  # of every answer
        self.posted = []  # every event, as it arrives
        self.taken = []  # those answered with success
        self.id_pairs = set()  # each post's webhook-id with its event's id
        self.paths = set()
        self.status_for = lambda event: 204
        self.is_answering = asyncio.Event()
        self.is_answering.set()

    async def handle(self, request):
        self.last_post = await request.read(), dict(request.headers)
        event = Webhook(self.secret).verify(*self.last_post)
        self.posted.append(event)
        self.id_pairs.add((request.headers["webhook-id"], event["id"]))
        self.paths.add(request.path)
        await self.is_answering.wait()
        status = self.status_for(event)
        if (status := await status if asyncio.iscoroutine(status) else status) < 300:
            self.taken.append(event)
        return web.Response(status=status, text=self.body, headers=self.headers)

    @property
    def url(self):
        return self.settings["webhook_url"]

    def of_line(self, number):
        return [event for event in self.taken if event["msisdn"] == number]


@asynccontextmanager
async def run_endpoint(tls=None):
    endpoint, app = Endpoint(), web.Application()
    app.router.add_route("*", "/{path}", endpoint.handle)
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.1, handler_cancellation=True)
    await runner.setup()
    try:
        await web.TCPSite(runner, "127.0.0.1", 0, ssl_context=tls).start()
        url = f"{'https' if tls else 'http'}://127.0.0.1:{runner.addresses[0][1]}/hook"
        endpoint.settings = {"webhook_url": url, "webhook_secret": SECRET}
        yield endpoint
    finally:
        await runner.cleanup()
