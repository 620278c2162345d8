"""Two instances do not deadlock: work that is late in the lock order skips locked rows.

Waiting for those rows would stall both instances until PostgreSQL broke the deadlock.
"""

import asyncio

from bot.actions.broadcasts.counters import BroadcastCounters
from bot.ledger.batch import Batch
from storage.tables.broadcasts import broadcasts
from storage.tables.outbox import outbox
from tests.service.instances.steps import NEXT_PERIOD, count_rows, holding
from tests.support.service import LINE, until


async def test_a_bar_does_not_wait_for_an_event_that_is_being_leased(api):
    await api.add_line()
    async with holding(api, "events"):
        await api.spend(500)
    assert (await api.line())["barred"]


async def test_promoting_a_notice_does_not_wait_for_whoever_is_claiming_it(start):
    api = await start(smpp_url=None)
    await api.add_line()
    await api.spend(400)
    async with holding(api, "texts"), api.ledger.database.transaction() as db:
        await outbox.promote(db, [LINE])
    assert await count_rows(api, "texts", "state = 'queued'") == 1


async def test_cancelling_a_broadcast_comes_back_for_a_text_that_was_being_claimed(start):
    api = await start(smpp_url=None)
    await api.add_line()
    order = {"kind": "service", "texts": {"en": "News"}}
    path = f"/v1/broadcasts/{(await api.ok('POST', '/v1/broadcasts', order))['id']}"
    await until(lambda: count_rows(api, "texts"))
    async with holding(api, "texts"):
        assert (await api.ok("POST", f"{path}/cancel"))["skipped"] == 0
    await until(lambda: count_rows(api, "texts", "state = 'cancelled'"))
    assert (await api.ok("GET", path))["skipped"] == 1


async def test_two_broadcasts_are_never_held_crosswise(start):
    api = await start(smpp_url=None)
    later = {"kind": "service", "texts": {"en": "News"}, "send_at": NEXT_PERIOD}
    first, second = [(await api.ok("POST", "/v1/broadcasts", later))["id"] for _ in range(2)]

    async def count_both():
        async with api.ledger.database.transaction() as db:
            counters = BroadcastCounters(Batch(db, api.ledger.context, 0))
            counters.add([first, second], "sent")
            await counters.save()

    async with api.ledger.database.transaction() as db:
        await broadcasts.lock(db, second)
        other = asyncio.create_task(count_both())
        await until(lambda: count_rows(api, "pg_locks", "NOT granted"))
        await broadcasts.count(db, first, {"sent": 1})
    await other
    assert (await api.ok("GET", f"/v1/broadcasts/{first}"))["sent"] == 2
