"""Words the replies to EXTRA that change nothing: what is on offer, or who can give an extra."""

from bot.dialogue.wording.answers import no_service
from bot.dialogue.wording.words import TextWriter
from bot.limits.account import Account
from bot.limits.extras import extras_on_offer, extras_within_maximum
from bot.values.money import EURO


def why_no_extra(writer: TextWriter, account: Account) -> str | None:
    """The reply to a reader who can take no extra, with what they can do. None if they can."""
    line = account.line
    if not line.active:
        return no_service(writer, account)
    if line.locked:
        return writer.say("refused.locked", "care")
    if not line.monitoring:
        return writer.say("refused.not_monitored", "care")
    if not account.plan.extras:
        return writer.say("extra.by_care")
    if not writer.may_change:
        return writer.say("extra.by_owner", "ask_owner")
    if not extras_on_offer(account):
        cause = "extra.none_enough" if extras_within_maximum(account) else "extra.none_left"
        return writer.say(cause, "extra.by_care")
    return None


def extra_choices(
    writer: TextWriter,
    account: Account,
    refused_micros: int | None = None,
    *,
    wants_more: bool = False,
) -> str:
    """For a reader who can take an extra. `refused_micros` is one that they asked for in vain."""
    style, extras = writer.book.style, extras_on_offer(account)
    keys = ["extra.choices", "extra.how_by_menu" if writer.on_screen else "extra.how"]
    if refused_micros is not None:
        is_too_small = refused_micros in extras_within_maximum(account)
        keys.insert(0, "extra.too_small" if is_too_small else "extra.not_offered")
    if wants_more:
        keys.append("extra.more_by_care")
    return writer.say(
        *keys,
        choices=style.listed(tuple(map(style.limit, extras)), "or"),
        example=extras[0] // EURO,
        spent=style.amount(account.line.spent_micros),
    )
