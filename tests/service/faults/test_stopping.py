"""A real process that is told to stop in the middle of its work."""

import asyncio
from collections import Counter

import pytest

from bot.actions.outbox.dispatch import Dispatch
from bot.actions.webhooks.leases import LeaseEvents
from bot.config.settings import Settings
from bot.delivery.webhooks.sender import WebhookSender
from bot.demo.smsc import SmscConnection
from bot.ledger.clock import real_time
from bot.ledger.context import Context
from storage.tables.outbox import outbox
from storage.tables.outbox.texts import NOTICE
from storage.tables.webhooks.queues import WebhookQueue
from tests.service.faults.checks import check_log
from tests.service.instances.steps import until_all_is_out
from tests.support.endpoint import run_endpoint
from tests.support.service import PATIENCE_S, as_process, in_process, until

NUMBERS = [f"+35840100{index:04}" for index in range(60)]


@pytest.fixture
def endings(monkeypatch):
    """Why each connection to the SMSC ended."""
    causes, closed = [], SmscConnection.closed
    monkeypatch.setattr(
        SmscConnection, "closed", lambda self, cause: (causes.append(cause), closed(self, cause))
    )
    return causes


@pytest.mark.both_databases
async def test_sigterm_drains_unbinds_and_repeats_nothing(settings, smsc, start, endings):
    heard = Counter()
    async with run_endpoint() as endpoint:
        async with as_process(settings | endpoint.settings | {"smpp_url": smsc.url}) as api:

            def stop_at_the_tenth(recipient, text):
                heard[recipient, text] += 1
                if heard.total() == 10:
                    api.process.terminate()

            await asyncio.gather(*(api.add_line(number, language="en") for number in NUMBERS))
            smsc.on_text = stop_at_the_tenth
            await api.ok("POST", "/v1/broadcasts", {"kind": "service", "texts": {"en": "News"}})
            questions = [asyncio.create_task(smsc.phone(n).text("SALDO")) for n in NUMBERS]
            assert await asyncio.wait_for(api.process.wait(), PATIENCE_S) == 0
        assert endings == ["unbound"]
        check_log("".join(api.log))

        heir = await start(**endpoint.settings)
        await asyncio.gather(*questions)
        await until_all_is_out(heir)
        await until(lambda: len(heard) == 2 * len(NUMBERS))
    assert set(heard.values()) == {1}
    assert sorted(event["msisdn"] for event in endpoint.posted) == NUMBERS


async def test_the_only_instance_does_not_wait_out_its_own_old_leases(settings, start):
    async with in_process(settings) as api:
        await api.add_line()
        await api.spend(400)
        await api.ledger.submit(LeaseEvents("default", [1]))
        await api.ledger.submit(Dispatch(1, [], [], 10, 0, True))
    api = await start(smpp_url=None)
    async with api.ledger.database.read() as db:
        assert [event.id for event in await WebhookQueue(db, "default").due(real_time(), 10)] == [1]
        assert await outbox.any_ready(db, real_time(), least_urgent=NOTICE, quiet=False)


async def test_an_event_leased_at_the_moment_of_stopping_is_still_posted(ledger, settings):
    """Or its line's events, a bar among them, would wait for the lease to lapse."""
    async with run_endpoint() as endpoint, in_process(settings) as api:
        await api.add_line()
        ledger.context = Context.of(Settings(**settings | endpoint.settings))
        posting = asyncio.create_task(WebhookSender(ledger, "default").run())
        ledger.before_batch = lambda: posting.cancelling() or posting.cancel()
        await asyncio.wait([posting], timeout=PATIENCE_S)
    assert [event["type"] for event in endpoint.taken] == ["service.activated"]
