"""Checks that a notice which had to wait is still true, and cancels it if it is not."""

from collections import defaultdict
from collections.abc import Sequence

from bot.actions.outbox.finishing import report_undelivered
from bot.actions.outbox.outdated_notices import ThreadNotice, to_withdraw
from bot.ledger.batch import Batch
from bot.ledger.notice_subjects import LIFTINGS, NoticeSubject
from bot.sms.retries import ERRORS_BEFORE_PASSING
from bot.values.instants import SECOND
from bot.values.messages import Message, from_stored, to_stored
from storage.records import Instant
from storage.tables.lines import lines
from storage.tables.outbox import notices, outbox
from storage.tables.outbox.notices import StoredNotice
from storage.tables.outbox.outbox import QueuedText

_FRESH = 2 * SECOND


async def withdraw_untrue(batch: Batch, ready: Sequence[QueuedText], link_up_at: int) -> set[int]:
    """Withdraw the notices that are no longer true, and return their ids.

    A notice is judged with its thread: the notices to one reader about one line and topic.
    """
    fresh_after = max(link_up_at, batch.last_sequence - _FRESH)
    readers = {
        (text.recipient, text.about or text.recipient)
        for text in ready
        if text.tells and _needs_check(text, NoticeSubject.read(text.tells), fresh_after, batch.now)
    }
    if not readers:
        return set()
    db, numbers = batch.db, {msisdn for _, msisdn in readers}
    # The notices are read first. Another instance may add one at any moment, and an older state
    # of its line would make it look untrue.
    stored = {each.id: each for each in await notices.of_lines(db, numbers)}
    involved = numbers | {recipient for recipient, _ in readers}
    found = await lines.read(db, involved) | {
        n: batch.lines[n] for n in involved & batch.lines.keys()
    }
    threads: dict[tuple[str, str, str], list[ThreadNotice]] = defaultdict(list)
    for each in stored.values():
        msisdn = each.about or each.recipient
        is_this_holders = msisdn not in found or each.sequence > found[msisdn].held_sequence
        if each.tells and (reader := (each.recipient, msisdn)) in readers and is_this_holders:
            held_since = max(found[n].held_since if n in found else 0 for n in reader)
            subject = NoticeSubject.read(each.tells)
            notice = _as_judged(each, subject, batch.last_sequence, held_since)
            threads[msisdn, each.recipient, notice.subject.topic].append(notice)

    by_cause = defaultdict(list)
    for (msisdn, _, _), thread in threads.items():
        for text_id, cause in to_withdraw(thread, found.get(msisdn), batch.now).items():
            by_cause[cause].append(text_id)
    withdrawn, missed = set(), {}
    for cause, ids in by_cause.items():
        for text_id in await outbox.withdraw(db, ids, batch.last_sequence, to_stored(cause)):
            withdrawn.add(text_id)
            # A notice that kept failing while it was still true is reported as undelivered.
            if stored[text_id].attempts >= ERRORS_BEFORE_PASSING:
                missed[text_id] = Message(
                    "{cause}; then {other_cause}",
                    cause=from_stored(stored[text_id].detail or ""),
                    other_cause=cause,
                )
    await report_undelivered(batch, "too_late", missed)
    return withdrawn


def _needs_check(text: QueuedText, subject: NoticeSubject, fresh_after: int, now: int) -> bool:
    """Most notices are sent at once and need no check, which saves a query."""
    has_waited = text.sequence <= fresh_after or text.detail is not None
    return has_waited or subject.is_over(now) or subject.notice in LIFTINGS


def _as_judged(
    stored: StoredNotice, subject: NoticeSubject, now: int, held_since: Instant
) -> ThreadNotice:
    is_queued, was_claimed = stored.state == "queued", stored.claimed_by is not None
    may_have_gone = stored.unconfirmed or stored.parts_sent > 0 or (is_queued and was_claimed)
    return ThreadNotice(
        stored.id,
        subject,
        is_waiting=is_queued and not (was_claimed and stored.due > now),
        may_be_known=may_have_gone or stored.state not in ("queued", "cancelled"),
        may_have_arrived=stored.state in ("sent", "delivered") or (is_queued and may_have_gone),
        follows_new_number=stored.created_at <= held_since,
    )
