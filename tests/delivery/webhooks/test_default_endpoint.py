import pytest

from bot.actions.lines.subscriptions import LoadSubscribers
from bot.values.money import EURO
from storage.records import Subscriber
from tests.delivery.webhooks.steps import OTHER, bar
from tests.support.service import LINE, in_process, until

pytestmark = pytest.mark.both_databases


async def test_every_event_arrives_signed_and_in_order_after_the_receiver_has_failed(
    receiver, start
):
    api = await start(**receiver.settings)
    receiver.status_for = lambda _: 500 if len(receiver.posted) <= 3 else 200
    await bar(api)
    await bar(api, OTHER)
    await until(lambda: len(receiver.taken) == 8)
    for number in (LINE, OTHER):
        assert receiver.of_line(number) == await api.events(msisdn=number)
    assert len(receiver.id_pairs) == 8 < len(receiver.posted)  # a retry keeps its id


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
    receiver.is_answering.clear()
    await api.add_line()
    await until(lambda: receiver.posted)
    await api.spend(400)
    assert "80" in await smsc.phone(LINE).receive()
    assert receiver.taken == []
    receiver.is_answering.set()


async def test_a_redirect_is_a_failure_and_is_not_followed(receiver, start):
    api = await start(**receiver.settings)
    receiver.status_for = lambda _: 307 if len(receiver.posted) == 1 else 200
    await api.add_line()
    await until(lambda: receiver.taken)
    assert (receiver.paths, len(receiver.posted)) == ({"/hook"}, 2)


async def test_retries_go_on_after_a_restart(receiver, settings):
    receiver.status_for = lambda _: 503
    async with in_process(settings | receiver.settings) as api:
        await bar(api)
        await until(lambda: receiver.posted)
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
