"""The demo's made-up lines, each with two weeks of usage."""

import random
from dataclasses import replace
from typing import NamedTuple

from bot.actions.lines.subscriptions import LoadSubscribers
from bot.actions.lines.usage import RecordUsage
from bot.demo.simulation import ACTOR, Demo
from bot.values.instants import DAY, HOUR
from bot.values.money import CENT, EURO
from storage.records import Profile, Subscriber, Usage

_DAYS = 14
_OTHERS = 40
_CATEGORIES = ("call", "call", "data", "data", "data", "sms", "premium", "content")


class SampleLine(NamedTuple):
    msisdn: str
    language: str
    plan: str | None
    limit_euros: int
    spent_euros: int
    note: str
    owner: str | None = None
    is_abroad: bool = False  # all of its usage is roaming data
    name: str | None = None
    contacts: tuple[str, ...] = ()


OWN_NUMBER, ABROAD = "+358401234567", "+358401234573"
STANDARD = {"en": "+358401234574", "fi": "+358401234575", "sv": "+358401234576"}
PARENT, OTHER_PARENT, EMMA, LEO = (f"+35840123458{digit}" for digit in range(4))
_CHILD = SampleLine("", "en", "saldobot-standard", 500, 0, "", PARENT, contacts=(OTHER_PARENT,))
_FAMILY = (
    SampleLine(PARENT, "en", "saldobot-standard", 500, 60, "a parent, who owns Emma and Leo"),
    SampleLine(OTHER_PARENT, "en", "saldobot-standard", 500, 45, "the other parent, their contact"),
    _CHILD._replace(msisdn=EMMA, name="Emma", spent_euros=512, note="Emma, barred"),
    _CHILD._replace(msisdn=LEO, name="Leo", spent_euros=350, note="Leo"),
)
SAMPLES = (
    SampleLine(OWN_NUMBER, "en", "telia-kayttoraja", 500, 300, "Käyttöraja, English"),
    SampleLine("+358401234568", "fi", "telia-kayttoraja", 500, 540, "Käyttöraja, Finnish, barred"),
    SampleLine("+358401234569", "sv", "telia-saldosopimus", 500, 430, "Saldosopimus, Swedish"),
    SampleLine(
        "+358401234570", "fi", "elisa-saldosopimus", 500, 90, "owned by the first", OWN_NUMBER
    ),
    SampleLine("+358401234571", "fi", "elisa-saldomuistutus", 75, 60, "a reminder at 75 €"),
    SampleLine("+358401234572", "en", None, 0, 0, "no service yet"),
    SampleLine(
        ABROAD, "en", "telia-kayttoraja", 500, 45, "abroad, near the data cap", is_abroad=True
    ),
    *(
        SampleLine(number, language, "saldobot-standard", 500, 300, f"extras on offer, {language}")
        for language, number in STANDARD.items()
    ),
    *_FAMILY,
)


async def load_samples(demo: Demo) -> None:
    chance = random.Random(1)
    samples = [*SAMPLES, *(_other(index, chance) for index in range(_OTHERS))]
    await demo.ledger.submit(LoadSubscribers([_subscriber(each) for each in samples], ACTOR))
    daily = {sample.msisdn: _daily_cents(sample.spent_euros, chance) for sample in samples}
    abroad = {sample.msisdn for sample in samples if sample.is_abroad}
    for day in range(_DAYS):
        await demo.advance(DAY)
        now = await demo.now()
        records = [
            Usage(
                f"cdr-{day + 1:02}{index:03}",
                msisdn,
                cents[day] * CENT,
                "data" if msisdn in abroad else chance.choice(_CATEGORIES),
                now - HOUR - chance.randrange(HOUR),
                msisdn in abroad,
            )
            for index, (msisdn, cents) in enumerate(daily.items())
            if cents[day]
        ]
        await demo.ledger.submit(RecordUsage(records, ACTOR))


def _other(index: int, chance: random.Random) -> SampleLine:
    plan = chance.choice(("telia-kayttoraja", "telia-saldosopimus", "sonera-saldosopimus"))
    language = chance.choice(("fi", "fi", "fi", "sv", "en"))
    limit = chance.choice((500, 500, 1000, 1500))
    spent = limit * chance.randrange(10, 125) // 100
    return SampleLine(f"+3585012345{index:02}", language, plan, limit, spent, "")


def _subscriber(sample: SampleLine) -> Subscriber:
    profile = Profile(sample.language, owner=sample.owner, marketing=int(sample.msisdn) % 3 > 0)
    profile = replace(profile, name=sample.name, contacts=sample.contacts)
    return Subscriber(sample.msisdn, profile, sample.plan, sample.limit_euros * EURO or None)


def _daily_cents(euros: int, chance: random.Random) -> list[int]:
    weights = [chance.randint(1, 6) ** 3 for _ in range(_DAYS)]
    cents = [euros * 100 * weight // sum(weights) for weight in weights]
    cents[-1] += euros * 100 - sum(cents)
    return cents
