"""What an owner or a subscriber can do about a cap: opt in, opt out, and CONTINUE past a stop."""

from bot.limits.account import Account, Refused
from bot.limits.caps.alerts import check_meter, emit_cap_event
from bot.limits.caps.cap import STEP, Cap
from bot.limits.caps.meters import add_choice, choice_at, meter_at, set_meters
from bot.limits.caps.status import CapStatus, cap_statuses, continuable_caps
from bot.values.messages import N_, Message, joined
from bot.values.money import format_amount
from storage.records import Choice

CONTINUED = "continued"


def opt_in(
    account: Account, cap: Cap, amount_micros: int | None = None, early_notice: bool | None = None
) -> None:
    """Turn the cap on, from zero, or change the choices of a line that has it.

    An argument that is None keeps its present value.
    """
    line, now = account.line, account.now
    meter = meter_at(account, cap, now)
    before = choice_at(line, cap.name, now) if meter else Choice(serial=next_serial(account))
    if not cap.is_for(line):
        raise Refused(
            "not_eligible",
            Message(
                "{cap} is not for {kinds} lines",
                cap=cap.name,
                kinds=joined(Message("{word}", word=word) for word in cap.refused_for),
            ),
        )
    if early_notice is False and not cap.early_notice_optional:
        raise Refused(
            "notice_required", Message("the early notice of {cap} cannot be declined", cap=cap.name)
        )
    amount_micros = _amount(cap, amount_micros, before.amount_micros)
    early_notice = before.early_notice if early_notice is None else early_notice
    if meter and (amount_micros, early_notice) == (before.amount_micros, before.early_notice):
        return

    since = meter.start if meter else now
    add_choice(account, Choice(cap.name, before.serial, since, True, amount_micros, early_notice))
    reason = "notice_changed"
    if meter is None:
        reason, meter = "opted_in", meter_at(account, cap, now)
        assert meter is not None
    elif amount_micros != before.amount_micros:
        reason = "amount_changed"
        meter = meter.with_consent(now)._replace(limit_micros=amount_micros, told=0, answered=0)
    emit_cap_event(account, "cap.changed", reason, meter, on=True, early_notice=early_notice)
    if reason == "amount_changed":
        check_meter(account, cap, meter, reason)


def _amount(cap: Cap, asked: int | None, chosen: int | None) -> int | None:
    if cap.steps:
        if asked not in (None, cap.steps[0]):
            raise Refused(
                "limit_not_offered",
                Message("{cap} has fixed steps, so give no limit", cap=cap.name),
            )
        return chosen
    choices = ", ".join(map(format_amount, cap.choices))
    offer = Message("{plan} offers these limits: {choices}", plan=cap.name, choices=choices)
    if asked is None and chosen is None:
        raise Refused("limit_missing", offer)
    if asked not in (None, chosen, *cap.choices):
        raise Refused("limit_not_offered", offer)
    return asked or chosen


def opt_out(account: Account, cap: Cap) -> None:
    """End the stop and the counting. What was unchargeable before now stays so."""
    now, meter = account.now, meter_at(account, cap, account.now)
    if meter is None:
        return
    if meter.excess_unchargeable:  # late records from before now must still find their meter
        since = now
    else:  # no record needs the choice that this one ends, so it is replaced
        earlier = choice_at(account.line, cap.name, meter.start - 1)
        since = earlier.since if earlier.wanted is False else meter.start
    add_choice(account, Choice(cap.name, next_serial(account), since, wanted=False))
    kept = [m for m in account.line.caps.meters if m.cap != cap.name or m.end <= now]
    if meter.excess_unchargeable and meter in account.line.caps.meters:
        kept.append(meter._replace(end=now, stop=None))
    set_meters(account, kept)
    emit_cap_event(account, "cap.changed", "opted_out", meter, on=False, limit=None)
    if meter.stop == "held":
        emit_cap_event(account, "cap.resumed", "opted_out", meter, limit=None)
    if meter.unchargeable_micros:
        emit_cap_event(account, "cap.closed", "opted_out", meter._replace(end=now))


def continue_cap(account: Account, cap: Cap) -> None:
    """Go on past a stop.

    Where the excess is unchargeable, this answers one step, because the charged sum never passes an
    unanswered one. Elsewhere it answers every step that has been reached.
    """
    meter = meter_at(account, cap, account.now)
    if meter is None or meter.stop != "held":
        raise Refused("not_stopped", Message("{cap} has not stopped this line", cap=cap.name))
    if not cap.continues:
        template = (
            N_("{cap} goes on only with an amount above the spend, or by opting out")
            if cap.choices
            else N_("{cap} goes on only with the next period, or by opting out")
        )
        raise Refused("cannot_continue", Message(template, cap=cap.name))
    steps = cap.steps_for(choice_at(account.line, cap.name, account.now).amount_micros)
    answered = max(cap.level_reached(meter.charged_micros, steps) // STEP, meter.answered)
    meter = meter.with_consent(account.now)._replace(answered=answered)
    check_meter(account, cap, meter, CONTINUED)


def continue_stopped_caps(account: Account) -> list[CapStatus]:
    """CONTINUE by text names no cap, so it applies to all. Returns their new statuses."""
    caps = continuable_caps(account)
    for cap in caps:
        continue_cap(account, cap)
    after = cap_statuses(account)
    return [after[cap.name] for cap in caps]


def next_serial(account: Account) -> int:
    return max((choice.serial for choice in account.line.caps.choices), default=0) + 1
