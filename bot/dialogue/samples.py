"""Makes a sample of every text by running the rules on made-up lines, for previews and checks."""

from collections.abc import Iterator
from contextlib import suppress
from copy import copy
from dataclasses import replace
from typing import NamedTuple

from bot.dialogue.commands import MAIN_MENU, Command
from bot.dialogue.menus import Menus, Screen
from bot.dialogue.reading.parser import Parser
from bot.dialogue.responses import respond, respond_to_marketing, respond_to_naming
from bot.dialogue.wording.answers import balance, balance_and_menu
from bot.dialogue.wording.caps import cap_notice
from bot.dialogue.wording.line_lists import LINES_PARTS, ListedLine, lines_answer, which_line
from bot.dialogue.wording.names import Follower
from bot.dialogue.wording.notices import notice
from bot.dialogue.wording.staff_changes import confirmation
from bot.dialogue.wording.words import TextWriter, Words
from bot.limits.account import Account, Refused
from bot.limits.alerts import lift_bar, rearm_alerts
from bot.limits.caps.cap import Cap
from bot.limits.caps.choices import opt_in, opt_out
from bot.limits.changes import set_lock
from bot.limits.corrections import CORRECTION, UNDONE_LOAD
from bot.limits.counting import count, count_record
from bot.limits.extras import set_extra
from bot.limits.lifecycle.service import set_service
from bot.limits.period_end import catch_up
from bot.limits.plan import Plan
from bot.values.instants import DAY
from bot.values.money import CENT, EURO
from storage.records import Instant, Line, Usage

_LINE, _OWNER = "+358401234567", "+358407654321"
_NAME = "Anna-Maria Lindqvist"  # as long as a name can be
_FOLLOWERS = {"the owner": Follower(True, True), "a contact": Follower(False, True)}
_LARGEST_MICROS = 99_999_990_000
_EXTRA_MICROS = 100 * EURO
_ITEMS = (("call", False), ("sms", False), ("data", False), ("data", True))
_PLAIN_TEXTS = (
    ("help", "care"),
    ("help_with_extra", "care"),
    ("unclear", "help", "care"),
    ("only_limits", "ask_care"),
    ("in_trouble",),
    ("declined",),
    ("nothing_to_confirm",),
    ("too_late",),
    ("refused.stranger", "care"),
    ("refused.no_line",),
    ("name_the_line",),
    ("name.how",),
    ("lines.none",),
    ("owner.summary",),
    ("menu.lapsed",),
    ("menu.busy",),
)


class SampleText(NamedTuple):
    name: str
    text: str
    most_parts: int = 1


def notice_samples(words: Words, language: str, now: Instant) -> Iterator[SampleText]:
    for plan in words.rules.plans.values():
        for _, account in _states(words, plan, now):
            for event in account.events:
                name = f"{plan.name}: {event.type}"
                for line in (event.line, replace(event.line, owner=_OWNER)):
                    if text := notice(words, event._replace(line=line), language, for_owner=False):
                        yield SampleText(name, text)
                if copy := notice(words, event, language, for_owner=True):
                    yield SampleText(f"{name}, to the owner", copy, most_parts=2)
                for reader, follower in _FOLLOWERS.items():
                    named = event._replace(line=replace(event.line, name=_NAME))
                    if copy := notice(words, named, language, for_owner=True, follower=follower):
                        yield SampleText(f"{name}, to {reader} of a named line", copy, most_parts=2)
            if account.line.monitoring:
                set_extra(after := account.draft(), account.line.extra_micros + _EXTRA_MICROS)
                writer = words.writer(language, after.line, signed=True)
                text = confirmation(writer, account, after, after.events)
                yield SampleText(f"{plan.name}: an extra from customer service", text)


def reply_samples(words: Words, language: str, now: Instant) -> Iterator[SampleText]:
    writer = words.writer(language)
    for keys in _PLAIN_TEXTS:
        yield SampleText(keys[0], writer.say(*keys, number=words.numbers.display(_LINE), count=10))
    for command in (Command("stop"), Command("start")):
        for asked in (command.unconfirmed(), command):
            yield SampleText(command.action, respond_to_marketing(writer, asked).text)
    yield SampleText("the end of a marketing broadcast", words.opt_out(language))
    yield from _family_samples(words, language, now)
    for plan in words.rules.plans.values():
        for state, account in _states(words, plan, now):
            for name, text in _replies(words.writer(language, account.line), account, plan):
                yield SampleText(f"{plan.name}, {state}: {name}", text)


def _family_samples(words: Words, language: str, now: Instant) -> Iterator[SampleText]:
    writer, owner = words.writer(language), _FOLLOWERS["the owner"]
    accounts = [
        each for _, each in _states(words, words.rules.plans[words.rules.default_plan], now)
    ]
    listed = [ListedLine(replace(each.line, name=_NAME), owner) for each in accounts]
    yield SampleText("lines", lines_answer(writer, listed, 50_000), most_parts=LINES_PARTS)
    choices = [listed[0], ListedLine(Line(_OWNER), None)]
    yield SampleText("which line", which_line(writer, choices, has_more=True), most_parts=2)
    yield SampleText("help, to an owner", writer.say("help", "help.lines", "care"), most_parts=2)
    own = words.writer(language, accounts[-1].line, has_other_lines=True)
    yield SampleText("an owner's own balance", balance(own, accounts[-1]), most_parts=2)
    about_line = words.writer(language, Line(_LINE), for_owner=True)
    naming = Command("name", name=_NAME)
    for command, is_allowed in (
        (naming.unconfirmed(), True),
        (naming, True),
        (naming, False),
        (naming._replace(name=_NAME * 2), True),
    ):
        text = respond_to_naming(about_line, Line(_LINE), command, is_allowed=is_allowed).text
        yield SampleText("name", text, most_parts=2)


