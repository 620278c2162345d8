"""One instance moves a line from number to number while the other takes its late usage."""

import asyncio
from contextlib import suppress
from itertools import pairwise

from bot.actions.lines.care import SetService
from bot.actions.lines.corrections import VoidUsage
from bot.actions.lines.periods import move_clock
from bot.actions.lines.subscriptions import PutSubscription
from bot.actions.lines.usage import RecordUsage
from bot.actions.numbers.changes import Renumber
from bot.config.settings import Settings
from bot.ledger.opening import open_ledger
from bot.values.instants import DAY, parse_instant
from bot.values.money import EURO
from storage.engine.database import Conflict
from storage.records import Profile, Usage
from tests.support.service import START, base_settings

NUMBERS = [f"+3585033300{serial:02}" for serial in range(20)]


async def persist(ledger, request):
    """As a client does after a 503."""
    while True:
        with suppress(Conflict):
            return await ledger.submit(request)


async def test_each_record_and_correction_counts_once(postgres):
    settings, first = Settings(**base_settings(postgres.new_database())), NUMBERS[0]
    async with open_ledger(settings) as mover, open_ledger(settings) as feed:
        await mover.submit(PutSubscription(first, "test", Profile()))
        await mover.submit(SetService(first, "test", 500 * EURO))
        await move_clock(mover, parse_instant(START) + DAY)

        async def move():
            for old, new in pairwise(NUMBERS):
                await persist(mover, Renumber(old, "test", new))

        moving, rounds = asyncio.create_task(move()), 0
        while not moving.done():
            rounds += 1
            wrong, voided = (
                Usage(f"{name} {rounds}", first, EURO, "call", parse_instant(START))
                for name in ("wrong", "voided")
            )
            right = wrong._replace(id=f"right {rounds}", amount_micros=1, replaces=wrong.id)
            for records in ([wrong, voided], [right]):
                assert not (await persist(feed, RecordUsage(records, "test"))).rejected
            await persist(feed, VoidUsage(voided.id, "test"))
        await moving
        assert (await feed.read(NUMBERS[-1])).line.spent_micros == rounds
