"""Turns each form on a line's page into the ledger request that it asks for."""

import re
from collections.abc import Callable, Collection
from typing import Any, get_args

from bot.actions.caps.choices import Continue, OptIn, OptOut
from bot.actions.fields import plain_text
from bot.actions.lines.care import (
    ChangeLimit,
    ChangeOptions,
    ChangePlan,
    LiftBar,
    RemoveService,
    SetExtra,
    SetLock,
    SetService,
)
from bot.actions.lines.corrections import CorrectRecord, VoidRecord
from bot.actions.lines.subscriptions import PutSubscription
from bot.actions.numbers.changes import EndSubscription, Renumber, Transfer
from bot.console.frame.forms import typed_euros, whole_number
from bot.console.frame.refill import WAS
from bot.console.frame.request_context import RequestContext
from bot.imports.cells.simple import read_contacts
from bot.imports.errors import CellError
from bot.ledger.request import Request
from bot.limits.account import Account, Refused
from bot.limits.extras import check_extra
from bot.values.messages import N_, Message
from bot.values.money import AmountError, parse_amount
from bot.values.numbers import NumberError
from storage.records import (
    CATEGORIES,
    LONGEST_NAME,
    LONGEST_REFERENCE,
    Customer,
    LineKind,
    OtherService,
    Profile,
)

CHOICES = {
    "kind": get_args(LineKind),
    "customer": get_args(Customer),
    "services": get_args(OtherService),
}

_BAD_OWNER = N_("the new owner's number is {cause}")
_LONGEST_REASON = 200


class _Form:
    def __init__(self, ctx: RequestContext, account: Account) -> None:
        self.ctx, self.account = ctx, account
        self.field = ctx.field
        self.who = account.line.msisdn, ctx.actor

    def limit(self) -> int:
        return typed_euros(self.field("limit"))

    def limit_or(self, present_micros: int) -> int:
        return self.limit() if self.ctx.is_edited("limit") else present_micros

    def reason(self) -> str:
        reason = " ".join(self.field("reason").split())
        if not 0 < len(reason) <= _LONGEST_REASON or not reason.isprintable():
            raise Refused("bad_reason", f"give a reason, in up to {_LONGEST_REASON} characters")
        return reason

    def record(self) -> str:
        return self.ctx.form.get("record", "")


def _activate(form: _Form) -> Request[Any]:
    if form.account.line.active:  # SetService would change the limit instead
        raise Refused("already_active", "the line already has a service")
    options = {"roaming_bar": False} if form.field("no_roaming_bar") else None
    return SetService(*form.who, form.limit(), form.field("plan") or None, options=options)


def _extra(form: _Form) -> Request[Any]:
    is_edited = form.ctx.is_edited("extra")
    extra_micros = typed_euros(form.field("extra")) if is_edited else form.account.line.extra_micros
    try:
        return SetExtra(*form.who, extra_micros and check_extra(extra_micros))
    except ValueError as error:
        raise Refused("bad_extra", str(error)) from None


def _limit(form: _Form) -> Request[Any]:
    line = form.account.line
    return ChangeLimit(*form.who, form.limit_or(line.next_limit_micros or line.limit_micros))


def _plan(form: _Form) -> Request[Any]:
    if not form.ctx.is_edited("plan"):
        return _limit(form)
    return ChangePlan(*form.who, form.field("plan"), form.limit_or(form.account.line.limit_micros))


def _details(form: _Form) -> Request[Any]:
    return PutSubscription(*form.who, read_details(form.ctx, form.account.line.services))


def _mend_owner(form: _Form) -> Request[Any]:
    owner = read_number(form.ctx, "owner", _BAD_OWNER)
    return PutSubscription(*form.who, Profile(owner=owner))


def _family(form: _Form) -> Request[Any]:
    def text(name: str, longest: int) -> str | None:
        typed = " ".join(form.field(name).split())
        if len(typed) > longest:
            raise Refused("too_long", Message("over {count} characters long", count=longest))
        return plain_text(typed) if edited(name) else None

    def edited(name: str) -> bool:
        return (name in form.ctx.form or WAS + name in form.ctx.form) and form.ctx.is_edited(name)

    numbers, may_continue = form.ctx.ledger.context.numbers, bool(form.field("user_may_continue"))
    try:
        profile = Profile(
            name=text("name", LONGEST_NAME),
            reference=text("reference", LONGEST_REFERENCE),
            contacts=read_contacts(form.field("contacts"), numbers) if edited("contacts") else None,
            user_may_continue=may_continue if edited("user_may_continue") else None,
        )
    except (ValueError, CellError) as error:
        raise Refused("bad_details", str(error)) from None
    return PutSubscription(*form.who, profile)


