"""Words the replies to commands that change nothing: balance, details, choices and the menu."""

from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

from bot.dialogue.commands import MAIN_MENU
from bot.dialogue.language import Action
from bot.dialogue.wording.caps import cap_counts, stop_sentences
from bot.dialogue.wording.fitting import fits
from bot.dialogue.wording.words import TextWriter
from bot.limits.account import Account, Refused
from bot.limits.caps.status import continuable_caps
from bot.limits.changes import change_limit
from bot.limits.extras import extras_on_offer
from bot.limits.forecast import limit_reached_at
from bot.limits.lifecycle.service import require_eligible
from bot.limits.plan import Plan
from bot.sms.coding import SMS_SEPTETS
from bot.values.money import CENT, EURO
from storage.records import Line

Spend = Iterable[tuple[str, bool, int]]
"""This period's own usage: a category, whether it was abroad, and micros."""

LINES_CHOICE = 8

_CHANGES = ("language", "remove")
_ITEMS_ON_SCREEN = 3
_EXAMPLE_EUROS = (50, 100)


def balance(writer: TextWriter, account: Account) -> str:
    """For someone who has other lines too, it ends with how to see those."""
    if not writer.has_other_lines:
        return _balance(writer, account)
    hint = " " + writer.sentence("see_lines.menu" if writer.on_screen else "see_lines", {})
    septets = min(writer.septets, SMS_SEPTETS) - len(hint)
    return _balance(replace(writer, septets=septets), account) + hint


def _balance(writer: TextWriter, account: Account) -> str:
    line, style = account.line, writer.book.style
    if not line.active:
        return _caps_without_service(writer, account)
    spent_micros = line.spent_micros // CENT * CENT  # so that spent and left add up as shown
    states = {
        "with_extra": line.extra_micros > 0,
        "barred": line.barred,
        "waived": account.bar_waived and line.monitoring,
        "unmonitored": not line.monitoring,
        "waiting": line.next_limit_micros is not None,
    }
    stops, stop_values = stop_sentences(writer, account)
    keys = ["balance", *(key for key, holds in states.items() if holds), *stops, "delay"]
    values = writer.limit_values(line) | stop_values
    values["limit"] = values["total"]
    values["spent"] = style.amount(spent_micros)
    values["left"] = style.amount(max(0, line.total_limit_micros - spent_micros))
    is_crowded = stops or states["with_extra"] or states["waived"]  # these matter more
    return writer.say_what_fits(keys, ["delay", "waiting"] if is_crowded else [], values)


def no_service(writer: TextWriter, account: Account) -> str:
    keys, values = _no_service_sentences(writer, account)
    return writer.compose(keys, values)


def _caps_without_service(writer: TextWriter, account: Account) -> str:
    """A line with no limit still has the right to know what its caps have counted."""
    keys, values = _no_service_sentences(writer, account)
    if not account.rules.caps:
        return writer.compose(keys, values)
    text = writer.compose(keys, values, tail=cap_counts(writer, account))
    if fits(text, writer.septets):
        return text
    spare = ["how_to_activate", "how_to_activate_by_menu", "care", "no_service"]
    return writer.say_what_fits(keys, spare, values, cap_counts(writer, account, short=True))


def _no_service_sentences(
    writer: TextWriter, account: Account
) -> tuple[list[str], dict[str, object]]:
    keys = ["no_service", "barred"] if account.line.barred else ["no_service"]
    stops, stop_values = stop_sentences(writer, account)
    if not stops and obstacle(writer, account):
        keys.append("care")
    elif not stops:
        keys.append("how_to_activate_by_menu" if writer.on_screen else "how_to_activate")
    return [*keys, *stops], {"example": _example(account), **stop_values}


def obstacle(writer: TextWriter, account: Account) -> str | None:
    """The catalog key that says why this reader cannot choose a limit. None if they can."""
    try:
        require_eligible(account.line, account.plan)
    except Refused:
        if not account.line.active:
            return "refused.not_eligible"
    if account.line.locked:
        return "refused.locked"
    return None if writer.may_change else "refused.not_owner"


def limit_status(line: Line) -> list[str]:
    if not line.active:
        return ["no_service"]
    keys = ["limit", "extra_stays"] if line.extra_micros else ["limit"]
    if not line.monitoring:
        keys.append("unmonitored")
    return keys if line.next_limit_micros is None else [*keys, "waiting"]


def limit_and_choices(writer: TextWriter, account: Account, *opening: str) -> str:
    line, example = account.line, _example(account)
    keys = [*opening] or limit_status(line)
    if refusal := obstacle(writer, account):
        keys += [refusal, "ask_owner" if refusal == "refused.not_owner" else "care"]
    else:
        keys.append("choices" if account.plan.limits else "range")
        if not writer.on_screen:
            how = "how_to_change" if example else "how_to_lower"
            keys.append(how if line.active else "how_to_activate")
    values = writer.limit_values(line) | choices(writer, account.plan)
    return writer.say_what_fits(keys, ["extra_stays"], {"example": example, **values})


