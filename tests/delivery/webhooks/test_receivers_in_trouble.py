"""Receivers that hang, refuse one event, are down, or are gone."""

import asyncio
from types import SimpleNamespace

import pytest

from bot.actions.webhooks import leases
from bot.delivery.webhooks import posting, sender
from bot.ledger.clock import real_time
from bot.values.instants import SECOND
from storage.tables.webhooks import endpoints
from tests.delivery.webhooks.steps import (
    OTHER,
    add,
    listed,
    standing,
    until_empty,
    until_failing,
    webhook,
)
from tests.support.service import LINE, call_command, until

both = pytest.mark.both_databases


async def until_status(api, name, field):
    async def value():
        return getattr(await standing(api, name), field)

    return await until(value)


@both
async def test_retries_that_hang_leave_room_for_another_lines_bar(receiver, start, monkeypatch):
    monkeypatch.setattr(sender, "_AT_ONCE", 4)
    monkeypatch.setattr(sender, "_RETRIES_AT_ONCE", 3)
    monkeypatch.setattr(sender, "_PAUSE_WHEN_DOWN_S", 0.01)
    api, tried, hanging = await start(**receiver.settings), set(), []

    async def fail_once_and_then_hang(event):
        if event["msisdn"] == LINE:
            return 204
        if event["id"] in tried:
            hanging.append(event)
            await asyncio.sleep(posting.TIMEOUT_S * 2)
        tried.add(event["id"])
        return 500

    receiver.status_for = fail_once_and_then_hang
    for index in range(10):
        await api.add_line(f"+35850111220{index}")
    await until(lambda: len(tried) == 10 and len(hanging) >= 3)
    await api.add_line()
    await api.spend(500)
    await until(lambda: "bar.set" in [event["type"] for event in receiver.taken])
    assert len(hanging) == 3  # so none of them had to time out first


@both
async def test_only_an_event_that_fails_while_others_are_taken_is_called_refused(
    receiver, start, settings
):
    api = await start(**receiver.settings)
    receiver.status_for = lambda event: 500
    await api.add_line()
    await api.add_line(OTHER)
    await until(lambda: len(receiver.posted) >= 4)
    assert (await listed(settings))["default"]["refused_event"] is None

    receiver.status_for = lambda event: 422 if event["msisdn"] == OTHER else 204
    assert await until_status(api, "default", "refused_event") == 2
    assert "It refuses event 2" in await webhook(settings, "list")

    receiver.status_for = lambda event: 204
    await until_empty(api, "default")
    assert (await standing(api, "default")).refused_event is None


@both
async def test_an_endpoint_that_is_gone_is_left_alone_and_loses_nothing(
    receiver, second, api, settings, monkeypatch
):
    monkeypatch.setattr(leases, "_FIRST_PAUSE_WHEN_GONE", 60 * SECOND)
    await add(api, "network", receiver)
    receiver.status_for = lambda event: 410
    await api.add_line()
    await until_status(api, "network", "gone")
    await api.add_line(OTHER)
    assert "gone" in (await call_command(settings, "check"))[1]
    assert "It says that it is gone" in await webhook(settings, "list")
    assert len(receiver.posted) == 1

    second.secret = receiver.secret
    await webhook(settings, "change", "network", "--url", second.url)
    await until_empty(api, "network")
    assert sorted(second.taken, key=lambda event: event["id"]) == await api.events()
    assert not (await standing(api, "network")).gone


async def test_an_endpoint_that_comes_back_is_noticed(receiver, start, monkeypatch):
    monkeypatch.setattr(leases, "_FIRST_PAUSE_WHEN_GONE", SECOND // 10)
    api = await start(**receiver.settings)
    receiver.status_for = lambda event: 410
    await api.add_line()
    await until_status(api, "default", "gone")
    receiver.status_for = lambda event: 204
    await until_empty(api, "default")
    assert not (await standing(api, "default")).gone


async def test_events_that_failed_earlier_also_wait_once_it_is_gone(receiver, start, monkeypatch):
    monkeypatch.setattr(leases, "_FIRST_PAUSE_WHEN_GONE", SECOND // 10)
    monkeypatch.setattr(leases, "_SLOWEST_RETRY", SECOND // 20)
    api = await start(**receiver.settings)
    receiver.status_for = lambda event: 500 if event["msisdn"] == OTHER else 204
    await api.add_line(OTHER)
    await until_failing(api, "default")
    await api.add_line()
    await until_status(api, "default", "refused_event")

    receiver.status_for = lambda event: 410
    await api.spend(400)
    await until_status(api, "default", "gone")
    assert (await standing(api, "default")).refused_event is None

    async with api.ledger.database.read() as db:
        endpoint = await endpoints.get(db, "default")
    long_gone = endpoint._replace(gone_since=real_time() - 30 * SECOND)
    failure = leases.PostFailure("status 410", is_gone=True)
    old = SimpleNamespace(id=1, msisdn=OTHER, attempts=5)
    await api.ledger.submit(leases.RecordPost(long_gone, old, [0], failure, takes_others=True))
    async with api.ledger.database.read() as db:
        assert (await endpoints.get(db, "default")).paused_until > real_time() + 20 * SECOND


async def test_a_410_for_one_event_alone_stops_no_other(receiver, start, monkeypatch):
    monkeypatch.setattr(leases, "_FIRST_PAUSE_WHEN_GONE", SECOND // 10)
    api = await start(**receiver.settings)
    receiver.status_for = lambda event: 410 if event["msisdn"] == OTHER else 204
    await api.add_line(OTHER)
    await until_failing(api, "default")
    await api.add_line()
    await until_status(api, "default", "refused_event")
    assert not (await standing(api, "default")).gone
