"""Withdraws the copies of notices that wait for someone who no longer follows their line."""

from collections.abc import Sequence

from bot.actions.outbox.finishing import finish
from bot.ledger.batch import Batch
from bot.values.messages import Message
from storage.records import Line
from storage.tables.outbox import notices, parking


async def withdraw_copies(batch: Batch, lines_before: Sequence[Line]) -> None:
    """Call it after a change, with the lines as they were before it."""
    former = {
        (number, before.msisdn)
        for before in lines_before
        if (line := batch.lines.get(before.msisdn))
        for number in before.followers
        if number not in line.followers
    }
    if not former or batch.is_preview:
        return
    await batch.save_texts()
    waiting = [
        copy
        for copy in await notices.of_lines(batch.db, {msisdn for _, msisdn in former})
        if copy.state == "queued" and (copy.recipient, copy.about) in former
    ]
    why = Message("the number no longer follows the line")
    await finish(batch, [copy.id for copy in waiting], "cancelled", why)
    await parking.unpark_next(batch.db, {copy.recipient for copy in waiting})
