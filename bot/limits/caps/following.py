"""How caps follow changes to the subscription under them."""

from bot.limits.account import Account
from bot.limits.caps.calendar import billing_period, earlier_cycles
from bot.limits.caps.choosing import next_serial
from bot.limits.caps.closing import close_meter
from bot.limits.caps.meters import add_choice, choice_at, running_meters, set_meters
from storage.cap_records import EVERY_CAP, Choice
from storage.records import Line


def restart_caps(account: Account, reason: str) -> None:
    """Whoever holds the line from now on has the default caps, from zero."""
    add_choice(account, Choice(EVERY_CAP, next_serial(account), account.now))
    _close(account, EVERY_CAP, reason)


def follow_profile(account: Account, before: Line) -> None:
    """After the operator has told something new of a line that existed."""
    line = account.line
    if line.cycle_day != before.cycle_day:
        line.caps = line.caps._replace(cycles=earlier_cycles(account, before.cycle_day))
        meters = [
            m._replace(end=billing_period(account, m.start)[1]) if m.start > account.now else m
            for m in line.caps.meters
        ]
        set_meters(account, meters)
    for name, cap in account.rules.caps.items():
        if cap.is_for(line) == cap.is_for(before):
            continue
        choice, serial = choice_at(line, name, account.now), next_serial(account)
        if cap.is_for(line):  # what it used while it could not have the cap never counts
            add_choice(account, Choice(name, serial, wanted=False))
            add_choice(account, choice._replace(cap=name, serial=serial + 1, since=account.now))
        else:
            _close(account, name, "not_eligible")


def _close(account: Account, name: str, reason: str) -> None:
    for meter in running_meters(account):
        if name in (meter.cap, EVERY_CAP):
            close_meter(account, meter, reason)
    meters = account.line.caps.meters
    set_meters(
        account, [m for m in meters if m.end <= account.now or name not in (m.cap, EVERY_CAP)]
    )
