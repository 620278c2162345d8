"""Reads the broadcast form into the same `Order` that the API takes."""

import json
import re
from collections.abc import Sequence
from datetime import datetime
from hashlib import sha256

from multidict import MultiDict
from pydantic import ValidationError

from bot.actions.broadcasts.control import read_broadcast
from bot.actions.broadcasts.order import Order
from bot.actions.broadcasts.recipients import RecipientState
from bot.api.routes.broadcasts import BroadcastView
from bot.console.frame.forms import whole_number
from bot.console.frame.request_context import RequestContext
from bot.ledger.ledger import Ledger
from bot.values.instants import from_datetime, to_datetime
from bot.values.messages import N_, Message
from bot.values.validation import message_of
from storage.tables.broadcasts import broadcasts

# The buttons of a broadcast's page, and whom each one's follow-up goes to.
FOLLOW_UPS: dict[str, tuple[RecipientState, ...]] = {
    "correction": ("sent", "delivered"),
    "retry": ("failed",),
    "rest": ("skipped", "not_reached"),
}
_BARRED = {"yes": True, "no": False}


class FormErrors(Exception):
    """What is wrong, by the name of the form's field."""

    def __init__(self, by_field: dict[str, str]) -> None:
        super().__init__(by_field)
        self.by_field = by_field


def read_order(ctx: RequestContext) -> Order:
    context, form = ctx.ledger.context, ctx.form
    texts = {code: text for code in context.words.languages if (text := ctx.field(f"text_{code}"))}
    numbers = [each.strip() for each in re.split("[,;\n]", ctx.field("numbers")) if each.strip()]
    audience = {
        "plans": form.getall("plans", None),
        "languages": form.getall("languages", None),
        "barred": _BARRED.get(ctx.field("barred")),
        "min_percent": _percent(ctx.field("min_percent")),
        "max_percent": _percent(ctx.field("max_percent")),
        # A list of nothing but separators must be refused, and not mean everyone.
        "numbers": numbers if ctx.field("numbers") else None,
        "broadcast": {"id": whole_number(ctx.field("follows")), "states": form.getall("states", [])}
        if ctx.field("follows")
        else None,
    }
    given = {
        "kind": ctx.field("kind"),
        "texts": texts,
        "audience": audience,
        "send_at": _with_zone(ctx, "send_at"),
        "expires_at": _with_zone(ctx, "expires_at"),
        "rate": ctx.field("rate").replace(",", ".") or None,
    }
    try:
        return Order.model_validate(given, context=context)
    except ValidationError as error:
        raise FormErrors(_by_field(error, numbers)) from None


async def form_like(
    ledger: Ledger, broadcast_id: int, states: Sequence[RecipientState] | None
) -> MultiDict[str]:
    """The form's values for a copy of a broadcast. Its times are kept if they are still ahead.

    With `states`, the copy is a follow-up: it goes now, to the lines that were left in those.
    """
    stored = await read_broadcast(ledger, broadcast_id)
    broadcast = BroadcastView.of(stored, ledger.context)
    async with ledger.database.read() as db:
        now = await ledger.now(db)
        audience = json.loads(await broadcasts.audience_of(db, broadcast_id))
    if states:
        audience = {"broadcast": {"id": broadcast_id, "states": states}}
    form = MultiDict({f"text_{code}": text for code, text in broadcast.texts.items()})
    form.extend(kind=broadcast.kind, rate=str(broadcast.rate or "").removesuffix(".0"))
    for name in ("plans", "languages"):
        form.extend([(name, value) for value in audience.get(name, [])])
    for name in ("min_percent", "max_percent"):
        form[name] = str(audience.get(name, ""))
    form["barred"] = {True: "yes", False: "no", None: ""}[audience.get("barred")]
    if "numbers" in audience:  # if all were erased since, the copy must not go to everyone
        form["numbers"] = "\n".join(audience["numbers"]) or ","
    if follows := audience.get("broadcast"):
        form["follows"] = str(follows["id"])
        form.extend([("states", state) for state in follows["states"]])
    times = {"send_at": None if states else stored.send_at, "expires_at": stored.expires_at}
    for name, instant in times.items():
        if instant and instant > now:
            local = to_datetime(instant, ledger.context.rules.zone)
            form[name] = f"{local:%Y-%m-%dT%H:%M:%S}".removesuffix(":00")
    if stored.is_past_expiry(now):
        form["has_expired"] = "yes"
    return form


def fingerprint(order: Order) -> str:
    return sha256(repr(order.model_dump()).encode(errors="replace")).hexdigest()[:32]


def _percent(typed: str) -> int | str | None:
    """What is not a number is passed on, for the order to refuse."""
    return int(typed) if re.fullmatch("[0-9]{1,4}", typed) else typed or None


def _with_zone(ctx: RequestContext, name: str) -> str | None:
    if not (typed := ctx.field(name)):
        return None
    try:
        moment = datetime.fromisoformat(typed)
        moment = moment.replace(tzinfo=moment.tzinfo or ctx.ledger.context.rules.zone)
        from_datetime(moment)
    except ValueError:
        raise FormErrors({name: N_("give a date and time such as 2027-03-10 08:15")}) from None
    return moment.isoformat()


def _by_field(error: ValidationError, numbers: list[str]) -> dict[str, str]:
    faults: dict[str, str] = {}
    for fault in error.errors(include_input=False, include_url=False):
        message = message_of(fault)
        match fault["loc"]:
            case ("texts",):
                name, message = "texts", N_("write the text in at least one language")
            case ("texts", language, *_):
                name = f"text_{language}"
            case ("audience", "numbers", int(index)):
                name, message = (
                    "numbers",
                    Message("“{value}” is {cause}", value=numbers[index][:40], cause=message),
                )
            case ("audience", "broadcast", *_):
                name, message = "states", N_("choose at least one state")
            case ("audience", key, *_) | (key, *_):
                name = str(key)
        faults.setdefault(name, message)
    return faults
