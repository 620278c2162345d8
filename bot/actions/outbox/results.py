"""Records how each attempt ended: the text is sent, failed, or retried by bot/sms/retries.py."""

from collections import defaultdict
from collections.abc import Sequence

from bot.actions.broadcasts.auto_pause import RefusedText
from bot.actions.broadcasts.counters import BroadcastCounters
from bot.actions.outbox.finishing import finish
from bot.actions.outbox.parking import BEHIND_ANOTHER
from bot.actions.outbox.receipts import fail_incomplete
from bot.actions.outbox.undelivered import report_undelivered
from bot.ledger.batch import Batch
from bot.sms.messages import SubmitResult
from bot.sms.retries import MOST_BROADCAST_ATTEMPTS, MOST_UNANSWERED, AttemptCounts, next_try
from bot.values.instants import SECOND
from bot.values.messages import Message, to_stored
from storage.tables.outbox import parking, receipts, retries
from storage.tables.outbox.outbox import QueuedText
from storage.tables.outbox.retries import Retry

Attempt = tuple[QueuedText, SubmitResult]

_NO_RESPONSE = Message("no response from the SMSC to {count} submits", count=MOST_UNANSWERED)
_NO_GATEWAY_RESPONSE = Message(
    "no response from the gateway to {count} requests", count=MOST_UNANSWERED
)
_REFUSALS = ("text", "setting", "unknown")
_LASTING_ERRORS = 5  # this many unknown errors for one text are more than a passing fault


async def record_results(batch: Batch, results: Sequence[Attempt], instance: int) -> None:
    db = batch.db
    sent: list[int] = []
    failed: dict[tuple[str, str], list[int]] = defaultdict(list)
    parts, again, late, unblocked = [], [], [], []
    refused = [t.id for t, r in results if t.broadcast_id and r.cause in _REFUSALS]
    excused = await retries.excused(db, refused)
    for text, result in results:
        for smsc_id in result.smsc_ids:
            if smsc_id:
                parts.append((text.id, smsc_id))
        if result.is_late:
            late.append((text, result))
            continue
        if result.pause_cause and text.broadcast_id:
            batch.buffer(BroadcastCounters).pause(text.broadcast_id, result.pause_cause)
        if result.outcome == "sent":
            sent.append(text.id)
        elif text.id not in excused and _is_given_up(batch, text, result):
            reason = "no_response" if result.cause == "disconnect" else "refused"
            failed[reason, result.detail].append(text.id)
        else:
            again.append((text, result))
            continue
        if text.detail is not None:  # only a text with a detail can have others parked behind it
            unblocked.append(text.recipient)
    await finish(batch, sent, "sent", None, instance)
    for (reason, cause), ids in failed.items():
        await _fail(batch, ids, reason, cause, instance)
    if again:
        unblocked += await _try_again(batch, again, instance)
    for text, result in late:
        await _take_late(batch, text, result, instance)
        unblocked.append(text.recipient)
    if completed := [t.id for t, r in results if t.parts_sent and r.outcome == "sent"]:
        await fail_incomplete(batch, completed)
    if unblocked:
        await parking.unpark_next(db, unblocked)
    if batch.context.settings.asks_for_receipts:
        await receipts.remember(db, parts)
    if any(result.pause_cause for _, result in results):
        await batch.buffer(BroadcastCounters).save()  # before this round claims more of its texts


async def give_up_unanswered(batch: Batch, ready: Sequence[QueuedText]) -> set[int]:
    """Fail the texts that got no response to any copy, even after a last wait. Returns them."""
    spent = [text for text in ready if text.unanswered >= MOST_UNANSWERED]
    if spent:
        cause = _NO_GATEWAY_RESPONSE if batch.context.settings.sms_gateway else _NO_RESPONSE
        await _fail(batch, [text.id for text in spent], "no_response", cause, None)
    return {text.id for text in spent}


def _is_given_up(batch: Batch, text: QueuedText, result: SubmitResult) -> bool:
    is_final = result.outcome == "failed"
    if text.broadcast_id:
        is_final |= text.attempts >= MOST_BROADCAST_ATTEMPTS and result.cause != "link"
        if is_final or result.cause == "unknown":
            is_lasting = is_final or text.unknown_errors + 1 >= _LASTING_ERRORS
            refusal = RefusedText(text.id, result.detail, not text.attempts, is_lasting)
            batch.buffer(BroadcastCounters).refused(text.broadcast_id, refusal)
    return is_final


async def _fail(
    batch: Batch, ids: list[int], reason: str, cause: str, instance: int | None
) -> None:
    ended = await finish(batch, ids, "failed", cause, instance)
    personal = (text_id for text_id, broadcast_id in ended.items() if broadcast_id is None)
    await report_undelivered(batch, reason, dict.fromkeys(personal, cause))


async def _try_again(batch: Batch, results: Sequence[Attempt], instance: int) -> list[str]:
    """Schedule each text's next attempt. Returns the recipients whose next text may overtake."""
    timeout_s = batch.context.settings.response_timeout_s
    rows, heads, passable = [], [], []
    for text, result in results:
        before = AttemptCounts(text.attempts, text.unknown_errors, text.unanswered)
        tries, wait_s = next_try(before, result.cause, timeout_s)
        if result.wait_s is not None:
            wait_s = result.wait_s
        rows.append(
            Retry(
                text.id,
                instance,
                due=batch.last_sequence + round(wait_s * SECOND) if wait_s else 0,
                attempts=tries.attempts,
                unknown_errors=tries.unknown_errors,
                more_unanswered=tries.unanswered - before.unanswered,
                is_passable=tries.may_be_passed,
                is_in_doubt=result.cause in ("timeout", "disconnect"),
                parts=text.parts_sent + len(result.smsc_ids),
                why=to_stored(result.detail),
            )
        )
        if text.broadcast_id or tries.may_be_passed:
            passable.append(text.recipient)
        else:
            heads.append((text.recipient, text.id))
    await retries.retry(batch.db, rows)
    await parking.park_followers(batch.db, heads, BEHIND_ANOTHER)
    return passable


async def _take_late(batch: Batch, text: QueuedText, result: SubmitResult, instance: int) -> None:
    db = batch.db
    if result.outcome == "retry":
        if result.cause:
            await retries.take_late_refusal(db, text.id)
        else:
            await retries.take_late_part(db, text.id, text.parts_sent + len(result.smsc_ids))
        return
    before = await retries.end_late(
        db, text.id, result.outcome, to_stored(result.detail) or None, instance
    )
    if before and text.broadcast_id:
        counters = batch.buffer(BroadcastCounters)
        counters.add([text.broadcast_id], "waiting" if before == "queued" else "failed", -1)
        counters.add([text.broadcast_id], result.outcome)
    elif before == "queued" and result.outcome == "failed":
        await report_undelivered(batch, "refused", {text.id: result.detail})
