"""Turns each form on a line's page into the ledger request that it asks for."""

import re
from collections.abc import Callable
from typing import Any

from bot.actions.caps.choices import Continue, OptIn, OptOut
from bot.actions.lines.care import (
    ChangeLimit,
    ChangeOptions,
    ChangePlan,
    LiftBar,
    RemoveService,
    SetService,
)
from bot.actions.lines.corrections import CorrectRecord, VoidRecord
from bot.actions.lines.subscriptions import PutSubscription
from bot.actions.numbers.changes import EndSubscription, Renumber, Transfer
from bot.console.frame.forms import typed_euros
from bot.console.frame.request_context import RequestContext
from bot.ledger.request import Request
from bot.limits.account import Account, Refused
from bot.values.messages import N_, Message
from bot.values.money import AmountError, parse_amount
from bot.values.numbers import NumberError
from storage.records import CATEGORIES, OPTIONS, Profile

FIELDS = (
    *("limit", "plan", "owner", "reason", "language", "msisdn", "cap", "early_notice"),
    *("record", "amount", "category", "roaming", *OPTIONS),
)
"""Every field of these forms. The confirmation page sends them again."""

_LONGEST_REASON = 200


class _Form:
    def __init__(self, ctx: RequestContext, account: Account) -> None:
        self.ctx, self.account = ctx, account
        self.field = ctx.field
        self.who = account.line.msisdn, ctx.actor

    def limit(self) -> int:
        return typed_euros(self.field("limit"))

    def number(self, name: str) -> str:
        try:
            return self.ctx.ledger.context.numbers.parse(self.field(name))
        except NumberError as error:
            template = (
                N_("the new owner's number is {cause}")
                if name == "owner"
                else N_("the new number is {cause}")
            )
            raise Refused("bad_number", Message(template, cause=error)) from None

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
    return SetService(*form.who, form.limit(), form.field("plan") or None)


def _language(form: _Form) -> Request[Any]:
    return PutSubscription(*form.who, Profile(language=form.field("language") or None))


def _options(form: _Form) -> Request[Any]:
    offered = form.account.plan.options
    return ChangeOptions(*form.who, {name: bool(form.field(name)) for name in offered})


def _cap(form: _Form) -> Request[Any]:
    limit = form.limit() if form.field("limit") else None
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
    "limit": lambda form: ChangeLimit(*form.who, form.limit()),
    "activate": _activate,
    "plan": lambda form: ChangePlan(*form.who, form.field("plan"), form.limit()),
    "options": _options,
    "language": _language,
    "lift": lambda form: LiftBar(*form.who, form.reason()),
    "void": lambda form: VoidRecord(*form.who, form.record()),
    "correct": _correct,
    "cap": _cap,
    "uncap": lambda form: OptOut(*form.who, form.field("cap")),
    "continue": lambda form: Continue(*form.who, form.field("cap")),
    "remove": lambda form: RemoveService(*form.who),
    "transfer": lambda form: Transfer(*form.who, form.number("owner")),
    "renumber": lambda form: Renumber(*form.who, form.number("msisdn")),
    "end": lambda form: EndSubscription(*form.who),
}


def read_change(ctx: RequestContext, account: Account, action: str) -> Request[Any]:
    return CHANGE_FORMS[action](_Form(ctx, account))
