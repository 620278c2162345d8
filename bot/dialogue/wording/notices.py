"""Words the notices that events send to a line and its owner: alerts, bars and lifted bars."""

from bot.dialogue.wording.answers import next_step
from bot.dialogue.wording.bars import bar_notice
from bot.dialogue.wording.caps import cap_notice, stop_sentences
from bot.dialogue.wording.fitting import fits
from bot.dialogue.wording.names import OWNER, Follower
from bot.dialogue.wording.words import TextWriter, Words
from bot.limits.account import Account, Event
from bot.limits.corrections import UNDONE_LOAD
from bot.limits.extras import EXTRA
from bot.limits.forecast import next_periods_bar_ends_at
from bot.limits.period_end import NEW_PERIOD

_LEAVES_CAPS_ALONE = (EXTRA, "customer_service", "limit_raised")  # reasons for lifting a bar


def notice(
    words: Words, event: Event, language: str, *, for_owner: bool, follower: Follower = OWNER
) -> str | None:
    """The text that an event sends, if any."""
    if not event.type.startswith(("cap.", "alert.raised", "bar.lifted")):
        return None
    writer = words.writer(language, event.line, for_owner=for_owner, follower=follower, signed=True)
    if event.type.startswith("cap."):
        text = cap_notice(writer, event)
    elif event.reason == "owner_changed" and writer.may_change:
        # a new owner must learn nothing of the previous owner's service
        return writer.say("restart") if not for_owner and _needs_restart(writer, event) else None
    else:
        text = _alert(writer, event) if event.type == "alert.raised" else _lifted(writer, event)
    return _ending_in_a_command(writer, text) if text and writer.uses_name else text


def _ending_in_a_command(writer: TextWriter, text: str) -> str:
    """A copy about a named line ends with words that its reader can send back as they are."""
    if text.rstrip(".").endswith(writer.line_suffix.rstrip(".")):
        return text
    ending = writer.sentence("see_balance.last", {"line": writer.line_suffix})
    return whole if fits(whole := f"{text} {ending}", writer.septets) else text


def _alert(writer: TextWriter, event: Event) -> str:
    line, style, percent = event.line, writer.book.style, event.data["percent"]
    account = Account(line, writer.words.rules, event.at, event.actor)
    plan = account.plan
    spent, limit = style.amount(line.spent_micros), style.limit(line.total_limit_micros)
    extra = style.limit(line.extra_micros)
    if percent == 100 and plan.bars:
        outlived = event.reason == NEW_PERIOD and event.data["already_barred"]
        if line.extra_micros:
            text = bar_notice(writer, account, "reached_with_extra", limit=limit, extra=extra)
            # If it does not fit, how to lift the bar matters more than the extra.
            if fits(text, writer.septets):
                return text
        opening = "still_barred" if outlived else "reached"
        return bar_notice(writer, account, opening, spent=spent, limit=limit)
    step, example = next_step(writer, account)
    keys = [
        f"reminder.{plan.alert_when}" if percent == 100 else "warning",
        *(["with_extra"] if line.extra_micros else []),
        "barred" if line.barred else "will_bar" if plan.bars else "will_not_bar",
        "period_ends",
        step,
    ]
    values = {
        "percent": 100 * line.spent_micros // line.total_limit_micros,  # may be far past 80
        "spent": spent,
        "limit": limit,
        "extra": extra,
        "last_day": style.day(line.period_end - 1),
        "example": example,
    }
    return writer.say_what_fits(
        keys,
        ["period_ends", "will_bar", "will_not_bar"] if line.extra_micros else ["period_ends"],
        values,
    )


def _lifted(writer: TextWriter, event: Event) -> str | None:
    line, account = event.line, Account(event.line, writer.words.rules, event.at, event.actor)
    keys = ["lifted.new_period" if event.reason == NEW_PERIOD else "lifted"]
    if UNDONE_LOAD in event.data:
        keys.append("our_mistake")
    if line.alerted_percent == 100:
        keys.append("no_second_bar")
    elif line.active:
        keys += ["limit", "with_extra"] if line.extra_micros else ["limit"]
    if next_periods_bar_ends_at(account):
        keys.append("next_period_barred")
    stops, stop_values = stop_sentences(writer, account)
    if event.reason in _LEAVES_CAPS_ALONE:  # any other may end the stop a moment later
        keys += stops
    needs_restart = _needs_restart(writer, event)
    if _is_owners_own_extra(writer, event) and not (stops or needs_restart):
        return None  # the answer to their command has just said the same
    if needs_restart:
        keys.append("restart")
    elif not writer.uses_name:
        keys.append("see_balance" if line.active else "care")
    values = writer.limit_values(line) | stop_values
    return writer.say_what_fits(keys, ["see_balance", *stops], values | {"limit": values["total"]})


def _is_owners_own_extra(writer: TextWriter, lifting: Event) -> bool:
    is_for_owner = writer.follower is not None and writer.follower.is_owner
    return is_for_owner and (lifting.reason, lifting.actor) == (EXTRA, "owner")


def _needs_restart(writer: TextWriter, lifting: Event) -> bool:
    return writer.words.rules.plans[str(lifting.data["plan"])].restart_after_bar
