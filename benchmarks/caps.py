"""Benchmark: how much slower usage is taken in when caps are on."""

from collections.abc import AsyncIterator

from benchmarks.support import population
from benchmarks.support.loads import usage_flood
from benchmarks.support.rig import Rig, Served, serve
from benchmarks.support.timing import Finding, Pairs, require

_ROAMING = "eu-roaming-data"
_BOTH = f"{_ROAMING},premium"
_BATCHES, _WARM_UP_BATCHES = 25, 5
_ABROAD_ONE_IN = {
    "Usage with both caps against none; a tenth is data abroad, a tenth premium": 10,
    "The same when all of it is data abroad": 1,
}

Batches = list[list[dict[str, str]]]


async def usage(rig: Rig) -> AsyncIterator[Finding]:
    """Two services take the same records in turn, so that each database is copied only once."""
    async with (
        serve(await rig.fresh_sqlite(rig.lines)) as plain,
        serve(await rig.fresh_sqlite(rig.lines, "capped"), caps=_BOTH) as capped,
    ):
        for served in (plain, capped):
            await usage_flood(served, population.usage_batches("b", rig.lines, _WARM_UP_BATCHES))
        for row, (work, abroad_one_in) in enumerate(_ABROAD_ONE_IN.items()):
            rates = Pairs()
            for turn in range(rig.rounds):
                batches = _batches(f"c{row}{turn:02}", rig.lines, abroad_one_in)
                without = await usage_flood(plain, batches)
                rates.append((await _checked_flood(capped, batches), without))
            yield Finding(work, rates.describe("records a second"))


def _batches(name: str, lines: int, abroad_one_in: int) -> Batches:
    batches = population.usage_batches(name, lines, _BATCHES)
    for batch in batches:
        for record in batch[::abroad_one_in]:
            record["roaming"] = True  # type: ignore[assignment]
        for record in batch[1::10]:
            if "roaming" not in record:
                record["category"] = "premium"
    return batches


async def _checked_flood(served: Served, batches: Batches) -> float:
    watched = batches[0][0]["msisdn"]
    cents = sum(r["msisdn"] == watched and "roaming" in r for batch in batches for r in batch)

    async def counted_cents() -> int:
        line = await served.call("GET", f"/v1/subscriptions/{watched}")
        return int(line["caps"][_ROAMING]["spent"].replace(".", ""))

    before = await counted_cents()
    rate = await usage_flood(served, batches)
    require(await counted_cents() == before + cents, "a cap's count is wrong")
    return rate
