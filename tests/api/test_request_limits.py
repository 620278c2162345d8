import asyncio
import gzip
import io
import json

import pytest

from bot.api import bodies, connections
from bot.api.bodies import HELD_BODIES, LARGE_BODY_BYTES, MAX_JSON_DEPTH
from bot.api.server import MAX_HEADER_BYTES
from bot.config.settings import Settings
from bot.ledger import ledger
from bot.service.running import run_service
from tests.support.raw import answer, connected, head
from tests.support.service import LINE, until

HEALTH = head("GET", "/healthz")


def padded(size):
    return b'{"records": []}'.ljust(size)


async def post(api, body, **options):
    status, document = await api.request("POST", "/v1/usage", data=body, **options)
    return status, document.get("code")


@pytest.mark.parametrize("sent", [b"", b"GET /healthz HTTP/1.1\r\nHost: te"])
async def test_headers_that_never_end_get_408(api, monkeypatch, sent):
    monkeypatch.setattr(connections, "HEADERS_TIMEOUT_S", 0.05)
    async with connected(api, sent) as (reader, _):
        assert await answer(reader) == (408, "too_slow")
        assert await reader.read() == b""


async def test_dripping_a_later_requests_headers_buys_no_time(api, monkeypatch):
    monkeypatch.setattr(connections, "HEADERS_TIMEOUT_S", 1)
    async with connected(api, HEALTH) as (reader, writer):
        assert await answer(reader) == (200, None)
        writer.write(b"GET /healthz HTTP/1.1\r\nHost: ")
        answered = asyncio.create_task(reader.readline())
        while not answered.done():
            writer.write(b"x")
            await asyncio.wait([answered], timeout=0.02)
        assert b" 408 " in answered.result()


async def test_the_headers_deadline_spares_a_request_that_waits_for_the_database(api, monkeypatch):
    monkeypatch.setattr(connections, "HEADERS_TIMEOUT_S", 1)
    async with connected(api, HEALTH) as (reader, writer):
        await answer(reader)
        async with api.ledger.database.transaction():
            writer.write(head("PUT", f"/v1/subscriptions/{LINE}"))
            async with connected(api) as (silent, _):
                assert await answer(silent) == (408, "too_slow")
        assert await answer(reader) == (200, None)


async def test_a_body_that_never_ends_gets_408(api, monkeypatch):
    monkeypatch.setattr(bodies, "BODY_TIMEOUT_S", 0.05)
    async with connected(api, head("POST", "/v1/usage", 100) + b"{") as (reader, _):
        assert await answer(reader) == (408, "too_slow")


async def test_an_idle_connection_is_closed(start, monkeypatch):
    monkeypatch.setattr(connections, "IDLE_TIMEOUT_S", 0.5)
    async with connected(await start(), HEALTH) as (reader, _):
        assert await answer(reader) == (200, None)
        assert await reader.read() == b""


async def test_a_client_that_never_reads_is_dropped(api, monkeypatch):
    monkeypatch.setattr(connections, "ANSWER_TIMEOUT_S", 0.05)
    async with connected(api) as (_, writer):
        with pytest.raises(ConnectionError):
            while True:
                writer.write(head("GET", "/openapi.json"))
                await writer.drain()
                await asyncio.sleep(0)


async def test_a_connection_too_many_gets_503_until_one_leaves(api, monkeypatch):
    monkeypatch.setattr(connections, "MAX_CONNECTIONS", 1)
    monkeypatch.setattr(connections, "IDLE_BEFORE_EVICTED_S", 600)

    async def knock():
        async with connected(api, HEALTH) as (reader, _):
            return await answer(reader)

    async def is_let_in():
        return await knock() == (200, None)

    async with connected(api, HEALTH) as (reader, _):
        await answer(reader)
        assert await knock() == (503, "too_many_connections")
    await until(is_let_in)


async def test_silent_connections_make_way_for_one_that_asks(api, monkeypatch):
    monkeypatch.setattr(connections, "MAX_CONNECTIONS", 1)
    monkeypatch.setattr(connections, "IDLE_BEFORE_EVICTED_S", 0)
    async with connected(api, HEALTH) as (idle, _):
        await answer(idle)
        async with connected(api, HEALTH) as (reader, _):
            assert await answer(reader) == (200, None)
        assert await idle.read() == b""


async def test_a_header_too_long_gets_400(api):
    async with connected(api, head("GET", "/" + "x" * 2 * MAX_HEADER_BYTES)) as (reader, _):
        assert await answer(reader) == (400, None)


@pytest.mark.parametrize("query", ["x" * MAX_HEADER_BYTES, "two words"], ids=["long", "space"])
async def test_the_answer_to_an_unreadable_request_does_not_quote_its_token(api, query):
    async with connected(api, head("GET", f"/sms/hunter2/inbound?{query}")) as (reader, _):
        refusal = await reader.read()
    assert b" 400 " in refusal and b"not valid HTTP" in refusal and b"hunter2" not in refusal


async def test_a_body_too_large_gets_413_before_it_is_sent_or_unpacked(api):
    assert await post(api, io.BytesIO(padded(LARGE_BODY_BYTES))) == (200, None)
    async with connected(api, head("POST", "/v1/usage", LARGE_BODY_BYTES + 1)) as (reader, _):
        assert await answer(reader) == (413, "too_large")
    packed = gzip.compress(padded(LARGE_BODY_BYTES + 1))
    assert await post(api, packed, headers={"Content-Encoding": "gzip"}) == (413, "too_large")


@pytest.mark.parametrize(
    ("depth", "status"), [(MAX_JSON_DEPTH, 200), (MAX_JSON_DEPTH + 1, 422), (30_000, 422)]
)
async def test_json_too_deep_gets_422(api, depth, status):
    body = '{"records": ' + "[" * (depth - 1) + "]" * (depth - 1) + "}"
    assert (await post(api, body))[0] == status


async def test_large_bodies_share_a_budget_that_small_ones_never_wait_for(settings, monkeypatch):
    monkeypatch.setattr(bodies, "MAX_HELD_BYTES", 150_000)
    large, apps = padded(100_000), []

    async def send(body):
        async with connected(service, head("POST", "/v1/usage", len(body)) + body) as (reader, _):
            return await answer(reader)

    async with run_service(Settings(**settings), apps.append) as service:
        async with connected(service, head("POST", "/v1/usage", len(large)) + b" ") as (
            read,
            write,
        ):
            await until(lambda: apps[0][HELD_BODIES].total)
            assert await send(large) == (503, "busy")
            assert await send(padded(60_000)) == (200, None)
            write.write(large[:-1])
            assert await answer(read) == (200, None)
        await until(lambda: not apps[0][HELD_BODIES].total)
        assert await send(large) == (200, None)


async def test_a_full_queue_gets_503_and_the_same_request_works_later(api, monkeypatch):
    await api.add_line()
    body = json.dumps({"records": [api.record(1)]})
    with monkeypatch.context() as patch:
        patch.setattr(ledger, "MAX_WAITING", 0)
        assert await post(api, body) == (503, "unavailable")
    assert await post(api, body) == (200, None)
    assert (await api.line())["spent"] == "1.00"
