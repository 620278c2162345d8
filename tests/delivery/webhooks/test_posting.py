"""What Standard Webhooks asks of a sender."""

import asyncio
import time
from base64 import b64encode

import pytest

from bot.actions.webhooks import leases
from bot.delivery.webhooks import posting
from bot.http_client.failures import retry_after
from bot.values.instants import SECOND, parse_instant
from tests.delivery.webhooks.steps import OTHER, add, until_empty, until_failing
from tests.support.ports import free_port
from tests.support.service import call_command, until


@pytest.mark.parametrize(
    ("header", "seconds"),
    [
        ("120", 120),
        ("Fri, 05 Mar 2027 10:01:30 GMT", 90),
        ("Friday, 05-Mar-27 10:01:30 GMT", 90),
        ("Fri Mar  5 10:01:30 2027", 90),
        ("Fri, 05 Mar 2027 09:00:00 GMT", 0),
        *((junk, 0) for junk in ("", "-5", "soon", "9" * 5000, "Fri, 05 Mar 99999 10:01:30 GMT")),
    ],
    ids=lambda value: str(value)[:40],
)
def test_retry_after_is_seconds_or_a_date(header, seconds):
    assert retry_after(header, parse_instant("2027-03-05T10:00:00Z")) == seconds * SECOND


async def test_too_many_requests_rests_the_whole_endpoint_as_long_as_it_asks(receiver, start):
    api, times = await start(**receiver.settings), []
    receiver.headers = {"Retry-After": "1"}
    receiver.status_for = lambda _: times.append(time.time()) or (429 if len(times) == 1 else 200)
    await api.add_line()
    assert await until_failing(api, "default") == "status 429"
    await api.add_line(OTHER)
    await until_empty(api, "default")
    assert [each - times[0] >= 1 for each in times] == [False, True, True]


@pytest.mark.both_databases
async def test_an_answer_slower_than_a_lease_is_awaited(receiver, start, monkeypatch):
    monkeypatch.setattr(leases, "POST_LEASE", 2 * SECOND)
    renewals, renew = [], leases.RenewLease.apply
    monkeypatch.setattr(
        leases.RenewLease, "apply", lambda *call: renewals.append(1) or renew(*call)
    )
    api = await start(**receiver.settings)
    receiver.is_answering.clear()
    await api.add_line()
    await until(lambda: len(renewals) == 4)
    receiver.is_answering.set()
    await until_empty(api, "default")
    assert len(receiver.posted) == 1


async def test_no_answer_in_time_is_a_failure(receiver, start, monkeypatch):
    assert 15 <= posting.TIMEOUT_S <= 30
    monkeypatch.setattr(posting, "TIMEOUT_S", 0.1)
    api = await start(**receiver.settings)
    receiver.is_answering.clear()
    await api.add_line()
    assert "timeout" in await until_failing(api, "default")


async def test_every_endpoint_is_posted_to_through_the_proxy(receiver, second, start):
    """The receiver plays the proxy, and nothing listens at the endpoint's own address."""
    api = await start(webhook_proxy=receiver.url.replace("//", "//me:hunter2@")[: -len("/hook")])
    second.settings["webhook_url"] = f"http://127.0.0.1:{(port := free_port())}/behind"
    await add(api, "added", second)
    receiver.secret = second.secret
    await api.add_line()
    await until_empty(api, "added")
    _, headers = receiver.last_post
    assert (headers["Host"], receiver.paths) == (f"127.0.0.1:{port}", {"/behind"})
    assert headers["Proxy-Authorization"] == f"Basic {b64encode(b'me:hunter2').decode()}"


async def test_a_proxy_that_refuses_a_tunnel_is_named_as_the_cause(receiver, start):
    async def refuse(reader, writer):
        asked.append(await reader.readuntil(b"\r\n\r\n"))
        writer.write(b"HTTP/1.1 407 Who are you\r\nContent-Length: 0\r\n\r\n")
        writer.close()

    asked = []
    async with await asyncio.start_server(refuse, "127.0.0.1", 0) as proxy:
        url, port = receiver.url.replace("http", "https"), proxy.sockets[0].getsockname()[1]
        proxied = {"webhook_url": url, "webhook_proxy": f"http://127.0.0.1:{port}"}
        api = await start(**receiver.settings | proxied)
        await api.add_line()
        assert await until_failing(api, "default") == "the proxy answered with status 407"
    assert asked[0].startswith(b"CONNECT 127.0.0.1:")


@pytest.mark.parametrize(("size", "is_short"), [(23, True), (24, False)])
async def test_a_short_secret_is_warned_of(receiver, settings, start, caplog, size, is_short):
    settings |= receiver.settings | {"webhook_secret": f"whsec_{b64encode(b'k' * size).decode()}"}
    await (await start()).add_line(plan=None)
    assert ("shorter than the 24 bytes" in caplog.text) == is_short
    status, output, _ = await call_command(settings, "check")
    assert (status, "shorter than the 24 bytes" in output) == (0, is_short)
