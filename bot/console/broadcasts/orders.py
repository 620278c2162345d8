"""The broadcast form, read into the same order that the API takes."""

import re
from datetime import datetime
from hashlib import sha256

from pydantic import ValidationError

from bot.actions.broadcasts.order import Order
from bot.console.frame.visit import Visit
from bot.ledger.context import Context
from bot.values.instants import from_datetime

_BARRED = {"yes": True, "no": False}


class Faults(Exception):
    """What is wrong, by the name of the form's field."""

    def __init__(self, by_field: dict[str, str]) -> None:
        super().__init__(by_field)
        self.by_field = by_field


def read_order(visit: Visit) -> Order:
    context, form = visit.ledger.context, visit.form
    texts = {
        code: text for code in context.words.languages if (text := visit.field(f"text_{code}"))
    }
    numbers = [each.strip() for each in re.split("[,;\n]", visit.field("numbers")) if each.strip()]
    audience = {
        "plans": form.getall("plans", None),
        "languages": form.getall("languages", None),
        "barred": _BARRED.get(visit.field("barred")),
        "min_percent": _percent(visit.field("min_percent")),
        "max_percent": _percent(visit.field("max_percent")),
        # A list of nothing but separators must be refused, and not mean everyone.
        "numbers": numbers if visit.field("numbers") else None,
    }
    given = {
        "kind": visit.field("kind"),
        "texts": texts,
        "audience": audience,
        "send_at": _with_zone(visit.field("send_at"), context),
        "rate": visit.field("rate").replace(",", ".") or None,
    }
    try:
        return Order.model_validate(given, context=context)
    except ValidationError as error:
        raise Faults(_by_field(error, numbers)) from None


def fingerprint(order: Order) -> str:
    return sha256(repr(order.model_dump()).encode(errors="replace")).hexdigest()[:32]


def _percent(typed: str) -> int | str | None:
    """What is not a number is passed on, for the order to refuse."""
    return int(typed) if re.fullmatch("[0-9]{1,4}", typed) else typed or None


def _with_zone(typed: str, context: Context) -> str | None:
    if not typed:
        return None
    try:
        moment = datetime.fromisoformat(typed)
        moment = moment.replace(tzinfo=moment.tzinfo or context.rules.zone)
        from_datetime(moment)
    except ValueError:
        raise Faults({"send_at": "give a date and time such as 2027-03-10 08:15"}) from None
    return moment.isoformat()


def _by_field(error: ValidationError, numbers: list[str]) -> dict[str, str]:
    faults: dict[str, str] = {}
    for fault in error.errors(include_input=False, include_url=False):
        message = fault["msg"].removeprefix("Value error, ")
        match fault["loc"]:
            case ("texts",):
                name, message = "texts", "write the text in at least one language"
            case ("texts", language, *_):
                name = f"text_{language}"
            case ("audience", "numbers", int(index)):
                name, message = "numbers", f"“{numbers[index][:40]}” is {message}"
            case ("audience", key, *_) | (key, *_):
                name = str(key)
        faults.setdefault(name, message)
    return faults
