"""Words the text that confirms, in writing, a change that staff or the API made to a line."""

from collections.abc import Sequence

from bot.dialogue.wording.caps import cap_change
from bot.dialogue.wording.consequences import change_values, effect_keys, side_effects
from bot.dialogue.wording.words import TextWriter
from bot.limits.account import Account, Event
from bot.limits.caps.choices import CONTINUED
from bot.limits.changes import options_of
from bot.limits.consequences import compare

_SPARE = ("care", "extra_stays", "until_then", "done.uses_raise", "by_care")


def confirmation(
    writer: TextWriter, before: Account, after: Account, events: Sequence[Event]
) -> str:
    """`events` are those of this change. Those of lines that this one owns are passed over."""
    was, line = before.line, after.line
    events = [event for event in events if event.line.msisdn in (was.msisdn, line.msisdn)]
    types = {event.type for event in events}
    if "subscription.ended" in types:
        return writer.say("done.ended", "care")
    if "owner.changed" in types:  # the new owner is told nothing of the service that ended
        return writer.say("done.owner", "no_service", "care")
    if "number.changed" in types:
        return writer.say("done.number", "care", number=writer.words.numbers.display(line.msisdn))
    for event in events:
        if event.type == "cap.changed" or event.reason == CONTINUED:
            keys, values = cap_change(writer, after, event)
            return writer.say_what_fits(["by_care", *keys, "care"], _SPARE, values)

    consequence = compare(before, after, events)
    values = change_values(writer, consequence, after.now)
    keys = ["done.plan"] if "plan.changed" in types else []
    if consequence.effect != "unchanged":
        keys += effect_keys(consequence)
    if line.active and line.locked != was.locked:
        keys.append("done.locked" if line.locked else "done.unlocked")
    if was.active:
        changed = options_of(line).items() - options_of(was).items()
        keys += (f"done.{name}_{'on' if on else 'off'}" for name, on in sorted(changed))
    if line.language != was.language and not writer.line_suffix:
        keys.append("done.language")
    if line.marketing != was.marketing and not writer.line_suffix:
        keys.append("done.start" if line.marketing else "done.stop")
    if line.active and line.spent_micros != was.spent_micros and was.active:
        keys += ["done.corrected", "brief"]
        values |= {"spent": writer.book.style.amount(line.spent_micros), "limit": values["total"]}
    elif not (keys or events):
        keys.append("done.details")
    keys += side_effects("done", consequence, values)
    # "Until then" needs a date before it, and this text gives none.
    if consequence.effect == "unchanged" and "until_then" in keys:
        keys.remove("until_then")
    if consequence.lifts_bar and consequence.bar_waived:
        keys.insert(keys.index("done.lifts_bar") + 1, "no_second_bar")
    values["plan"] = after.plan.title
    return writer.say_what_fits(["by_care", *(keys or ["done.details"]), "care"], _SPARE, values)
