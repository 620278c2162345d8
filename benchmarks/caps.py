"""What the caps cost the usage feed."""

from collections.abc import AsyncIterator

from benchmarks import population
from benchmarks.loads import usage_flood
from benchmarks.rig import Rig, Served, serve
from benchmarks.timing import Finding, Pairs, require

_ROAMING = "eu-roaming-data"
_BOTH = f"{_ROAMING},premium"
_BATCHES = 60

Batches = list[list[dict[str, str]]]


async def usage(rig: Rig) -> AsyncIterator[Finding]:
    mixed = await _compare(rig, abroad_one_in=10)
    work = "Usage with both caps against none; a tenth is data abroad, a tenth premium"
    yield Finding(work, mixed.describe("records a second"))
    abroad = await _compare(rig, abroad_one_in=1)
    yield Finding("The same when all of it is data abroad", abroad.describe("records a second"))


async def _compare(rig: Rig, abroad_one_in: int) -> Pairs:
    rates = Pairs()
    for turn in range(rig.rounds):
        batches = _batches(f"c{turn}", rig.lines, abroad_one_in)
        async with serve(await rig.fresh_sqlite(rig.lines)) as served:
            without = await usage_flood(served, batches)
        async with serve(await rig.fresh_sqlite(rig.lines), caps=_BOTH) as served:
            rates.append((await usage_flood(served, batches), without))
            await _check_count(served, batches)
    return rates


def _batches(name: str, lines: int, abroad_one_in: int) -> Batches:
    batches = population.usage_batches(name, lines, _BATCHES)
    for batch in batches:
        for record in batch[::abroad_one_in]:
            record["roaming"] = True  # type: ignore[assignment]
        for record in batch[1::10]:
            if "roaming" not in record:
                record["category"] = "premium"
    return batches


async def _check_count(served: Served, batches: Batches) -> None:
    watched = batches[0][0]["msisdn"]
    cents = sum(r["msisdn"] == watched and "roaming" in r for batch in batches for r in batch)
    line = await served.call("GET", f"/v1/subscriptions/{watched}")
    spent = line["caps"][_ROAMING]["spent"]
    require(int(spent.replace(".", "")) == cents, "a cap's count is wrong")
