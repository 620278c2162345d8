"""Running a command on a line, whichever way it came."""

from bot.dialogue.commands import Command
from bot.dialogue.responses import Response, respond
from bot.dialogue.wording.words import Voice
from bot.ledger.batch import Batch
from bot.limits.account import Account
from storage.tables.lines import usage

SUBSCRIBER, OWNER = "subscriber", "owner"


async def run_command(batch: Batch, voice: Voice, account: Account, command: Command) -> Response:
    if command.action != "details":
        return respond(voice, account, command)
    await batch.flush()  # records of this very batch are already in the line's spend
    return respond(voice, account, command, await usage.spend_by_category(batch.db, account.line))


def tell_line(batch: Batch, account: Account, response: Response, *opening: str) -> None:
    """Text the line about a change that it has not read in an SMS reply."""
    if response.report:
        line = account.line
        voice = batch.context.words.voice(line.language, line, signed=True)
        batch.say(line.msisdn, response.report(voice, *opening), "notice")