def screen_samples(
    words: Words, parser: Parser, language: str, now: Instant, septets: int
) -> Iterator[SampleText]:
    for plan in words.rules.plans.values():
        for state, account in _states(words, plan, now):
            writer = words.writer(language, account.line, screen_septets=septets)
            menus = Menus(parser, writer, account)
            for choices in (
                (),
                ("9",),
                ("1",),
                ("2",),
                ("4",),
                ("5",),
                *[("7",)] * bool(plan.extras),
            ):
                move = menus.dial(choices)
                if not isinstance(move, Screen):
                    move = menus.tell(respond(writer, account.draft(), move))
                yield SampleText(
                    f"{plan.name}, {state}: USSD {'*'.join(choices) or 'menu'}", move.text
                )


def _replies(writer: TextWriter, account: Account, plan: Plan) -> Iterator[tuple[str, str]]:
    yield "unclear", balance_and_menu(writer, account)
    own_micros = account.line.spent_micros - account.line.carried_micros
    spend = [(*item, own_micros // len(_ITEMS)) for item in _ITEMS]
    commands = [
        *map(Command, (*MAIN_MENU, "unbar", "continue", "extra")),
        *(Command("extra", extra_micros=euros * EURO) for euros in plan.extras[:1]),
        *(Command("limit", limit_micros=euros * EURO) for euros in (0, *_limits(plan))),
        Command("language", new_language=writer.book.code),
    ]
    for command in commands:
        response = respond(writer, account.draft(), command.unconfirmed(), spend)
        yield command.action, response.text
        if response.question:
            response = respond(writer, account.draft(), response.question)
            yield f"{command.action}, then yes", response.text
        if response.report:
            line_writer = writer.words.writer(writer.book.code, account.line, signed=True)
            yield f"{command.action} by the owner", response.report(line_writer, "by_owner")


def _limits(plan: Plan) -> tuple[int, int]:
    offered = plan.limits or plan.limit_range or ()
    return offered[0], offered[-1]


def _states(words: Words, plan: Plan, now: Instant) -> Iterator[tuple[str, Account]]:
    """Lines in each state, including the highest limit and spend, for the longest texts."""
    yield "no service", Account(Line(_LINE), words.rules, now, "sample")
    lowest, highest = (euros * EURO for euros in _limits(plan))
    spends = (
        ("near the limit", lowest, lowest * 98 // 100),
        ("past the limit", lowest, lowest + 12 * EURO + 34 * CENT),
        ("near the highest limit", highest, highest - CENT),
        ("far past the highest limit", highest, _LARGEST_MICROS),
    )
    for state, limit_micros, spent_micros in spends:
        account = Account(Line(_LINE), words.rules, now, "sample")
        with suppress(Refused):  # a plan that is not for an ordinary line
            set_service(account, limit_micros, plan.name)
            account.now = min(now + 4 * DAY, account.line.period_end - 1)
            count(account, Usage("sample", _LINE, spent_micros, "call", account.now))
            yield state, account
            if account.line.barred:
                lifted, later = account.draft(), account.draft()
                lift_bar(lifted)
                later.now = later.line.period_end
                catch_up(later)
                yield from ((f"{state}, unbarred", lifted), (f"{state}, next period", later))
                undone = account.draft()
                undone.line.spent_micros = 0
                rearm_alerts(undone, CORRECTION, **{UNDONE_LOAD: "1"})
                yield f"{state}, undone", undone
                if limit_micros == lowest:
                    yield from _with_extra(account.draft())


def _with_extra(account: Account) -> Iterator[tuple[str, Account]]:
    """From a line that is a little past its limit."""
    set_extra(account, _EXTRA_MICROS)
    yield "with an extra", account
    account = account.draft()
    count(account, Usage("sample", _LINE, _EXTRA_MICROS, "call", account.now))
    set_lock(account, True)
    yield "locked, past the extra", account


def cap_samples(words: Words, cap: Cap, language: str, now: Instant) -> Iterator[tuple[str, str]]:
    """A cap's notices, each with a name. The largest spend is used, for the longest texts."""
    rules = replace(words.rules, caps={cap.name: cap.model_copy(update={"refused_for": ()})})
    words = copy(words)
    words.rules = rules  # the cap may be off
    account, cap = Account(Line(_LINE, owner=_OWNER), rules, now, "sample"), rules.caps[cap.name]
    opt_in(account, cap, cap.choices[-1] if cap.choices else None)
    first = cap.steps_for(cap.choices[-1] if cap.choices else None)[0]
    for amount_micros in (first - 1, 1, _LARGEST_MICROS - first):
        usage = Usage("sample", _LINE, amount_micros, cap.counts[0], now)
        count_record(account, usage._replace(roaming=cap.counts_where == "abroad"))
    opt_out(account, cap)
    for event in account.events:
        for for_owner in (False, True):
            writer = words.writer(language, event.line, for_owner=for_owner, signed=True)
            if text := cap_notice(writer, event):
                yield f"{cap.name}: {event.type}{', to the owner' * for_owner}", text
