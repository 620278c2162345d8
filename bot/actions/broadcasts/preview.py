"""Previews a broadcast without sending it: each language's text, and how many would get it."""

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

from pydantic import BaseModel, Field

from bot.actions.broadcasts.audience import criteria_of, followed_broadcast, require_followable
from bot.actions.broadcasts.order import Audience, Order
from bot.actions.broadcasts.wording import has_placeholders, language_used, near_misses, render
from bot.ledger.context import Context
from bot.ledger.ledger import Ledger
from bot.limits.periods import next_boundary
from bot.sms.coding import UCS2, count_parts, encode, first_non_gsm
from bot.values.instants import format_instant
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
    without_figures: int = Field(description="Have no service, so read - for a placeholder")
    near_misses: list[str] = Field(description="What looks like a mistyped placeholder")


class Preview(BaseModel):
    recipients: int
    sms_count: int = Field(description="Placeholders can make a line's own text a part longer")
    left_out: int = Field(description="Listed numbers that are no line or do not match")
    without_figures: int = Field(description="Have no service, so read - for a placeholder")
    starts_at: str = Field(description="The true start: marketing waits for quiet hours to end")
    expires_unsent: bool = Field(description="It would expire before it starts")
    languages: list[LanguagePreview]


class AudienceCount(NamedTuple):
    by_language: Counter[str]
    without_service: Counter[str]  # by language
    samples: dict[str, str]  # by language, the number of one line


async def count_recipients(ledger: Ledger, order: Order) -> AudienceCount:
    """The lines that would get it now. Refuses a follow-up that cannot be made."""
    chosen = order.audience or Audience()
    async with ledger.database.read() as db:
        if earlier := await followed_broadcast(db, chosen):
            require_followable(earlier, chosen, ledger.context, await ledger.now(db))
    criteria = criteria_of(chosen, order.kind, earlier)
    counted, after = AudienceCount(Counter(), Counter(), {}), ""
    while True:
        async with ledger.database.read() as db:
            number_range = await chosen.range_after(db, after, _LINES_PER_QUERY)
            if number_range is None:
                return counted
            found = await audience.count(db, criteria, number_range)
        for each in found:
            counted.by_language[each.language] += each.matching
            counted.without_service[each.language] += each.without_service
            counted.samples.setdefault(each.language, each.sample)
        after = number_range.last


def first_send_at(context: Context, order: Order, now: Instant) -> Instant:
    """When the first text would go: marketing also waits for the end of quiet hours."""
    start = max(order.send_at or now, now)
    if order.kind == "marketing" and context.is_quiet(start):
        return context.settings.quiet_hours.next_end(start, context.rules.zone)
    return start


async def preview(ledger: Ledger, order: Order) -> Preview:
    context = ledger.context
    counts, without_service, samples = await count_recipients(ledger, order)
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
                without_figures=without_service[language]
                if has_placeholders(order.texts[used])
                else 0,
                near_misses=near_misses(order.texts.get(language, "")),
            )
        )
    listed = order.audience and order.audience.numbers
    start = first_send_at(context, order, now)
    return Preview(
        recipients=counts.total(),
        sms_count=sum(each.recipients * each.parts for each in shown),
        left_out=len(listed) - counts.total() if listed else 0,
        without_figures=sum(each.without_figures for each in shown),
        starts_at=format_instant(start, context.rules.zone),
        expires_unsent=order.expires_at is not None and order.expires_at <= start,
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
