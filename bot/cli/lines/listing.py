"""`saldobot lines`: prints the lines as CSV."""

import csv
import json
import sys
from functools import lru_cache

import click

from bot.actions.network.listing import matching
from bot.api.views import Subscription
from bot.cli.common import WrongCall, with_ledger
from bot.ledger.ledger import Ledger
from bot.values.spreadsheets import disarm_formulas
from storage.tables.lines.listing import Filter

_NUMBERS = (
    "msisdn",
    "owner",
    "contacts",
)  # plus signs and digits, which no spreadsheet takes for a command
_disarmed = lru_cache(maxsize=1024)(disarm_formulas)  # most cells repeat from line to line


@click.command()
@click.option("--barred/--not-barred", default=None, help="Only lines with, or without, a bar.")
@click.option("--plan", metavar="NAME", help="Only lines whose service is on this plan.")
@click.option("--owner", metavar="NUMBER", help="Only lines that this number owns.")
@click.option("--bar-waived", is_flag=True, help="Only lines that a lifted bar left unprotected.")
@click.option("--reference", metavar="ID", help="Only lines with this reference.")
@click.option("--contact", metavar="NUMBER", help="Only lines that have this contact.")
def lines(
    *,
    barred: bool | None,
    plan: str | None,
    owner: str | None,
    bar_waived: bool,
    reference: str | None,
    contact: str | None,
) -> None:
    """Print lines as CSV, by number, with the fields that the API gives."""

    async def write(ledger: Ledger) -> None:
        if plan is not None and plan not in (plans := ledger.context.rules.plans):
            raise WrongCall(f"--plan: the plans are {', '.join(plans)}")
        owner_number, contact_number = (
            None if typed is None else ledger.context.numbers.parse(typed)
            for typed in (owner, contact)
        )
        by = Filter(barred, plan, owner_number, bar_waived or None, reference, contact_number)
        out = csv.writer(sys.stdout, lineterminator="\n")
        out.writerow(Subscription.model_fields)
        async for account in matching(ledger, by):
            fields = Subscription.of(account).model_dump()
            fields["contacts"] = ",".join(fields["contacts"])
            out.writerow(v if name in _NUMBERS else _cell(v) for name, v in fields.items())

    with_ledger(write)


def _cell(value: object) -> str:
    match value:
        case None:
            return ""
        case bool():
            return "true" if value else "false"
        case list():
            value = ",".join(value)
        case dict() if all(type(on) is bool for on in value.values()):
            value = ",".join(name for name, on in value.items() if on)
        case dict():
            value = json.dumps(value, separators=(",", ":"))
    return _disarmed(str(value))
