"""Words what a change will do: as a question before it, and as a report after it."""

from bot.dialogue.wording.words import TextWriter
from bot.limits.account import Account
from bot.limits.changes import options_of
from bot.limits.consequences import Consequence
from storage.records import Instant

_SPARE = ("see_balance", "care", "extra_stays", "until_then", "done.uses_raise")
"""What a report may leave out in order to fit one SMS, in this order."""


def question(consequence: Consequence, account: Account, writer: TextWriter, *opening: str) -> str:
    """`account` is as it was before the change."""
    # A repeated request changes no limit, but may need a yes if the plan's file has changed.
    effect = "scheduled" if consequence.effect == "unchanged" else _effect(consequence)
    keys = [*opening, f"ask.{effect}"]
    options = [name for name, on in options_of(account.line).items() if on]
    if effect == "removed" and options:
        keys.append(f"ask.ends.{options[0] if len(options) == 1 else 'both'}")
    values = change_values(writer, consequence, account.now)
    keys += side_effects("ask", consequence, values)
    # The plan works abroad, so it must be the roaming bar that stops use there.
    if consequence.stops_roaming and account.plan.usable_abroad:
        costs_later = account.plan.fees.get("roaming_bar_off")
        keys.append("ask.keep_roaming" if costs_later else "roaming_bar_by_care")
    return writer.ask_what_fits(keys, ["until_then", "ask.again"], values)


def report(consequence: Consequence, now: Instant, writer: TextWriter, *opening: str) -> str:
    values = change_values(writer, consequence, now)
    keys = [*opening, *effect_keys(consequence), *side_effects("done", consequence, values)]
    if writer.signed:  # the reader did not ask for this text, so it says what to do next
        keys.append(
            "care" if consequence.barred or consequence.effect == "removed" else "see_balance"
        )
    return writer.say_what_fits(keys, _SPARE, values)


def effect_keys(consequence: Consequence) -> list[str]:
    """The sentences that report what became of the service and its limit."""
    effect = _effect(consequence)
    if effect == "unchanged" and consequence.next_limit_micros is not None:
        effect = "scheduled"
    if consequence.extra_micros and effect in ("changed", "cancelled", "unchanged"):
        return [f"done.{effect}", "extra_stays"]
    return [f"done.{effect}"]


def _effect(consequence: Consequence) -> str:
    if consequence.effect == "changed" and consequence.extra_change_micros:
        return "extra" if consequence.extra_micros else "extra_ended"
    return consequence.effect


def side_effects(tense: str, consequence: Consequence, values: dict[str, str]) -> list[str]:
    """`tense` is "ask" or "done", and `values` are those of `change_values`."""
    will = consequence
    waits = will.next_limit_micros is not None and not will.extra_change_micros
    announces_stop = will.stops_monitoring and tense == "ask"
    bar_lasts = will.barred and will.barred_next_period
    applies = {
        "until_then": waits and will.monitoring and not will.extra_micros,
        "ask.stops_monitoring": announces_stop,
        "unmonitored": will.limit_micros > 0 and not (will.monitoring or announces_stop),
        f"{tense}.sets_bar": will.sets_bar,
        f"{tense}.lifts_bar": will.lifts_bar,
        "bar_stays": will.barred and not (will.sets_bar or bar_lasts),
        "bar_lasts" if values["free_day"] else "bar_lasts_long": bar_lasts,
        "next_period_barred": will.barred_next_period and not will.barred,
        f"{tense}.stops_roaming": will.stops_roaming,
        f"{tense}.uses_raise": will.uses_raise,
        "fee": will.fee_micros > 0,
    }
    return [key for key, true in applies.items() if true]


def change_values(writer: TextWriter, consequence: Consequence, now: Instant) -> dict[str, str]:
    style = writer.book.style
    return writer.limit_values(consequence) | {
        "added": style.limit(abs(consequence.extra_change_micros)),
        "later_limit": style.limit(consequence.next_limit_micros or consequence.limit_micros),
        "free_day": writer.day_in_sight(consequence.barred_until, now) or "",
        "fee": style.amount(consequence.fee_micros),
    }
