"""Pauses a broadcast when the SMSC refuses all its texts, so that the audience is not used up.

The cause is then usually ours, such as a sender name that the SMSC does not allow. When the
operator has fixed it and resumes the broadcast, the refused texts are queued again.
"""

import json
import logging
from collections.abc import Sequence
from typing import NamedTuple

from bot.ledger.batch import Batch
from bot.values.instants import SECOND
from bot.values.messages import Message, from_stored, to_stored
from storage.tables.broadcasts import broadcasts
from storage.tables.broadcasts.broadcasts import Broadcast
from storage.tables.outbox import retries

# More than a block of bad numbers would explain, but only a small part of a large audience.
IN_A_ROW = 100
ACTOR = "smsc"

log = logging.getLogger(__name__)


class RefusedText(NamedTuple):
    text_id: int
    cause: str
    is_first: bool  # the first time that this text was refused
    is_lasting: bool  # final, or repeated for too long to be a passing fault


async def note_refusals(
    batch: Batch, broadcast_id: int, refusals: Sequence[RefusedText], *, any_sent: bool
) -> None:
    """Add to the broadcast's run of refused texts, and pause it if the run is long enough."""
    broadcast = await broadcasts.lock(batch.db, broadcast_id)
    if broadcast is None or broadcast.state not in ("sending", "paused"):
        return
    if broadcast.sent and not broadcast.pause_cause:
        # Other texts have been accepted, so one text's repeated refusals only point to its number.
        refusals = [] if any_sent else [each for each in refusals if each.is_first]
    if not refusals:
        return
    ids = {*_refused(broadcast), *(each.text_id for each in refusals)}
    cause = to_stored(refusals[-1].cause)
    broadcast = broadcast._replace(refused=json.dumps({"ids": sorted(ids), "cause": cause}))
    is_everyone = broadcast.all_queued and len(ids) >= broadcast.queued - broadcast.skipped
    if len(ids) >= IN_A_ROW or (is_everyone and any(each.is_lasting for each in refusals)):
        broadcast = _paused(batch, broadcast)
    await broadcasts.save_progress(batch.db, broadcast)


async def pause_for(batch: Batch, broadcast_id: int, cause: str) -> None:
    """Pause a broadcast that the transport has found to be at fault."""
    broadcast = await broadcasts.lock(batch.db, broadcast_id)
    if broadcast and broadcast.state == "sending":
        await broadcasts.save_progress(batch.db, _paused_for(batch, broadcast, cause))


def end_or_pause(batch: Batch, broadcast: Broadcast) -> Broadcast:
    """Finish a broadcast that has no text left to try, or pause it if all were refused."""
    if broadcast.refused and not broadcast.sent:
        return _paused(batch, broadcast)
    return broadcast._replace(state="done", refused=None)


async def requeue_refused(batch: Batch, broadcast: Broadcast) -> None:
    # Texts that still await a response were sent before the fix, so their refusals must not count.
    await retries.excuse_unanswered(batch.db, broadcast.id)
    # Untried texts go first. If the SMSC accepts those, the refused numbers were at fault.
    count = await retries.requeue(batch.db, _refused(broadcast), batch.last_sequence + SECOND)
    await broadcasts.count(batch.db, broadcast.id, {"failed": -count, "waiting": count})


def _refused(broadcast: Broadcast) -> list[int]:
    return json.loads(broadcast.refused)["ids"] if broadcast.refused else []


def _paused(batch: Batch, broadcast: Broadcast) -> Broadcast:
    if broadcast.pause_cause:
        return broadcast
    run = json.loads(broadcast.refused or "")
    count, last = len(run["ids"]), from_stored(run["cause"])
    cause = Message("the SMSC refused {count} texts in a row: {cause}", count=count, cause=last)
    if count == 1:
        cause = Message("the SMSC refused 1 text in a row: {cause}", cause=last)
    if batch.context.settings.sms_gateway:
        cause = Message(
            "the gateway refused {count} texts in a row: {cause}", count=count, cause=last
        )
        if count == 1:
            cause = Message("the gateway refused the only text: {cause}", cause=last)
    return _paused_for(batch, broadcast, cause)


def _paused_for(batch: Batch, broadcast: Broadcast, cause: str) -> Broadcast:
    batch.audit(ACTOR, "broadcast.pause", f"broadcast {broadcast.id}", cause)
    log.warning("Broadcast %d has paused itself: %s", broadcast.id, cause)
    return broadcast._replace(state="paused", pause_cause=to_stored(cause))
