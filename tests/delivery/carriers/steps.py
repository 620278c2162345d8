"""What these tests do to the service, and read from it."""

import asyncio
import re
from dataclasses import dataclass

from bot.ledger.request import Request
from storage.tables.outbox import texts
from tests.support.service import LINE, TOKEN, until

OTHER = "+358501112223"
_BEARER = {"Authorization": f"Bearer {TOKEN}"}
NEXT_PERIOD = "2027-04-02T12:00:00+03:00"


def numbers(count, block=1):
    return [f"+35850{block}{index:06}" for index in range(count)]


@dataclass
class _Say(Request):
    pairs: tuple
    kind: str

    async def apply(self, batch):
        for number, body in self.pairs:
            batch.say(number, body, self.kind)


async def say(api, *pairs, kind="notice"):
    """Queue texts, each given as a number and a body."""
    await api.ledger.submit(_Say(pairs, kind))


async def add_lines(api, lines, **profile):
    await asyncio.gather(*(api.add_line(line, language="en", **profile) for line in lines))


async def text_states(api, number=LINE):
    async with api.ledger.database.read() as db:
        return [text.state for text in reversed(await texts.of_line(db, number, 2**62, 100))]


async def text_states_become(api, expected, number=LINE):
    async def as_expected():
        return await text_states(api, number) == expected

    try:
        await until(as_expected, 15)
    except TimeoutError:
        assert await text_states(api, number) == expected


async def undelivered(api):
    """The data of each such event, and its number."""
    events = (e for e in await api.events(limit=1000) if e["type"] == "notice.undelivered")
    return [event["data"] | {"msisdn": event["msisdn"]} for event in events]


async def counted_undelivered(api):
    async with api.http.get(f"{api.url}/metrics", headers=_BEARER) as answer:
        return float(
            re.search(r"\nsaldobot_notices_undelivered_total (.*)", await answer.text())[1]
        )


async def broadcast(api, kind="service"):
    order = {"kind": kind, "texts": {"en": "News"}}
    return f"/v1/broadcasts/{(await api.ok('POST', '/v1/broadcasts', order))['id']}"


async def broadcast_becomes(api, path, state):
    async def in_that_state():
        view = await api.ok("GET", path)
        return view["state"] == state and view

    return await until(in_that_state)
