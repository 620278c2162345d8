"""Applies a command to a line and words the response, or asks for a yes first. For SMS and USSD."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from bot.dialogue.commands import Command, Direction, Prompt
from bot.dialogue.wording import answers, caps, consequences
from bot.dialogue.wording.bars import unbar_advice
from bot.dialogue.wording.extras import extra_choices, why_no_extra
from bot.dialogue.wording.names import for_sms
from bot.dialogue.wording.words import TextWriter
from bot.limits.account import Account, Refused
from bot.limits.caps.choices import continue_stopped_caps
from bot.limits.consequences import Consequence, predict
from bot.limits.extras import extras_on_offer, take_extra
from bot.limits.lifecycle.service import remove_service, set_service
from storage.records import LONGEST_NAME, Line


class Response(NamedTuple):
    text: str
    question: Command | None = None  # what a yes to `text` would run
    # If the line changed: words the change for another reader, such as the line's user.
    report: Callable[..., str] | None = None
    offers: Prompt | None = None  # what `text` lists, for a bare amount or name to pick from


def respond(
    writer: TextWriter, account: Account, command: Command, spend: answers.Spend = ()
) -> Response:
    """Answer a command about a line, and apply it to the account unless it must be asked first."""
    match command.action:
        case "balance":
            return Response(answers.balance(writer, account))
        case "details":
            return Response(answers.details(writer, account, spend))
        case "unbar":
            return Response(unbar_advice(writer, account))
        case "continue":
            return _continue(writer, account, command)
        case "extra":
            return _extra(writer, account, command)
        case "language":
            return _change_language(writer, account, command)
        case "limit" if command.limit_micros is None:
            return Response(answers.limit_and_choices(writer, account), offers="choices")
    return _change_service(writer, account, command)


def respond_to_marketing(writer: TextWriter, command: Command) -> Response:
    """STOP and START belong to a number, which need not be a line."""
    if not command.sure:
        return Response(writer.ask(f"ask.{command.action}"), command._replace(sure=True))
    return Response(writer.say(f"done.{command.action}"))


def respond_to_naming(
    writer: TextWriter, line: Line, command: Command, *, is_allowed: bool
) -> Response:
    """`is_allowed` tells whether the new name can be read only as a name."""
    if not writer.may_change:
        return Response(writer.say("refused.only_owner", "ask_owner"))
    if command.name is None:
        return Response(writer.say("name.how", number=writer.words.numbers.display(line.msisdn)))
    if len(command.name) > LONGEST_NAME:
        return Response(writer.say("name.too_long", count=LONGEST_NAME))
    name = for_sms(command.name)
    if name is None or not is_allowed:
        return Response(writer.say("name.refused"))
    if not command.sure:
        return Response(writer.ask("ask.name", name=name), command._replace(sure=True))
    line.name = command.name
    return Response(writer.say("done.name", "see_balance.last", name=name, line=f" {name}"))


def _continue(writer: TextWriter, account: Account, command: Command) -> Response:
    """The line's user may send this as well as its owner, unless the operator has forbidden it."""
    after = continue_stopped_caps(account.draft())
    if not after:
        return Response(caps.nothing_to_continue(writer, account))
    if not writer.may_continue:
        return Response(writer.say("cap.owner_continues", "ask_owner"))
    next_stops = tuple(standing.limit_micros for standing in after)
    has_changed = command.agreed_stops not in (None, next_stops)
    if has_changed or not command.sure:
        text = caps.continue_question(writer, after, *["ask.again"] * has_changed)
        return Response(text, command._replace(sure=True, agreed_stops=next_stops))
    report = partial(caps.continued, account, continue_stopped_caps(account))
    return Response(report(writer), report=report)