def choices(writer: TextWriter, plan: Plan) -> dict[str, str]:
    style = writer.book.style
    limits = tuple(style.limit(euros * EURO) for euros in plan.limit_range or plan.limits)
    return {"choices": style.listed(limits, "or"), "lowest": limits[0], "highest": limits[-1]}


def _example(account: Account) -> int | None:
    """An amount to show as an example. People send it unchanged, so it never lowers the limit."""
    plan, line = account.plan, account.line
    current = max(line.limit_micros, line.next_limit_micros or 0) // EURO
    candidates = plan.limits or (*_EXAMPLE_EUROS, 2 * current, *(plan.limit_range or ())[::-1])
    higher = (euros for euros in candidates if euros > current and plan.offers(euros * EURO))
    return next(higher, None)


def next_step(writer: TextWriter, account: Account) -> tuple[str, int | None]:
    """What to suggest near or past the limit, and its amount: an extra, or a raise that helps."""
    if not writer.may_change or account.line.locked:
        return "see_details", None
    if extras := extras_on_offer(account):
        return "how_to_add_extra", extras[0] // EURO
    if euros := _example(account):
        with suppress(Refused):
            change_limit(raised := account.draft(), euros * EURO)
            line = raised.line
            if line.limit_micros == euros * EURO and line.total_limit_micros > line.spent_micros:
                return "how_to_raise", euros
    return "see_details", None


def main_menu(writer: TextWriter, account: Account) -> dict[int, Action]:
    """The choices by number. One that does not apply is left out, and the rest keep theirs."""
    menu = dict(enumerate(MAIN_MENU, 1))
    if writer.is_for_contact:
        menu = {number: action for number, action in menu.items() if action not in _CHANGES}
    if writer.may_continue and continuable_caps(account):
        menu[6] = "continue"
    if writer.may_change and extras_on_offer(account):
        menu[7] = "extra"
    if writer.has_other_lines:
        menu[LINES_CHOICE] = "lines"
    return menu


def menu_rows(writer: TextWriter, account: Account) -> str:
    menu = main_menu(writer, account)
    labels = {number: writer.book.messages[f"menu.{action}"] for number, action in menu.items()}
    return writer.options(labels, back=writer.on_screen and writer.follower is not None)


def balance_and_menu(writer: TextWriter, account: Account, opening: str = "unclear") -> str:
    """The answer to a greeting, or to a text that was not understood."""
    line, style = account.line, writer.book.style
    keys = [opening, "brief" if line.active else "no_service"]
    if line.barred:
        keys.append("barred")
    if line.active and not line.monitoring:
        keys.append("unmonitored")
    elif account.bar_waived:
        keys.append("waived")
    stops, values = stop_sentences(writer, account)
    values |= {
        "spent": style.amount(line.spent_micros),
        "limit": style.limit(line.total_limit_micros),
    }
    spare = [opening, *stops, "menu.reply", "unmonitored", "waived"]
    rows, writer = menu_rows(writer, account), replace(writer, septets=SMS_SEPTETS)
    return writer.say_what_fits([*keys, *stops, "menu.reply"], spare, values, rows)


def details(writer: TextWriter, account: Account, spend: Spend) -> str:
    """The spend by category, and then each cap's count, which may take another part or screen."""
    if not account.line.active:
        return _caps_without_service(writer, account)
    return _spend_by_category(writer, account, spend) + cap_counts(writer, account, between="\n")


def _spend_by_category(writer: TextWriter, account: Account, spend: Spend) -> str:
    line, style = account.line, writer.book.style
    totals = Counter({"carry": line.carried_micros})
    for category, roaming, amount_micros in spend:
        totals["roaming" if roaming else category] += amount_micros
    items = sorted((+totals).items(), key=lambda item: (-item[1], item[0]))
    if writer.on_screen:
        del items[_ITEMS_ON_SCREEN:]
    # The rest also covers records that retention deleted while their period was still open.
    if (rest_micros := line.spent_micros - sum(micros for _, micros in items)) > 0:
        items.append(("rest", rest_micros))
    if not items:
        return writer.say("no_usage", "delay")
    reached_at = limit_reached_at(line, account.now)
    rows = (f"{writer.book.messages['item.' + name]} {style.amount(sum_)}" for name, sum_ in items)
    values = {
        "spent": style.amount(line.spent_micros),
        "items": "\n".join(rows),
        "day": reached_at and style.day(reached_at),
    }
    return writer.compose(["details", "pace"] if reached_at else ["details"], values, between="\n")


def languages(writer: TextWriter) -> str:
    names = writer.words.language_names()
    return writer.say("languages", choices=writer.book.style.listed(names, "or"))


def help_key(account: Account | None) -> str:
    """EXTRA is listed only where the plan offers it."""
    has_extras = account and account.line.active and account.plan.extras
    return "help_with_extra" if has_extras else "help"
