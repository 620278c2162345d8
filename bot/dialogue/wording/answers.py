"""Words the replies to commands that change nothing: balance, details, choices and the menu."""

from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from functools import partial

from bot.dialogue.commands import MAIN_MENU
from bot.dialogue.language import Action
from bot.dialogue.wording.caps import stop_sentences
from bot.dialogue.wording.fitting import fits
from bot.dialogue.wording.words import TextWriter
from bot.limits.account import Account, Refused
from bot.limits.caps.status import continuable_caps
from bot.limits.changes import change_limit
from bot.limits.consequences import predict
from bot.limits.forecast import limit_reached_at
from bot.limits.lifecycle.service import require_eligible
from bot.limits.plan import Plan
from bot.values.money import CENT, EURO
from storage.records import Line

Spend = Iterable[tuple[str, bool, int]]
"""This period's own usage: a category, whether it was abroad, and micros."""

_ITEMS_ON_SCREEN = 3
_EXAMPLE_EUROS = (50, 100)


def balance(writer: TextWriter, account: Account) -> str:
    line, style = account.line, writer.book.style
    if not line.active:
        return no_service(writer, account)
    spent_micros = line.spent_micros // CENT * CENT  # so that spent and left add up as shown
    keys = ["balance"]
    if line.barred:
        keys.append("barred")
    if not line.monitoring:
        keys.append("unmonitored")
    if line.next_limit_micros is not None:
        keys.append("waiting")
    stops, stop_values = stop_sentences(writer, account)
    values = writer.limit_values(line) | stop_values
    values["spent"] = style.amount(spent_micros)
    values["left"] = style.amount(max(0, line.limit_micros - spent_micros))
    keys += [*stops, "delay"]
    text = writer.compose(keys, values)
    for lesser in ("delay", "waiting") if stops else ():  # how to go on matters more than these
        if not fits(text, writer.septets):
            keys = [key for key in keys if key != lesser]
            text = writer.compose(keys, values)
    return text


def no_service(writer: TextWriter, account: Account) -> str:
    keys = ["no_service", "barred"] if account.line.barred else ["no_service"]
    stops, stop_values = stop_sentences(writer, account)
    if not stops and obstacle(writer, account):
        keys.append("care")
    elif not stops:
        keys.append("how_to_activate_by_menu" if writer.on_screen else "how_to_activate")
    return writer.say(*keys, *stops, example=_example(account), **stop_values)


def obstacle(writer: TextWriter, account: Account) -> str | None:
    """The catalog key that says why this reader cannot choose a limit. None if they can."""
    try:
        require_eligible(account.line, account.plan)
    except Refused:
        if not account.line.active:
            return "refused.not_eligible"
    return None if writer.may_change else "refused.not_owner"


def limit_status(line: Line) -> list[str]:
    if not line.active:
        return ["no_service"]
    keys = ["limit"] if line.monitoring else ["limit", "unmonitored"]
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
    return writer.say(*keys, example=example, **values)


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
    """What to suggest near or past the limit: a raise and its amount, if a raise helps now."""
    if writer.may_change and (euros := _example(account)):
        with suppress(Refused):
            raised = predict(account, partial(change_limit, limit_micros=euros * EURO))
            if raised.effect == "changed" and raised.limit_micros > account.line.spent_micros:
                return "how_to_raise", euros
    return "see_details", None


def main_menu(account: Account) -> tuple[Action, ...]:
    """CONTINUE comes last, so that the other choices keep their numbers."""
    return (*MAIN_MENU, "continue") if continuable_caps(account) else MAIN_MENU


def menu_rows(writer: TextWriter, account: Account) -> str:
    labels = [writer.book.messages[f"menu.{action}"] for action in main_menu(account)]
    return writer.options(labels, back=False)


def balance_and_menu(writer: TextWriter, account: Account) -> str:
    """The answer to a text that was not understood."""
    line, style = account.line, writer.book.style
    keys = ["unclear", "brief" if line.active else "no_service"]
    if line.barred:
        keys.append("barred")
    if line.active and not line.monitoring:
        keys.append("unmonitored")
    stops, values = stop_sentences(writer, account)
    values |= {"spent": style.amount(line.spent_micros), "limit": style.limit(line.limit_micros)}
    spare = ["unclear", *stops, "menu.reply", "unmonitored"]
    rows = menu_rows(writer, account)
    return writer.say_what_fits([*keys, *stops, "menu.reply"], spare, values, rows)


def details(writer: TextWriter, account: Account, spend: Spend) -> str:
    line, style = account.line, writer.book.style
    if not line.active:
        return no_service(writer, account)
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
