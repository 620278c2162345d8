"""Rules for a line that changes its owner or its number, or whose subscription ends."""

from dataclasses import replace

from bot.limits.account import Account
from bot.limits.alerts import bar_event_figures, bar_plan, emit_bar_set, end_bars
from bot.limits.caps.closing import repeat_stops, restart_caps
from bot.limits.lifecycle.service import end_service, set_owner
from storage.records import Handover, Line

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
    line.name, line.contacts, line.user_may_continue = None, (), True
    account.emit("owner.changed", "transfer", owner=owner, previous=previous)
    close_line(account, "owner_changed")
    line.reference = None  # last, since the events above close the previous customer's account


def follow_handover(account: Account, handover: Handover) -> None:
    """The line's owner or contact has a new number, or no longer has the one that the line names.

    It does nothing the second time, nor to a line that was given that number afterwards.
    """
    line, old, new = account.line, handover.msisdn, handover.new_msisdn
    if handover.sequence <= line.last_handover or old not in line.followers:
        return
    line.last_handover = handover.sequence
    contacts = (new if contact == old else contact for contact in line.contacts)
    line.contacts = tuple(dict.fromkeys(filter(None, contacts)))
    if line.owner == old and new:
        set_owner(line, new)
    elif line.owner == old:
        lose_owner(replace(account, actor=handover.actor), handover.reason)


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
    line.contacts = tuple(each for each in line.contacts if each not in (previous, msisdn))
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
