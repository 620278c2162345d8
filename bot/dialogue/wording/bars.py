"""Words the texts about a bar: what it stops, how long it lasts and what lifts it."""

from contextlib import suppress

from bot.dialogue.wording.caps import other_bars, stop_sentences
from bot.dialogue.wording.words import TextWriter
from bot.limits.account import Account, Refused
from bot.limits.alerts import bar_plan
from bot.limits.changes import change_limit
from bot.limits.extras import extras_on_offer
from bot.limits.forecast import bar_ends_at
from bot.limits.traffic import decide
from bot.values.money import EURO

_NAMED_TRAFFIC = ("call", "sms", "data")


def bar_notice(writer: TextWriter, account: Account, opening: str, **values: object) -> str:
    style, messages = writer.book.style, writer.book.messages
    barred = [kind for kind in _NAMED_TRAFFIC if not _allows(account, kind)] or ["other"]
    if barred == ["data"]:  # short variants need a plural, which the usual word may not be
        barred = ["only_data"]
    traffic = style.listed(tuple(messages[f"traffic.{kind}"] for kind in barred), "standard")
    free_day = writer.day_in_sight(bar_ends_at(account), account.now)
    way, enough = _owners_way_out(account)
    return writer.say(
        opening,
        "bar_until" if free_day else "bar_open_ended",
        "emergency",
        *_ways_out(writer, account, way),
        traffic=traffic,
        free_day=free_day,
        enough=enough,
        **values,
    )


def unbar_advice(writer: TextWriter, account: Account) -> str:
    if not account.line.barred:
        stops, values = stop_sentences(writer, account)  # a cap's stop feels like a bar
        return writer.say(
            *stops or [*other_bars(account), "not_barred", "if_not_working"], **values
        )
    style = writer.book.style
    free_day = writer.day_in_sight(bar_ends_at(account), account.now)
    way, enough = _owners_way_out(account)
    fee_micros = account.rules.plans[bar_plan(account)].fees.get("lift_bar", 0)
    keys = ["ends_on" if free_day else "ends_with_carry"]
    if way is None and account.line.active and not (fee_micros or account.line.locked):
        keys.append("raise_does_not_lift")
    keys += _ways_out(writer, account, way)
    if fee_micros:
        keys.append("lift_fee")
    return writer.say(*keys, free_day=free_day, enough=enough, fee=style.amount(fee_micros))


def _ways_out(writer: TextWriter, account: Account, way: str | None) -> list[str]:
    on_the_barred_phone = not writer.line_suffix
    if way is None or (on_the_barred_phone and not _allows(account, "self_service")):
        way = "lift_by_care"
    elif not writer.may_change:
        way = "lift_by_owners_extra" if way == "lift_by_extra" else "lift_by_owner"
    elif writer.uses_name:
        way += ".last"
    if on_the_barred_phone and not _allows(account, "care_call"):
        return [way, "other_phone"]
    return [way]


def _allows(account: Account, traffic: str) -> bool:
    return decide(account.line, account.rules, traffic).allowed


def _owners_way_out(account: Account) -> tuple[str | None, int | None]:
    """How the owner can lift the bar by text, if at all: a catalog key, and the euros to ask for.

    The smallest extra comes first, because a raise would outlast the period.
    """
    line = account.line
    if line.locked or line.kept_bar_plan:
        return None, None
    if extras := extras_on_offer(account):
        return "lift_by_extra", extras[0] // EURO
    just_above = max(line.spent_micros - line.extra_micros, line.limit_micros) // EURO + 1
    for euros in account.plan.limits or (just_above,):
        with suppress(Refused):
            change_limit(raised := account.draft(), euros * EURO)
            if not raised.line.barred:
                return "lift_by_raise", euros
    return None, None
