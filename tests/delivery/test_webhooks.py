import asyncio
from base64 import b64encode

import pytest
from aiohttp import web
from aiohttp.test_utils import TestServer as Server
from standardwebhooks import Webhook

from bot.ledger.subscriptions import LoadSubscribers
from bot.money import EURO
from storage.records import Subscriber
from tests.support.service import LINE, in_process, until

pytestmark = pytest.mark.both_databases

SECRET = "whsec_" + b64encode(b"a key for these tests alone").decode()
OTHER = "+358501112223"


class Receiver:
    """Verifies each post with the standardwebhooks library, and answers as `status_for` says."""

    def __init__(self):
        self.status_for = lambda event: 204
        self.attempts, self.taken, self.paths = [], [], set()
        self.may_answer = asyncio.Event()
        self.may_answer.set()

    async def handle(self, request):
        event = Webhook(SECRET).verify(await request.read(), dict(request.headers))
        self.paths.add(request.path)
        self.attempts.append((request.headers["webhook-id"], event["id"]))
        await self.may_answer.wait()
        if (status := self.status_for(event)) < 300:
            self.taken.append(event)
        return web.Response(status=status, headers={"Location": "/elsewhere"})

    def of_line(self, number):
        return [event for event in self.taken if event["msisdn"] == number]


@pytest.fixture
async def receiver():
    receiver, app = Receiver(), web.Application()
    app.router.add_route("*", "/{path}", receiver.handle)
    async with Server(app) as server:
        receiver.settings = {"webhook_url": str(server.make_url("/hook")), "webhook_secret": SECRET}
        yield receiver
        receiver.may_answer.set()


async def bar(api, number=LINE):
    await api.add_line(number)
    await api.spend(400, number)
    await api.spend(100, number)


async def test_every_event_arrives_signed_and_in_order_after_the_receiver_has_failed(
    receiver, start
):
    api = await start(**receiver.settings)
    receiver.status_for = lambda _: 500 if len(receiver.attempts) <= 3 else 200
    await bar(api)
    await bar(api, OTHER)
    await until(lambda: len(receiver.taken) == 8)
    for number in (LINE, OTHER):
        assert receiver.of_line(number) == await api.events(msisdn=number)
    assert len(set(receiver.attempts)) == 8 < len(receiver.attempts)  # a retry keeps its id


async def test_one_lines_failing_event_holds_back_that_line_alone(receiver, start):
    api = await start(**receiver.settings)
    receiver.status_for = lambda e: (
        400 if (e["msisdn"], e["type"]) == (LINE, "service.activated") else 200
    )
    await bar(api)
    await bar(api, OTHER)
    await until(lambda: len(receiver.of_line(OTHER)) == 4)
    assert receiver.of_line(LINE) == []


async def test_a_hanging_endpoint_delays_no_text(receiver, start, smsc):
    api = await start(**receiver.settings)
    receiver.may_answer.clear()
    await api.add_line()
    await until(lambda: receiver.attempts)
    await api.spend(400)
    assert "80" in await smsc.phone(LINE).receive()
    assert receiver.taken == []
    receiver.may_answer.set()


async def test_a_redirect_is_a_failure_and_is_not_followed(receiver, start):
    api = await start(**receiver.settings)
    receiver.status_for = lambda _: 307 if len(receiver.attempts) == 1 else 200
    await api.add_line()
    await until(lambda: receiver.taken)
    assert (receiver.paths, len(receiver.attempts)) == ({"/hook"}, 2)


async def test_retries_go_on_after_a_restart(receiver, settings):
    receiver.status_for = lambda _: 503
    async with in_process(settings | receiver.settings) as api:
        await bar(api)
        await until(lambda: receiver.attempts)
    receiver.status_for = lambda _: 200
    async with in_process(settings | receiver.settings) as api:
        await until(lambda: len(receiver.taken) == 4)
        assert receiver.taken == await api.events()


async def test_a_bar_does_not_wait_behind_a_backlog_of_other_events(receiver, settings):
    rows = [Subscriber(f"+35850111{index:04}", limit_micros=500 * EURO) for index in range(250)]
    async with in_process(settings) as api:
        await api.ledger.submit(LoadSubscribers(rows, "import"))
        await bar(api)
    async with in_process(settings | receiver.settings):
        await until(lambda: len(receiver.taken) == 254)
    assert [event["type"] for event in receiver.taken].index("bar.set") < 200
