"""Rules for a line that changes its owner or its number, or whose subscription ends."""

from bot.limits.account import Account
from bot.limits.alerts import bar_event_figures, bar_plan, emit_bar_set, end_bars
from bot.limits.caps.closing import repeat_stops, restart_caps
from bot.limits.lifecycle.service import end_service, set_owner
from storage.records import Line

NUMBER_CHANGED, ENDED = "number_changed", "ended"


def changes_hands(line: Line, owner: str) -> bool:
    """Whether a transfer to `owner` gives the line to another person.

    Naming the present owner does not. Naming the line's own number always does: it means that a new
    person holds that number.
    """
    return owner != line.owner


def transfer(account: Account, owner: str) -> None:
    """A change of owner removes the service and the bar, free of charge."""
    line = account.line
    if not changes_hands(line, owner):
        return
    previous = line.owner_number
    set_owner(line, owner)
    line.own_limit = line.own_language = line.marketing = False  # the previous owner's choices
    line.raise_used_until, line.transferred = 0, True
    account.emit("owner.changed", "transfer", owner=owner, previous=previous)
    close_line(account, "owner_changed")


def lose_owner(account: Account, reason: str) -> None:
    """The owner's number has ended or has a new holder. The service and the bar stay."""
    line = account.line
    previous, line.owner, line.ownerless = line.owner, None, True
    account.emit("owner.changed", reason, owner=None, previous=previous)


def renumber(account: Account, msisdn: str) -> None:
    """Give the line another number. Events tell the network to move its bar and cap stops."""
    line, account.quiet = account.line, True
    previous, owner = line.msisdn, line.owner
    if line.barred:
        account.emit("bar.lifted", NUMBER_CHANGED, plan=bar_plan(account), note=None)
    repeat_stops(account, NUMBER_CHANGED, stopped=False)
    line.msisdn, line.held_since = msisdn, account.now
    if owner:
        set_owner(line, owner)
    account.emit("number.changed", "requested", previous=previous, msisdn=msisdn)
    if line.barred:
        emit_bar_set(account, NUMBER_CHANGED, bar_event_figures(account))
    repeat_stops(account, NUMBER_CHANGED, stopped=True)


def end(account: Account) -> None:
    """The subscription is over, free of charge and with no text. The caller deletes the line."""
    account.quiet = True
    close_line(account, ENDED)
    account.line.marketing = False
    account.emit("subscription.ended", "requested")


def close_line(account: Account, reason: str) -> None:
    """The holder leaves, so the service, any bar and the caps' counts end, free of charge."""
    if account.line.active:
        end_service(account, reason)
    end_bars(account, reason, kept_bar=True)
    restart_caps(account, reason)
