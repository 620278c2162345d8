"""A change's consequence in words: as a question before it, and as a report after it."""

from bot.dialogue.wording.words import Voice
from bot.limits.consequence import Consequence


def question(consequence: Consequence, voice: Voice, *opening: str) -> str:
    # A repeated request changes no limit, but may sting if the plan's file has changed since.
    effect = "scheduled" if consequence.effect == "unchanged" else consequence.effect
    keys = [*opening, f"ask.{effect}", *_side_effects("ask", consequence)]
    return voice.ask(*keys, **_values(voice, consequence))


def report(consequence: Consequence, voice: Voice, *opening: str) -> str:
    effect = consequence.effect
    if effect == "unchanged" and consequence.next_limit_micros is not None:
        effect = "scheduled"
    keys = [*opening, f"done.{effect}", *_side_effects("done", consequence)]
    return voice.say(*keys, **_values(voice, consequence))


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
