"""Words what a change will do: as a question before it, and as a report after it."""

from bot.dialogue.wording.words import TextWriter
from bot.limits.changes import options_of
from bot.limits.consequences import Consequence
from storage.records import Line


def question(consequence: Consequence, line: Line, writer: TextWriter, *opening: str) -> str:
    # A repeated request changes no limit, but may need a yes if the plan's file has changed.
    effect = "scheduled" if consequence.effect == "unchanged" else consequence.effect
    keys = [*opening, f"ask.{effect}"]
    if effect == "removed" and (options := [name for name, on in options_of(line).items() if on]):
        keys.append(f"ask.ends.{options[0] if len(options) == 1 else 'both'}")
    keys += _side_effects("ask", consequence)
    return writer.ask(*keys, **_values(writer, consequence))


def report(consequence: Consequence, writer: TextWriter, *opening: str) -> str:
    effect = consequence.effect
    if effect == "unchanged" and consequence.next_limit_micros is not None:
        effect = "scheduled"
    keys = [*opening, f"done.{effect}", *_side_effects("done", consequence)]
    if writer.signed:  # the reader did not ask for this text, so it says what to do next
        keys.append("care" if consequence.barred or effect == "removed" else "see_balance")
    return writer.say_what_fits(keys, ["see_balance", "care"], _values(writer, consequence))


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


def _values(writer: TextWriter, consequence: Consequence) -> dict[str, str]:
    values = writer.limit_values(consequence)
    return values | {"fee": writer.book.style.amount(consequence.fee_micros)}
