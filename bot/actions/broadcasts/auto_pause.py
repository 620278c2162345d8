"""A broadcast that the SMSC refuses for everyone pauses itself, and loses no recipient."""

import json
import logging
from collections.abc import Sequence
from typing import NamedTuple

from bot.ledger.batch import Batch
from bot.values.instants import SECOND
from bot.values.plurals import counted
from storage.tables.broadcasts import broadcasts
from storage.tables.broadcasts.broadcasts import Broadcast
from storage.tables.outbox import retries

IN_A_ROW = 100  # more than a block of bad numbers, and few enough to leave the audience untouched
ACTOR = "smsc"

log = logging.getLogger(__name__)


class RefusedText(NamedTuple):
    text_id: int
    cause: str
    is_first: bool  # of that text
    is_lasting: bool  # final, or repeated for long enough to be more than a hiccup


async def note_refusals(
    batch: Batch, broadcast_id: int, refusals: Sequence[RefusedText], *, any_sent: bool
) -> None:
    broadcast = await broadcasts.lock(batch.db, broadcast_id)
    if broadcast is None or broadcast.state not in ("sending", "paused"):
        return
    if broadcast.sent and not broadcast.pause_cause:
        # Where the others get through, the texts that are refused again and again prove nothing.
        refusals = [] if any_sent else [each for each in refusals if each.is_first]
    if not refusals:
        return
    ids = {*_refused(broadcast), *(each.text_id for each in refusals)}
    cause = refusals[-1].cause
    broadcast = broadcast._replace(refused=json.dumps({"ids": sorted(ids), "cause": cause}))
    is_everyone = broadcast.all_queued and len(ids) >= broadcast.queued - broadcast.skipped
    if len(ids) >= IN_A_ROW or (is_everyone and any(each.is_lasting for each in refusals)):
        broadcast = _paused(batch, broadcast)
    await broadcasts.save_progress(batch.db, broadcast)


def end_or_pause(batch: Batch, broadcast: Broadcast) -> Broadcast:
    """For one that has no text left to try."""
    if broadcast.refused and not broadcast.sent:
        return _paused(batch, broadcast)
    return broadcast._replace(state="done", refused=None)


async def requeue_refused(batch: Batch, broadcast: Broadcast) -> None:
    # Refusals that are still to come are from before the cause was mended.
    await retries.excuse_unanswered(batch.db, broadcast.id)
    # The untried go first: if they get through, these numbers were at fault after all.
    count = await retries.requeue(batch.db, _refused(broadcast), batch.last_sequence + SECOND)
    await broadcasts.count(batch.db, broadcast.id, {"failed": -count, "waiting": count})


def _refused(broadcast: Broadcast) -> list[int]:
    return json.loads(broadcast.refused)["ids"] if broadcast.refused else []


def _paused(batch: Batch, broadcast: Broadcast) -> Broadcast:
    if broadcast.pause_cause:
        return broadcast
    run = json.loads(broadcast.refused or "")
    cause = f"the SMSC refused {counted(len(run['ids']), 'text')} in a row: {run['cause']}"
    batch.audit(ACTOR, "broadcast.pause", f"broadcast {broadcast.id}", cause)
    log.warning("Broadcast %d has paused itself: %s", broadcast.id, cause)
    return broadcast._replace(state="paused", pause_cause=cause)
