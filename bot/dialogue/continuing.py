"""CONTINUE, which the line's user may send as well as its owner."""

from collections.abc import Sequence
from functools import partial

from bot.dialogue.commands import Command, Response
from bot.dialogue.wording import caps as wording
from bot.dialogue.wording.words import Voice
from bot.limits.account import Account
from bot.limits.caps.cap import Cap
from bot.limits.caps.choosing import go_on
from bot.limits.caps.standing import Standing, continuable_caps, standings


def respond_to_continue(voice: Voice, account: Account, command: Command) -> Response:
    caps = continuable_caps(account)
    if not caps:
        keys, values = wording.stop_sentences(voice, account)
        if account.line.barred:
            keys += ["barred", "cap.not_a_bar"]
        return Response(voice.say(*keys or ["nothing_stopped"], **values))
    after = _go_on(account.draft(), caps)
    next_stops = tuple(standing.limit_micros for standing in after)
    has_changed = command.agreed_stops not in (None, next_stops)
    if has_changed or not command.sure:
        text = wording.continue_question(voice, after, *(["ask.again"] if has_changed else []))
        return Response(text, command._replace(sure=True, agreed_stops=next_stops))
    report = partial(wording.continued, account, _go_on(account, caps))
    return Response(report(voice), report=report)


def _go_on(account: Account, caps: Sequence[Cap]) -> list[Standing]:
    for cap in caps:
        go_on(account, cap)
    after = standings(account)
    return [after[cap.name] for cap in caps]
