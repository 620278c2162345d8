"""The texts that a line and its owner get without asking."""

from bot.dialogue.wording.answers import next_step
from bot.dialogue.wording.bars import bar_notice
from bot.dialogue.wording.caps import cap_notice
from bot.dialogue.wording.words import Voice, Words
from bot.limits.account import Account, Event
from bot.limits.period_end import NEW_PERIOD


def notice(words: Words, event: Event, language: str, *, for_owner: bool) -> str | None:
    """The text that an event sends, if any."""
    if event.type.startswith("cap."):
        voice = words.voice(language, event.line, for_owner=for_owner, signed=True)
        return cap_notice(voice, event)
    if event.type not in ("alert.raised", "bar.lifted"):
        return None
    voice = words.voice(language, event.line, for_owner=for_owner, signed=True)
    if event.reason == "owner_changed" and voice.may_change:  # a new owner learns nothing of before
        return voice.say("restart") if not for_owner and _needs_restart(voice, event) else None
    return _alert(voice, event) if event.type == "alert.raised" else _lifted(voice, event)


def _alert(voice: Voice, event: Event) -> str:
    line, style, percent = event.line, voice.book.style, event.data["percent"]
    account = Account(line, voice.words.rules, event.at, event.actor)
    plan = account.plan
    spent, limit = style.amount(line.spent_micros), style.limit(line.limit_micros)
    if percent == 100 and plan.bars:
        outlived = event.reason == NEW_PERIOD and event.data["already_barred"]
        opening = "still_barred" if outlived else "reached"
        return bar_notice(voice, account, opening, spent=spent, limit=limit)
    step, example = next_step(voice, account)
    keys = [
        f"reminder.{plan.alert_when}" if percent == 100 else "warning",
        "barred" if line.barred else "will_bar" if plan.bars else "will_not_bar",
        "period_ends",
        step,
    ]
    values = {
        "percent": 100 * line.spent_micros // line.limit_micros,  # one record may jump far past 80
        "spent": spent,
        "limit": limit,
        "last_day": style.day(line.period_end - 1),
        "example": example,
    }
    return voice.say_what_fits(keys, ["period_ends"], values)


def _lifted(voice: Voice, event: Event) -> str:
    line = event.line
    keys = ["lifted.new_period" if event.reason == NEW_PERIOD else "lifted"]
    if line.alerted_percent == 100:
        keys.append("no_second_bar")
    elif line.active:
        keys.append("limit")
    if _needs_restart(voice, event):
        keys.append("restart")
    else:
        keys.append("see_balance" if line.active else "care")
    return voice.say(*keys, limit=voice.book.style.limit(line.limit_micros))


def _needs_restart(voice: Voice, lifting: Event) -> bool:
    return voice.words.rules.plans[str(lifting.data["plan"])].restart_after_bar