def _change_language(writer: TextWriter, account: Account, command: Command) -> Response:
    line, language = account.line, command.new_language
    if writer.is_for_contact:
        return Response(writer.say("refused.only_owner", "ask_owner"))
    if language is None or language not in writer.words.languages:
        return Response(answers.languages(writer), offers="languages")
    name = writer.words.book(language).messages["language.name"]
    if not command.sure:
        return Response(writer.ask("ask.language", name=name), command._replace(sure=True))
    line.language, line.own_language = language, True

    def report(reader: TextWriter, *opening: str) -> str:
        hint = ["how_to_change_language"] if reader.signed else []
        return reader.in_language(language, line).say(*opening, "done.language", *hint)

    return Response(report(writer), report=report)


def _extra(writer: TextWriter, account: Account, command: Command) -> Response:
    if refusal := why_no_extra(writer, account):
        return Response(refusal)
    on_offer, added_micros = extras_on_offer(account), command.extra_micros
    wanted_micros = (command.total_micros or 0) - account.line.total_limit_micros
    if added_micros is None and wanted_micros > 0:
        added_micros = next((micros for micros in on_offer if micros >= wanted_micros), None)
        if added_micros is None:
            return Response(extra_choices(writer, account, wants_more=True), offers="extras")
    if added_micros is None or added_micros not in on_offer:
        return Response(extra_choices(writer, account, added_micros), offers="extras")
    change = partial(take_extra, added_micros=added_micros)
    return _ask_or_change(writer, account, command, change, predict(account, change))


def _change_service(writer: TextWriter, account: Account, command: Command) -> Response:
    if account.line.locked:
        return Response(writer.say("refused.locked", "care"))
    if not writer.may_change:
        return Response(writer.say("refused.not_owner", "ask_owner"))
    change: Callable[[Account], None] = remove_service
    if command.limit_micros is not None:
        change = partial(set_service, limit_micros=command.limit_micros)
    try:
        consequence = predict(account, change)
    except Refused as refusal:
        offers: Prompt | None = "choices" if refusal.code == "limit_not_offered" else None
        return Response(_refuse(writer, account, refusal), offers=offers)
    if command.direction and _goes_against(command.direction, account.line, consequence):
        return Response(answers.limit_and_choices(writer, account), offers="choices")

    if consequence.effect == "unchanged" and not consequence.needs_confirmation:
        account.line.own_limit |= command.sure
        return Response(consequences.report(consequence, account.now, writer))
    response = _ask_or_change(writer, account, command, change, consequence)
    account.line.own_limit |= response.question is None
    return response


def _ask_or_change(
    writer: TextWriter,
    account: Account,
    command: Command,
    change: Callable[[Account], None],
    consequence: Consequence,
) -> Response:
    """Makes the change if it is harmless, or if the subscriber has agreed to this consequence."""
    needs_a_yes = consequence.needs_confirmation or not command.sure or command.agreed is not None
    if needs_a_yes and not consequence.is_as_agreed(command.agreed):
        opening = () if command.agreed is None else ("ask.again",)
        text = consequences.question(consequence, account, writer, *opening)
        return Response(text, command._replace(sure=True, agreed=consequence))
    change(account)
    report = partial(consequences.report, consequence, account.now)
    return Response(report(writer), report=report)


def _goes_against(direction: Direction, line: Line, after: Consequence) -> bool:
    """Whether this period's or the next one's limit would move against the asked direction."""
    if not line.active:
        return False
    next_before = line.next_limit_micros or line.limit_micros
    next_after = after.next_limit_micros or after.limit_micros
    moves = (after.limit_micros - line.limit_micros, next_after - next_before)
    return min(moves) < 0 if direction == "up" else max(moves) > 0


def _refuse(writer: TextWriter, account: Account, refusal: Refused) -> str:
    if refusal.code == "no_service":
        return answers.no_service(writer, account)
    if refusal.code == "limit_not_offered":
        return answers.limit_and_choices(writer, account, "refused.limit_not_offered")
    free_day = writer.book.style.day(account.line.raise_used_until)
    return writer.say(f"refused.{refusal.code}", "care", first_day=free_day)
