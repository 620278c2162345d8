"""Runs a subscriber's command on a line. SMS and USSD both use it."""

from copy import copy

from bot.actions.lines.care import named_value
from bot.actions.lines.earlier_details import keep_earlier_details
from bot.dialogue.commands import Command
from bot.dialogue.responses import Response, respond, respond_to_naming
from bot.dialogue.wording.words import TextWriter
from bot.ledger.batch import Batch
from bot.limits.account import Account
from bot.limits.breakdown import breakdown_of, charged_sums, set_breakdown
from storage.tables.lines import usage

SUBSCRIBER, OWNER = "subscriber", "owner"


async def run_command(
    batch: Batch, writer: TextWriter, account: Account, command: Command
) -> Response:
    if command.action == "name":
        return _name_line(batch, writer, account, command)
    if command.action != "details":
        return respond(writer, account, command)
    line = account.line
    if line.active and line.breakdown is None:  # summed once; later usage keeps it current
        set_breakdown(line, charged_sums(account, await usage.spend_by_category(batch.db, line)))
    return respond(writer, account, command, breakdown_of(line) or ())


def _name_line(batch: Batch, writer: TextWriter, account: Account, command: Command) -> Response:
    line, before = account.line, copy(account.line)
    is_allowed = batch.context.parser.names.may_be_given(command.name or "")
    response = respond_to_naming(writer, line, command, is_allowed=is_allowed)
    if line.name != before.name:
        keep_earlier_details(batch, before, line, account.actor)
        batch.audit(account.actor, "line.update", line.msisdn, named_value("name", line.name))
    return response


def tell_line(batch: Batch, account: Account, response: Response, *opening: str) -> None:
    """Texts the line about a change that was made by USSD or by its owner."""
    if response.report:
        line = account.line
        writer = batch.context.words.writer(line.language, line, signed=True)
        batch.say(line.msisdn, response.report(writer, *opening), "notice")
