"""An owner who answers the copy of a stop with CONTINUE, and leaves out the line's number."""

from bot.actions.conversation.running import OWNER
from bot.dialogue.wording.caps import stop_sentences
from bot.ledger.batch import Batch
from bot.limits.account import Account
from bot.limits.caps.status import continuable_caps
from bot.limits.period_end import catch_up
from storage.tables.lines import cap_stops

_MOST_LOOKED_AT = 50


async def advice_on_owned_stop(batch: Batch, sender: str, language: str | None) -> str | None:
    """What to text instead. We do not go on by a guess, since that makes the excess chargeable."""
    own = batch.find(sender, OWNER)
    if own and (own.line.barred or own.line.caps.stops):
        return None
    for line in await cap_stops.owned_by(batch.db, sender, _MOST_LOOKED_AT):
        account = Account(line, batch.context.rules, batch.now, OWNER)  # a copy, never saved
        catch_up(account)
        if continuable_caps(account):
            language = language or (own or account).line.language
            voice = batch.context.words.voice(language, line, for_owner=True)
            keys, values = stop_sentences(voice, account)
            return voice.say(*keys, **values)
    return None
