"""The extra: whole euros added to a line's limit for the present period only.

It opens a barred line without ending its protection, because the bar returns at the new total.
"""

from bot.limits.account import Account, Refused
from bot.limits.alerts import check_alerts, rearm_alerts
from bot.limits.changes import require_unlocked
from bot.limits.plan import MOST_EXTRA_EUROS
from bot.values.instants import format_instant
from bot.values.messages import Message
from bot.values.money import EURO, format_amount

EXTRA = "extra"


def check_extra(extra_micros: int) -> int:
    """For an amount that staff or the API give. Returns it, or raises ValueError."""
    if extra_micros % EURO or not EURO <= extra_micros <= MOST_EXTRA_EUROS * EURO:
        raise ValueError(Message("an extra is whole euros from 1 to {most}", most=MOST_EXTRA_EUROS))
    return extra_micros


def set_extra(account: Account, extra_micros: int) -> None:
    """The operator sets the period's whole extra, on any plan. Zero ends it."""
    _require_monitoring(account)
    previous_micros = account.line.extra_micros
    if extra_micros > previous_micros:
        _store(account, extra_micros, "raised")
        rearm_alerts(account, EXTRA)
        account.charge("extra", account.plan)
    elif extra_micros < previous_micros:
        _store(account, extra_micros, "lowered")
        check_alerts(account, EXTRA)


def take_extra(account: Account, added_micros: int) -> None:
    """The owner adds one of the plan's extras to any that the period already has."""
    _require_monitoring(account)
    require_unlocked(account.line)
    if added_micros not in extras_on_offer(account):
        raise Refused("extra_not_offered", "that extra is not on offer for this line now")
    set_extra(account, account.line.extra_micros + added_micros)


def extras_on_offer(account: Account) -> list[int]:
    """What the owner may add now, in micros, smallest first.

    An extra must take the total above the spend, or the owner would pay for nothing.
    """
    line = account.line
    if not line.monitoring or line.locked:
        return []
    needed_micros = line.spent_micros - line.total_limit_micros
    return [micros for micros in extras_within_maximum(account) if micros > needed_micros]


def extras_within_maximum(account: Account) -> list[int]:
    plan = account.plan
    room_micros = (plan.extra_max or MOST_EXTRA_EUROS) * EURO - account.line.extra_micros
    return [euros * EURO for euros in plan.extras if euros * EURO <= room_micros]


def end_extra(account: Account, reason: str) -> None:
    """With the period or the service. The caller sees to the alerts and the bar."""
    if account.line.extra_micros:
        _store(account, 0, reason)


def _require_monitoring(account: Account) -> None:
    account.require_service()
    if not account.line.monitoring:
        raise Refused("not_monitored", "monitoring has stopped for the rest of this period")


def _store(account: Account, extra_micros: int, reason: str) -> None:
    line = account.line
    previous_micros, line.extra_micros = line.extra_micros, extra_micros
    account.emit(
        "extra.changed",
        reason,
        extra=format_amount(extra_micros),
        previous=format_amount(previous_micros),
        limit=format_amount(line.limit_micros),
        spent=format_amount(line.spent_micros),
        period_end=format_instant(line.period_end, account.rules.zone),
    )
