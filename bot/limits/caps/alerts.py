"""Raises a cap's alerts, and stops or resumes its traffic, to match what its meter shows."""

from bot.limits.account import Account, EventData, EventType, EventValue
from bot.limits.caps.cap import STEP, Cap
from bot.limits.caps.meters import choice_at, put_meter
from bot.values.instants import format_instant
from bot.values.money import format_amount
from storage.records import Meter

CAP_FIGURES = ("cap", "spent", "limit", "unchargeable", "period_start", "period_end")
"""What the data of every cap's event holds."""


def check_meter(account: Account, cap: Cap, meter: Meter, reason: str, **cause: str) -> None:
    """Store a running meter, with the stop and the notice that its spend calls for.

    If the spend passes several levels at once, only the highest gets a notice. If it falls below a
    level, that notice can be sent again, unless CONTINUE has answered it.
    """
    choice = choice_at(account.line, cap.name, account.now)
    steps = cap.steps_for(choice.amount_micros)
    unanswered = steps[meter.answered] if meter.answered < len(steps) else None
    meter = meter._replace(limit_micros=unanswered)
    level = max(cap.level_reached(meter.charged_micros, steps), meter.answered * STEP)
    stopped, was_stopped = level // STEP > meter.answered, meter.stop == "held"
    # While stopped, the charged sum does not grow. A later step still gets its notice when the
    # whole use, charged or not, passes it.
    if stopped:
        level = cap.level_reached(meter.spent_micros, steps)
    is_news = level > meter.told
    meter = meter._replace(told=level, stop="held" if stopped else None)
    put_meter(account, meter)
    if was_stopped and not stopped:
        emit_cap_event(account, "cap.resumed", reason, meter, **cause)
    if stopped and (is_news or not was_stopped):
        kind: EventType = "cap.alert" if was_stopped else "cap.stopped"
        # Where charging ends at the unanswered step, that is the one that stops the line.
        at_unanswered = meter.excess_unchargeable and not was_stopped
        step = format_amount(steps[meter.answered if at_unanswered else level // STEP - 1])
        emit_cap_event(account, kind, reason, meter, percent=STEP, step=step, **cause)
    elif is_news and level < STEP and choice.early_notice:
        step = format_amount(steps[0])
        emit_cap_event(account, "cap.alert", reason, meter, percent=level, step=step, **cause)


def emit_cap_event(
    account: Account, kind: EventType, reason: str, meter: Meter, **more: EventValue
) -> None:
    figures: EventData = {
        "cap": meter.cap,
        "spent": format_amount(meter.spent_micros),
        "limit": None if meter.limit_micros is None else format_amount(meter.limit_micros),
        "unchargeable": format_amount(meter.unchargeable_micros),
        "period_start": format_instant(meter.start, account.rules.zone),
        "period_end": format_instant(meter.end, account.rules.zone),
    }
    account.emit(kind, reason, **figures | more)
