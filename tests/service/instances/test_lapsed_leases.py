"""An instance that was held up past its lease must not act on what it had claimed."""

import asyncio

import pytest

from bot.actions.outbox.dispatch import Dispatch
from bot.actions.webhooks.leases import LeaseEvents
from bot.sms.messages import SubmitResult
from bot.values.instants import SECOND
from storage.engine import postgres
from storage.engine.database import Unavailable
from tests.service.instances.steps import add_lines, count_rows, holding, until_all_is_out
from tests.support.service import LINE, until


@pytest.fixture
def short_leases(monkeypatch):
    for name in ("bot.actions.outbox.dispatch.LEASE", "bot.delivery.texts.LEASE"):
        monkeypatch.setattr(name, 2 * SECOND)
    monkeypatch.setattr("bot.actions.webhooks.leases.POST_LEASE", 2 * SECOND)


def _freeze_after(api, has_claimed):
    """The commit that claims goes through, but the instance hears of it only when thawed."""
    transact, is_frozen, thaw = api.ledger._transact, asyncio.Event(), asyncio.Event()

    async def freezing(requests):
        outcomes = await transact(requests)
        if any(map(has_claimed, requests, outcomes)):
            is_frozen.set()
            await thaw.wait()
        return outcomes

    api.ledger._transact = freezing
    return is_frozen, thaw


async def test_a_thawed_instance_sends_no_warning_after_the_bar(short_leases, start, smsc):
    frozen, feeder = await start(), await start(smpp_url=None)
    is_frozen, thaw = _freeze_after(
        frozen, lambda request, outcome: isinstance(request, Dispatch) and outcome.claimed
    )
    try:
        await feeder.add_line(language="en")
        await feeder.post_usage(feeder.record(400), feeder.record(100))
        await until(is_frozen.is_set)
        await start()
        await until(lambda: smsc.submits == 2)
    finally:
        thaw.set()
    await frozen.move_clock("2027-04-01T00:00:00+03:00")
    await until(lambda: "lifted" in smsc.phone(LINE).inbox[-1])
    assert ["80%" in text for text in smsc.phone(LINE).inbox] == [True, False, False]


async def test_a_thawed_instance_posts_no_event_out_of_order(short_leases, endpoint, start):
    frozen, feeder = await start(**endpoint.settings), await start()
    is_frozen, thaw = _freeze_after(
        frozen, lambda request, outcome: isinstance(request, LeaseEvents) and outcome
    )
    try:
        await feeder.add_line()
        await feeder.spend(500)
        await until(is_frozen.is_set)
        await start(**endpoint.settings)
        await until_all_is_out(feeder)
    finally:
        thaw.set()
    await frozen.move_clock("2027-04-01T00:00:00+03:00")
    await until_all_is_out(feeder)
    assert endpoint.posted == await feeder.events()


async def test_a_late_result_frees_no_text_behind_one_that_was_taken_over(short_leases, start):
    """Or the bar's text could pass the copy of the warning that the heir is sending."""
    api = await start(smpp_url=None)
    await api.add_line()
    await api.post_usage(api.record(400), api.record(100))

    async def round_of(instance, *results):
        return (await api.ledger.submit(Dispatch(instance, results, [], 10, 0, True))).claimed

    (warning,) = await round_of(1)
    assert [text.id for text in await until(lambda: round_of(2))] == [warning.id]
    renewals = [Dispatch(instance, [], [warning.id], 0, 0, False) for instance in (1, 2)]
    assert [(await api.ledger.submit(each)).leased for each in renewals] == [[], [warning.id]]
    await round_of(1, (warning, SubmitResult("sent", ("a",), "")))
    assert await count_rows(api, "texts", "state = 'queued'") == 2


async def test_a_text_that_waits_longer_than_a_lease_goes_once(short_leases, endpoint, start, smsc):
    pair = [await start(smpp_rate=2, **endpoint.settings) for _ in range(2)]
    numbers = await add_lines(pair, 8)
    await pair[0].post_usage(*(pair[0].record(400, number) for number in numbers))
    await until_all_is_out(pair[0])
    assert [len(smsc.phone(number).inbox) for number in numbers] == [1] * 8


async def test_a_slow_round_does_not_send_again_what_was_answered_meanwhile(
    short_leases, endpoint, start, smsc
):
    api = await start(smpp_rate=2, **endpoint.settings)
    numbers, transact = await add_lines([api], 2), api.ledger._transact

    async def outlast_the_lease(requests):
        if isinstance(round_ := requests[-1], Dispatch) and round_.results:
            api.ledger._transact, round_.renew = transact, []
            await asyncio.sleep(2.1)
        return await transact(requests)

    api.ledger._transact = outlast_the_lease
    await api.post_usage(*(api.record(400, number) for number in numbers))
    await until_all_is_out(api)
    await api.service.transport.close()
    assert smsc.submits == 2


async def test_an_instance_frozen_in_a_transaction_loses_its_locks(start, monkeypatch):
    monkeypatch.setitem(postgres._SESSION, "idle_in_transaction_session_timeout", "2s")
    frozen, other = await start(), await start()
    await other.add_line()
    with pytest.raises(Unavailable):
        async with holding(frozen, "lines"):
            await other.spend(500)
    assert (await frozen.line())["barred"]
