"""Decides which waiting notices are out of date and must not be sent. No I/O."""

from collections.abc import Sequence
from typing import NamedTuple

from bot.ledger.notice_subjects import LIFTINGS, NoticeSubject
from bot.values.messages import Message
from storage.records import Instant, Line

NO_LONGER_TRUE = Message("no longer true")
OVERTAKEN = Message("a later warning has already gone")
NEVER_TOLD = Message("the bar that it lifts was never told")


def _is_true_of_cap(subject: NoticeSubject, line: Line | None, now: Instant) -> bool:
    meters = line.caps.meters if line else ()
    meter = next((m for m in meters if m.cap == subject.cap and m.start <= now < m.end), None)
    is_stopped = meter is not None and meter.stop == "held"
    if subject.notice == "cap.resumed":
        return not is_stopped
    if meter is None or meter.limit_micros is None:
        return False
    step_micros = subject.limit_micros or 0
    if subject.percent == 100:
        return is_stopped and meter.limit_micros <= step_micros <= meter.spent_micros
    return meter.limit_micros == step_micros and meter.told >= (subject.percent or 0)


def is_true(subject: NoticeSubject, line: Line | None, now: Instant) -> bool:
    """`line` is None once it has been erased."""
    if subject.is_over(now):
        return False
    if subject.cap:
        return _is_true_of_cap(subject, line, now)
    match subject.notice:
        case "bar.set":
            return line is not None and line.barred
        case "bar.lifted":
            return line is None or not line.barred
        case "alert.raised":
            return (
                line is not None
                and line.monitoring
                and line.total_limit_micros == subject.limit_micros
                and line.alerted_percent >= (subject.percent or 0)
            )
    return True


class ThreadNotice(NamedTuple):
    id: int
    subject: NoticeSubject
    is_waiting: bool
    # Whether its reader may have got it. False if it was withdrawn before any part could go.
    may_be_known: bool
    may_have_arrived: bool = False  # the same, and it has not failed either
    follows_new_number: bool = False  # then the thread's earlier notices are under the old number


def to_withdraw(thread: Sequence[ThreadNotice], line: Line | None, now: Instant) -> dict[int, str]:
    """Why each of them should not go, given one reader's notices on one topic, oldest first."""
    causes: dict[int, str] = {}
    later: set[NoticeSubject] = set()
    has_later_state = False
    highest_told = 0  # the highest percent among the later notices that have gone
    for notice in reversed(thread):
        subject = notice.subject
        tells_state = subject.tells_of_stop or subject.notice in LIFTINGS
        if notice.is_waiting:
            is_replaced = subject in later or (tells_state and has_later_state)
            if is_replaced or not is_true(subject, line, now):
                causes[notice.id] = NO_LONGER_TRUE
            elif subject.percent and subject.percent < highest_told:
                # A later notice went while this one waited. "80 % used" must not follow "100 %".
                causes[notice.id] = OVERTAKEN
        if notice.may_have_arrived:
            highest_told = max(highest_told, subject.percent or 0)
        if notice.may_be_known or (notice.is_waiting and notice.id not in causes):
            later.add(subject)
            has_later_state |= tells_state
    return dict.fromkeys(_needless_liftings(thread, causes), NEVER_TOLD) | causes


def _needless_liftings(thread: Sequence[ThreadNotice], withdrawn: dict[int, str]) -> list[int]:
    needless = []
    knows_of_bar, has_own_notice = thread[0].follows_new_number, False
    for notice in thread:
        # In doubt, a bar counts as told and a lifting as not told. So no lifting is missed.
        gets_through = notice.id not in withdrawn and (notice.is_waiting or notice.may_have_arrived)
        if notice.subject.tells_of_stop:
            knows_of_bar |= gets_through or notice.may_be_known
            has_own_notice |= not notice.subject.goes_on
        elif notice.subject.notice in LIFTINGS:
            # If we have no notice of the bar, the line's previous system set it and told the
            # reader.
            knows_of_bar |= not has_own_notice
            if notice.is_waiting and not knows_of_bar:
                needless.append(notice.id)
            knows_of_bar &= not gets_through
            has_own_notice = False
    return needless
