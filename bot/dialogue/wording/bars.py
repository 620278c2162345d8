"""Words the texts about a bar: what it stops, how long it lasts and what lifts it."""

from contextlib import suppress
from functools import partial

from bot.dialogue.wording.caps import stop_sentences
from bot.dialogue.wording.words import TextWriter
from bot.limits.account import Account, Refused
from bot.limits.alerts import bar_plan
from bot.limits.changes import change_limit
from bot.limits.consequences import predict
from bot.limits.forecast import bar_ends_at
from bot.limits.traffic import decide
from bot.values.instants import DAY
from bot.values.money import EURO
from storage.records import Instant

_NAMED_TRAFFIC = ("call", "sms", "data")
_FARTHEST_DAY = 330 * DAY  # dates are written without a year


def bar_notice(writer: TextWriter, account: Account, opening: str, **values: object) -> str:
    style, messages = writer.book.style, writer.book.messages
    barred = [kind for kind in _NAMED_TRAFFIC if not _allows(account, kind)] or ["other"]
    if barred == ["data"]:  # short variants need a plural, which the usual word may not be
        barred = ["only_data"]
    traffic = style.listed(tuple(messages[f"traffic.{kind}"] for kind in barred), "standard")
    ends_at = _end_in_sight(account)
    enough = _lifting_limit(account)
    return writer.say(
        opening,
        "bar_until" if ends_at else "bar_open_ended",
        "emergency",
        *_ways_out(writer, account, enough),
        traffic=traffic,
        free_day=ends_at and style.day(ends_at),
        enough=enough,
        **values,
    )


def unbar_advice(writer: TextWriter, account: Account) -> str:
    if not account.line.barred:
        stops, values = stop_sentences(writer, account)  # a cap's stop feels like a bar
        return writer.say(*stops or ["not_barred", "if_not_working"], **values)
    style = writer.book.style
    ends_at = _end_in_sight(account)
    enough = _lifting_limit(account)
    fee_micros = account.rules.plans[bar_plan(account)].fees.get("lift_bar", 0)
    keys = ["ends_on" if ends_at else "ends_with_carry"]
    if enough is None and account.line.active and not fee_micros:
        keys.append("raise_does_not_lift")
    keys += _ways_out(writer, account, enough)
    if fee_micros:
        keys.append("lift_fee")
    free_day = ends_at and style.day(ends_at)
    return writer.say(*keys, free_day=free_day, enough=enough, fee=style.amount(fee_micros))


def _ways_out(writer: TextWriter, account: Account, enough: int | None) -> list[str]:
    on_the_barred_phone = not writer.line_suffix
    if enough is None or (on_the_barred_phone and not _allows(account, "self_service")):
        way = "lift_by_care"
    else:
        way = "lift_by_raise" if writer.may_change else "lift_by_owner"
    if on_the_barred_phone and not _allows(account, "care_call"):
        return [way, "other_phone"]
    return [way]


def _allows(account: Account, traffic: str) -> bool:
    return decide(account.line, account.rules, traffic).allowed


def _end_in_sight(account: Account) -> Instant | None:
    ends_at = bar_ends_at(account)
    return ends_at if ends_at and ends_at - account.now < _FARTHEST_DAY else None


def _lifting_limit(account: Account) -> int | None:
    """The lowest limit, in euros, that would lift the bar if asked for now."""
    line = account.line
    just_above = max(line.spent_micros, line.limit_micros) // EURO + 1
    for euros in account.plan.limits or (just_above,):
        with suppress(Refused):
            if predict(account, partial(change_limit, limit_micros=euros * EURO)).lifts_bar:
                return euros
    return None
