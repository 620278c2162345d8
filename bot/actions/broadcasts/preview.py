"""Previews a broadcast without sending it: each language's text, and how many would get it."""

from collections import Counter
from dataclasses import replace

from pydantic import BaseModel, Field

from bot.actions.broadcasts.order import Audience, Order
from bot.actions.broadcasts.wording import language_used, render
from bot.ledger.context import Context
from bot.ledger.ledger import Ledger
from bot.limits.periods import next_boundary
from bot.sms.coding import UCS2, count_parts, encode, first_non_gsm
from bot.values.money import EURO
from storage.records import Instant, Line
from storage.tables.broadcasts import audience
from storage.tables.lines import lines

_LINES_PER_QUERY = 20_000


class LanguagePreview(BaseModel):
    language: str
    recipients: int
    falls_back_to: str | None = Field(description="The language sent, when this one has no text")
    text: str = Field(description="As one recipient's phone shows it")
    parts: int
    forces_ucs2: str | None = Field(description="The first character that the GSM alphabet lacks")


class Preview(BaseModel):
    recipients: int
    sms_count: int = Field(description="Placeholders can make a line's own text a part longer")
    left_out: int = Field(description="Listed numbers that are no line or do not match")
    languages: list[LanguagePreview]


async def count_recipients(ledger: Ledger, order: Order) -> tuple[Counter[str], dict[str, str]]:
    """By language: how many lines would get it now, and the phone number of one as a sample."""
    chosen = order.audience or Audience()
    counts, samples, after = Counter[str](), dict[str, str](), ""
    while True:
        async with ledger.database.read() as db:
            number_range = await chosen.range_after(db, after, _LINES_PER_QUERY)
            if number_range is None:
                return counts, samples
            found = await audience.count(db, chosen.criteria(order.kind), number_range)
        for language, count, sample in found:
            counts[language] += count
            samples[language] = samples.get(language) or sample
        after = number_range.last


async def preview(ledger: Ledger, order: Order) -> Preview:
    context = ledger.context
    counts, samples = await count_recipients(ledger, order)
    async with ledger.database.read() as db:
        now, found = await ledger.now(db), await lines.read(db, samples.values())
    shown = []
    for language in dict.fromkeys([*context.words.languages, *counts]):
        line = found.get(samples.get(language, "")) or example_line(context, now)
        text = render(context, order.kind, order.texts, replace(line, language=language), now)
        used, alphabet = language_used(order.texts, language), context.settings.smpp_alphabet
        shown.append(
            LanguagePreview(
                language=language,
                recipients=counts[language],
                falls_back_to=None if used == language else used,
                text=text,
                parts=count_parts(text, alphabet),
                forces_ucs2=(first_non_gsm(text) or max(text))
                if encode(text, alphabet)[0] == UCS2
                else None,
            )
        )
    listed = order.audience and order.audience.numbers
    return Preview(
        recipients=counts.total(),
        sms_count=sum(each.recipients * each.parts for each in shown),
        left_out=len(listed) - counts.total() if listed else 0,
        languages=shown,
    )


def example_line(context: Context, now: Instant) -> Line:
    """A made-up line halfway to its limit. It fills the placeholders when no real line can."""
    plan = context.rules.plans[context.rules.default_plan]
    limit_micros = max(plan.limit_range or plan.limits) * EURO
    return Line(
        "",
        plan=plan.name,
        active=True,
        limit_micros=limit_micros,
        spent_micros=limit_micros // 2,
        period_end=next_boundary(now, 1, context.rules.zone),
    )
