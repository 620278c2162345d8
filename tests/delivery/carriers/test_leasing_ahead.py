"""A fifth of a window is leased ahead. Such a text can still be passed, and held back."""

import asyncio

import pytest
from sqlalchemy import func, select

from bot.actions.broadcasts.control import ControlBroadcast
from storage.engine.query import Query
from storage.tables.outbox.texts import queued, texts
from tests.delivery.carriers.steps import (
    add_lines,
    broadcast,
    broadcast_becomes,
    numbers,
    say,
    text_states_become,
)
from tests.smpp.wire import deliver
from tests.support.carrier import HOLD
from tests.support.service import LINE, until

pytestmark = pytest.mark.both_databases

_LEASED = Query(select(func.count()).where(queued, texts.c.claimed_by.is_not(None)), int)


@pytest.fixture
async def api(connect, carrier, monkeypatch):
    monkeypatch.setattr("bot.delivery.texts._QUICK_RESPONSE", 2**60)
    carrier.answer = lambda submit: HOLD
    yield await connect(smpp_response_timeout_s=3600)
    carrier.go_down()


async def leased_become(api, count):
    async def as_expected():
        async with api.ledger.database.read() as db:
            return await db.one(_LEASED) == count

    await until(as_expected)


def answer_all(carrier):
    carrier.answer = lambda submit: 0
    for submit in [each for each in carrier.submits if each.status is HOLD]:
        submit.respond()


async def fill_with_a_broadcast(api, carrier, kind="service"):
    """Afterwards one text has been answered, ten are unanswered, and two wait."""
    await add_lines(api, numbers(20), plan=None, marketing=True)
    path = await broadcast(api, kind)
    (await carrier.submit_number(1)).respond()
    await carrier.submit_number(11)
    await leased_become(api, 12)
    return path


async def test_a_place_is_filled_without_the_database_but_only_a_fifth_of_them(api, carrier):
    await say(api, *((number, "a") for number in numbers(30)))
    await leased_become(api, 12)
    await carrier.submit_number(10)
    async with api.ledger.database.transaction() as db:
        await db.rows(Query(select(texts.c.id).with_for_update()))  # no result can be recorded
        answer_all(carrier)
        await carrier.submit_number(12)
        await asyncio.sleep(0.05)
        assert len(carrier.submits) == 12
    await carrier.submit_number(30)


async def test_a_reply_passes_the_texts_that_wait_and_a_crash_repeats_no_more(api, carrier):
    path = await fill_with_a_broadcast(api, carrier)
    await carrier.deliver(deliver(b"HELP"))
    async with api.ledger.database.transaction() as db:
        await db.rows(Query(select(texts.c.id).with_for_update()))
        answer_all(carrier)
        assert (await carrier.submit_number(12)).to == LINE
        await asyncio.sleep(0.05)
        assert len(carrier.submits) <= 1 + 12
    assert (await broadcast_becomes(api, path, "done"))["sent"] == 20
    assert all(len(carrier.to(number)) == 1 for number in numbers(20))


async def test_a_pause_holds_back_the_texts_that_wait(api, carrier):
    path = await fill_with_a_broadcast(api, carrier)
    await api.ok("POST", f"{path}/pause")
    answer_all(carrier)
    await leased_become(api, 0)
    assert len(carrier.submits) == 11
    await api.ok("POST", f"{path}/resume")
    assert (await broadcast_becomes(api, path, "done"))["sent"] == len(carrier.submits) == 20


async def test_so_does_a_cancel_by_another_process(api, carrier):
    path = await fill_with_a_broadcast(api, carrier)
    await api.ledger._transact([ControlBroadcast(1, "cancel", "test")])  # joins no round of ours
    await leased_become(api, 10)
    answer_all(carrier)
    await leased_become(api, 0)
    assert (await api.ok("GET", path))["sent"] == 11
    assert len(carrier.submits) == 11


async def test_marketing_that_waits_does_not_go_once_consent_is_withdrawn(api, carrier):
    path = await fill_with_a_broadcast(api, carrier, "marketing")
    await api.ok("PUT", f"/v1/subscriptions/{numbers(20)[11]}", {"marketing": False})
    answer_all(carrier)
    assert (await broadcast_becomes(api, path, "done"))["sent"] == 19
    assert not carrier.to(numbers(20)[11])


async def test_a_bar_that_is_lifted_while_its_notice_waits_is_never_told(api, carrier):
    await add_lines(api, [LINE])
    await say(api, *((number, "a") for number in numbers(10)))
    await api.spend(500, id="wrong")
    await leased_become(api, 11)
    await api.ok("DELETE", "/v1/usage/wrong")
    answer_all(carrier)
    await text_states_become(api, ["cancelled", "cancelled"])
    assert not carrier.to(LINE)
