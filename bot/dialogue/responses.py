"""What a command does to a line and what is said back, alike by SMS and by USSD."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from bot.dialogue.commands import Command, Direction, Prompt
from bot.dialogue.wording import answers, caps, consequences
from bot.dialogue.wording.bars import unbar_advice
from bot.dialogue.wording.words import Voice
from bot.limits.account import Account, Refused
from bot.limits.caps.choices import continue_stopped_caps
from bot.limits.consequences import Consequence, predict
from bot.limits.lifecycle.service import remove_service, set_service
from storage.records import Line


class Response(NamedTuple):
    text: str
    question: Command | None = None  # what a yes to `text` would run
    report: Callable[..., str] | None = None  # if the line changed: tells that in another voice
    offers: Prompt | None = None  # what `text` lists, for a bare amount or name to pick from


def respond(
    voice: Voice, account: Account, command: Command, spend: answers.Spend = ()
) -> Response:
    """Answer a command about a line, and apply it to the account unless it must be asked first."""
    match command.action:
        case "balance":
            return Response(answers.balance(voice, account))
        case "details":
            return Response(answers.details(voice, account, spend))
        case "unbar":
            return Response(unbar_advice(voice, account))
        case "continue":
            return _continue(voice, account, command)
        case "language":
            return _change_language(voice, account, command)
        case "limit" if command.limit_micros is None:
            return Response(answers.limit_and_choices(voice, account), offers="choices")
    return _change_service(voice, account, command)


def respond_to_marketing(voice: Voice, command: Command) -> Response:
    """STOP and START belong to a number, which need not be a line."""
    if not command.sure:
        return Response(voice.ask(f"ask.{command.action}"), command._replace(sure=True))
    return Response(voice.say(f"done.{command.action}"))


def _continue(voice: Voice, account: Account, command: Command) -> Response:
    """The line's user may send this as well as its owner."""
    after = continue_stopped_caps(account.draft())
    if not after:
        return Response(caps.nothing_to_continue(voice, account))
    next_stops = tuple(standing.limit_micros for standing in after)
    has_changed = command.agreed_stops not in (None, next_stops)
    if has_changed or not command.sure:
        text = caps.continue_question(voice, after, *["ask.again"] * has_changed)
        return Response(text, command._replace(sure=True, agreed_stops=next_stops))
    report = partial(caps.continued, account, continue_stopped_caps(account))
    return Response(report(voice), report=report)


def _change_language(voice: Voice, account: Account, command: Command) -> Response:
    line, language = account.line, command.new_language
    if language is None or language not in voice.words.languages:
        return Response(answers.languages(voice), offers="languages")
    name = voice.words.book(language).messages["language.name"]
    if not command.sure:
        return Response(voice.ask("ask.language", name=name), command._replace(sure=True))
    line.language, line.own_language = language, True

    def report(reader: Voice, *opening: str) -> str:
        hint = ["how_to_change_language"] if reader.signed else []
        return reader.in_language(language, line).say(*opening, "done.language", *hint)

    return Response(report(voice), report=report)


def _change_service(voice: Voice, account: Account, command: Command) -> Response:
    if not voice.may_change:
        return Response(voice.say("refused.not_owner", "ask_owner"))
    change: Callable[[Account], None] = remove_service
    if command.limit_micros is not None:
        change = partial(set_service, limit_micros=command.limit_micros)
    try:
        consequence = predict(account, change)
    except Refused as refusal:
        offers: Prompt | None = "choices" if refusal.code == "limit_not_offered" else None
        return Response(_refuse(voice, account, refusal), offers=offers)
    if command.direction and _goes_against(command.direction, account.line, consequence):
        return Response(answers.limit_and_choices(voice, account), offers="choices")

    report = partial(consequences.report, consequence)
    if consequence.effect == "unchanged" and not consequence.needs_confirmation:
        account.line.own_limit |= command.sure
        return Response(report(voice))
    needs_a_yes = consequence.needs_confirmation or not command.sure or command.agreed is not None
    if needs_a_yes and consequence != command.agreed:
        opening = () if command.agreed is None else ("ask.again",)
        text = consequences.question(consequence, account.line, voice, *opening)
        return Response(text, command._replace(sure=True, agreed=consequence))
    change(account)
    account.line.own_limit = True
    return Response(report(voice), report=report)


def _goes_against(direction: Direction, line: Line, after: Consequence) -> bool:
    """Whether this period's limit, or the next one's, would move the other way."""
    if not line.active:
        return False
    next_before = line.next_limit_micros or line.limit_micros
    next_after = after.next_limit_micros or after.limit_micros
    moves = (after.limit_micros - line.limit_micros, next_after - next_before)
    return min(moves) < 0 if direction == "up" else max(moves) > 0


def _refuse(voice: Voice, account: Account, refusal: Refused) -> str:
    if refusal.code == "no_service":
        return answers.no_service(voice, account)
    if refusal.code == "limit_not_offered":
        return answers.limit_and_choices(voice, account, "refused.limit_not_offered")
    free_day = voice.book.style.day(account.line.raise_used_until)
    return voice.say(f"refused.{refusal.code}", "care", first_day=free_day)
