"""Real processes under load and faults. For a long run, with a summary of each database:

    FAULTS=100 FAULT_SEED=7 pytest tests/service/faults/test_under_fire.py -s

The seed fixes the load and the order of the faults. Their exact timing is the machine's.
"""

import asyncio
import os
from collections import Counter
from contextlib import nullcontext, suppress
from functools import partial
from random import Random

import pytest

from tests.service.faults import checks
from tests.service.faults.carrier import RESPONSE_TIMEOUT_S, Carrier
from tests.service.faults.fleet import PATIENCE_S, run_fleet
from tests.service.faults.gateway import run_gateway
from tests.service.faults.havoc import Havoc
from tests.service.faults.load import EVERYONE, Load
from tests.support.endpoint import run_endpoint

FAULTS = int(os.environ.get("FAULTS", "4"))
SEED = int(os.environ.get("FAULT_SEED", "1"))
WINDOW = 5

pytestmark = pytest.mark.timeout(180 + 10 * FAULTS)


class Feed:
    """Follows the events cursor all along, as an operator's system would."""

    def __init__(self, fleet):
        self.events = []
        self.undelivered = Counter()  # by number, those refused for good
        self.given_up = []  # the other `notice.undelivered`
        self._fleet = fleet
        self._cursor = 0

    async def pull(self):
        while (page := await self._fleet.call("GET", f"/v1/events?after={self._cursor}"))["events"]:
            self.events += page["events"]
            self._cursor = page["next"]
            for event in page["events"]:
                if event["type"] == "notice.undelivered" and event["data"]["reason"] == "refused":
                    self.undelivered[event["msisdn"]] += 1
                elif event["type"] == "notice.undelivered":
                    self.given_up.append(event)

    async def follow(self, work):
        while not work.done():
            await self.pull()
            await asyncio.sleep(0.05)


def _accounted_for(havoc, carrier, feed, number):
    """The notices that a line has heard, or that are reported as undelivered."""
    heard = checks.notices_heard(havoc.texts[number])
    lost = checks.notices_lost(havoc.texts[number], carrier.lost[number])
    return heard[: len(heard) - (lost - feed.undelivered[number])]


async def _run_periods(load, wreaking):
    while not wreaking.done():
        await load.run_period()
    await load.run_period()


async def _wait_for_queues(fleet, load, havoc, endpoint, feed):
    """Gives up quietly, since the checks tell better what is missing."""
    with suppress(TimeoutError):
        async with asyncio.timeout(PATIENCE_S / 2):
            while {e["id"] for e in feed.events} - {e["id"] for e in endpoint.taken}:
                await asyncio.sleep(0.2)
            while not all(mover.knows_its_bar(havoc) for mover in load.movers):
                await asyncio.sleep(0.2)
            for broadcast in load.broadcasts:
                while (await fleet.call("GET", f"/v1/broadcasts/{broadcast}"))["state"] != "done":
                    await asyncio.sleep(0.2)


@pytest.mark.parametrize("kind", ["sqlite", "postgresql", "gateway"])
async def test_nothing_acknowledged_is_lost_and_nothing_is_decided_twice(
    request, kind, settings, smsc
):
    pair = request.getfixturevalue("pair") if kind == "postgresql" else None
    if pair:
        settings["database_url"] = pair.new_database()
    relaying = run_gateway(smsc) if kind == "gateway" else nullcontext()
    async with run_endpoint() as endpoint, relaying as gateway:
        refusals = Random(SEED)
        endpoint.status_for = lambda event: 204 if refusals.random() > 0.02 else 500
        settings |= endpoint.settings | {"smpp_url": smsc.url, "smpp_window": WINDOW}
        settings |= {"smpp_response_timeout_s": RESPONSE_TIMEOUT_S, "smpp_throttle_pause_s": 0.02}
        if gateway:
            del settings["smpp_url"]
            settings |= {name: value for name, value in gateway.settings.items() if value}
            settings |= {"sms_window": WINDOW, "sms_timeout_s": RESPONSE_TIMEOUT_S}
        settings["caps"] = "eu-roaming-data"
        async with run_fleet(settings, 2 if pair else 1, Random(SEED)) as fleet:
            if gateway:
                gateway.fleet = fleet
            havoc, feed = Havoc(fleet, smsc, pair, Random(SEED)), Feed(fleet)
            carrier = Carrier(smsc, SEED)
            load = Load(fleet, smsc, SEED, partial(_accounted_for, havoc, carrier, feed))
            await load.add_lines()
            async with asyncio.TaskGroup() as group:
                wreaking = group.create_task(havoc.wreak(FAULTS))
                await feed.follow(group.create_task(_run_periods(load, wreaking)))
            await feed.pull()
            await _wait_for_queues(fleet, load, havoc, endpoint, feed)

            checks.check_decisions(load, feed.events)
            checks.check_notices(load, havoc)
            checks.check_undelivered(havoc, carrier, feed.undelivered)
            checks.check_given_up(carrier, feed.given_up)
            for mover in load.movers:
                mover.check(havoc, feed.events)
            load.family.check(feed.events)
            load.wrong_loads.check(feed.events)
            checks.check_webhooks(endpoint.taken, feed.events)
            checks.check_broadcasts(load, havoc)
            repeats = checks.check_repeats(havoc, WINDOW, carrier.late)
            for broadcast in load.broadcasts:
                counts = await fleet.call("GET", f"/v1/broadcasts/{broadcast}")
                assert (counts["state"], counts["sent"]) == ("done", len(EVERYONE))
            checks.check_log(fleet.log)

    summary = Counter(fault.kind for fault in havoc.faults) + load.counts + carrier.counts
    summary["undelivered"], summary["given up"] = feed.undelivered.total(), len(feed.given_up)
    summary = sum((mover.counts for mover in load.movers), summary)
    summary += load.wrong_loads.counts + load.family.counts
    summary["periods"], summary["events"] = len(load.broadcasts), len(feed.events)
    summary["texts"], summary["repeats"] = sum(map(len, havoc.texts.values())), repeats
    print(f"seed {SEED}: {dict(summary)}, {fleet.retries} client retries")