def read_number(ctx: RequestContext, name: str, refusal_template: str) -> str:
    try:
        return ctx.ledger.context.numbers.parse(ctx.field(name))
    except NumberError as error:
        raise Refused("bad_number", Message(refusal_template, cause=error)) from None


def read_details(ctx: RequestContext, present_services: Collection[str]) -> Profile:
    """The subscription's fields that the form holds, and that the agent has edited."""

    def edited(name: str) -> str | None:
        return ctx.field(name) if ctx.field(name) and ctx.is_edited(name) else None

    def has_service(name: str) -> bool:
        # A browser does not send a box that is not ticked, so look for its earlier value too.
        is_in_form = name in ctx.form or WAS + name in ctx.form
        return (
            bool(ctx.field(name))
            if is_in_form and ctx.is_edited(name)
            else name in present_services
        )

    day = edited("cycle_day")
    if day and not 1 <= whole_number(day) <= 31:
        raise Refused("bad_cycle_day", Message("the cycle day is a day of the month, from 1 to 31"))
    for name in ("kind", "customer"):
        if edited(name) not in (None, *CHOICES[name]):
            raise Refused("bad_choice", Message("choose the {word} from the list", word=name))
    services = tuple(filter(has_service, CHOICES["services"]))
    return Profile(
        language=edited("language"),
        cycle_day=whole_number(day) or None,
        owner=read_number(ctx, "owner", _BAD_OWNER) if edited("owner") else None,
        kind=edited("kind"),
        customer=edited("customer"),
        services=None if set(services) == set(present_services) else services,
    )


def _options(form: _Form) -> Request[Any]:
    offered = form.account.plan.options
    return ChangeOptions(
        *form.who, {name: bool(form.field(name)) for name in offered if form.ctx.is_edited(name)}
    )


def _cap(form: _Form) -> Request[Any]:
    limit = form.limit() if form.field("limit") and form.ctx.is_edited("limit") else None
    early_notice = {"on": True, "off": False}.get(form.field("early_notice"))
    return OptIn(*form.who, form.field("cap"), limit, early_notice)


def _correct(form: _Form) -> Request[Any]:
    if form.field("category") not in CATEGORIES:
        raise Refused("bad_category", "choose the kind of usage")
    amount = _exact_euros(form.field("amount"))
    roaming = bool(form.field("roaming"))
    return CorrectRecord(*form.who, form.record(), amount, form.field("category"), roaming)


def _exact_euros(typed: str) -> int:
    """A record may have six decimals. 1,250 is refused, since it could mean two things."""
    digits = re.sub(r"[\s€]", "", typed).replace(",", ".").replace("−", "-")
    if re.fullmatch(r"-?[1-9][0-9]{0,2}\.[0-9]{3}", digits):
        detail = "that could be thousands or decimals; leave out the mark, or add a zero at the end"
        raise Refused("unclear_amount", detail)
    try:
        return parse_amount(digits if re.fullmatch(r"-?[0-9]+(\.[0-9]{1,6})?", digits) else "")
    except AmountError:
        raise Refused("bad_amount", "give an amount in euros, such as 500") from None


CHANGE_FORMS: dict[str, Callable[[_Form], Request[Any]]] = {
    "limit": _limit,
    "extra": _extra,
    "lock": lambda form: SetLock(*form.who, locked=True),
    "unlock": lambda form: SetLock(*form.who, locked=False),
    "activate": _activate,
    "plan": _plan,
    "options": _options,
    "language": _details,
    "details": _details,
    "owner": _mend_owner,
    "family": _family,
    "lift": lambda form: LiftBar(*form.who, form.reason()),
    "void": lambda form: VoidRecord(*form.who, form.record()),
    "correct": _correct,
    "cap": _cap,
    "uncap": lambda form: OptOut(*form.who, form.field("cap")),
    "continue": lambda form: Continue(*form.who, form.field("cap")),
    "remove": lambda form: RemoveService(*form.who),
    "transfer": lambda form: Transfer(*form.who, read_number(form.ctx, "owner", _BAD_OWNER)),
    "renumber": lambda form: Renumber(
        *form.who, read_number(form.ctx, "msisdn", N_("the new number is {cause}"))
    ),
    "end": lambda form: EndSubscription(*form.who),
}


def read_change(ctx: RequestContext, account: Account, action: str) -> Request[Any]:
    return CHANGE_FORMS[action](_Form(ctx, account))
