"""A change's consequence in words: as a question before it, and as a report after it."""

from bot.dialogue.wording.words import Voice
from bot.limits.changes import options_of
from bot.limits.consequences import Consequence
from storage.records import Line


def question(consequence: Consequence, line: Line, voice: Voice, *opening: str) -> str:
    # A repeated request changes no limit, but may sting if the plan's file has changed since.
    effect = "scheduled" if consequence.effect == "unchanged" else consequence.effect
    keys = [*opening, f"ask.{effect}"]
    if effect == "removed" and (options := [name for name, on in options_of(line).items() if on]):
        keys.append(f"ask.ends.{options[0] if len(options) == 1 else 'both'}")
    keys += _side_effects("ask", consequence)
    return voice.ask(*keys, **_values(voice, consequence))


def report(consequence: Consequence, voice: Voice, *opening: str) -> str:
    effect = consequence.effect
    if effect == "unchanged" and consequence.next_limit_micros is not None:
        effect = "scheduled"
    keys = [*opening, f"done.{effect}", *_side_effects("done", consequence)]
    if voice.signed:  # it comes unasked
        keys.append("care" if consequence.barred or effect == "removed" else "see_balance")
    return voice.say_what_fits(keys, ["see_balance", "care"], _values(voice, consequence))


def _side_effects(tense: str, consequence: Consequence) -> list[str]:
    waits, monitored = consequence.next_limit_micros is not None, consequence.monitoring
    announces_stop = consequence.stops_monitoring and tense == "ask"
    applies = {
        "until_then": waits and monitored,
        "ask.stops_monitoring": announces_stop,
        "unmonitored": not monitored and not announces_stop and consequence.effect != "removed",
        f"{tense}.sets_bar": consequence.sets_bar,
        f"{tense}.lifts_bar": consequence.lifts_bar,
        "bar_stays": consequence.barred and not consequence.sets_bar,
        f"{tense}.uses_raise": consequence.uses_raise,
        "fee": consequence.fee_micros > 0,
    }
    return [key for key, true in applies.items() if true]


def _values(voice: Voice, consequence: Consequence) -> dict[str, str]:
    values = voice.standing(consequence)
    return values | {"fee": voice.book.style.amount(consequence.fee_micros)}
