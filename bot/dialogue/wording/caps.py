"""Words the texts about caps: their notices, a stop in the balance, and replies to CONTINUE."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from bot.dialogue.wording.words import TextWriter
from bot.limits.account import Account, Event
from bot.limits.caps.cap import ANY_LANGUAGE, STEP, Cap
from bot.limits.caps.choices import CONTINUED
from bot.limits.caps.status import CapStatus, cap_statuses, stopping_caps
from bot.limits.corrections import UNDONE_LOAD
from bot.limits.traffic import decide
from bot.sms.coding import PART_SEPTETS
from bot.values.money import CENT, EURO, parse_amount

NOTICE_SEPTETS = 2 * PART_SEPTETS
# These actors get a reply to their CONTINUE, and so need no notice.
_IN_PERSON = ("subscriber", "owner")
_NEW_HOLDER = ("owner_changed", "erased")
_OTHER_BARS = {
    "not_usable_abroad": "done.stops_roaming",
    "roaming_bar": "roaming_barred",
    "content_bar": "done.content_bar_on",
}


def cap_notice(writer: TextWriter, event: Event) -> str | None:
    """The text that one of a cap's events sends, if any."""
    rules = writer.words.rules
    cap = rules.caps.get(str(event.data["cap"]))
    if cap is None or not _is_told(writer, event):
        return None
    writer = replace(writer, septets=NOTICE_SEPTETS)
    account = Account(event.line, rules, event.at, event.actor)
    standing = cap_statuses(account).get(cap.name)
    if event.type == "cap.resumed":
        apology = ["cap.our_mistake"] if UNDONE_LOAD in event.data else []
        return _going_on(writer, account, "cap.resumed", [cap], standing, *apology)
    assert standing is not None
    bars = []
    if event.data["percent"] != STEP:
        keys = ["cap.warning", "period_ends", "care"]
    else:
        opening = "cap.stopped" if event.type == "cap.stopped" else "cap.still_stopped"
        way = _how_to_continue(writer) if cap.continues else "cap.how_to_change"
        keys = [opening, "cap.until", *_not_charged(standing), *_price_keys(writer, cap), way]
        # Without these, the reader would agree to pay and still have no service.
        bars = other_bars(account, [cap])
        if event.line.barred:
            bars += ["barred", "cap.not_a_bar"] if cap.continues else ["barred"]
    values = _values(writer, standing) | {"step": _sum(writer, parse_amount(event.data["step"]))}
    return writer.say_what_fits([*keys, *bars], ["cap.not_charged", *bars[::-1]], values)


def _how_to_continue(writer: TextWriter) -> str:
    if not writer.may_continue:
        return "cap.owner_continues"
    return "cap.how_to_continue.last" if writer.uses_name else "cap.how_to_continue"


def _is_told(writer: TextWriter, event: Event) -> bool:
    if event.type in ("cap.changed", "cap.closed") or event.reason in _NEW_HOLDER:
        return False
    if event.reason == CONTINUED and event.actor in _IN_PERSON:
        return writer.is_for_contact or (bool(writer.follower) and event.actor == "subscriber")
    return True


def stop_sentences(writer: TextWriter, account: Account) -> tuple[list[str], dict[str, str]]:
    """Catalog keys and values that add each cap's stop, and how to go on, to another text."""
    if not account.line.caps.meters:
        return [], {}
    stopping = stopping_caps(account.line, account.rules)
    keys, values = [], {}
    if caps := [cap for cap in stopping if cap.continues]:
        way = "cap.halt.menu" if writer.on_screen else "cap.halt.text"
        keys.append(way if writer.may_continue else "cap.halt.owner")
        values["caps"] = _labels(writer, caps)
    if caps := [cap for cap in stopping if not cap.continues]:
        keys.append("cap.halt.care")
        values["other_caps"] = _labels(writer, caps)
    return keys, values


def other_bars(account: Account, caps: Sequence[Cap] = ()) -> list[str]:
    """Catalog keys for the options, or the plan, that refuse traffic whatever the spend is.

    With `caps`, only those that refuse what these caps stop.
    """
    traffic = [(kind, cap.stops_where == "abroad") for cap in caps for kind in cap.stops]
    reasons = {
        decide(account.line, account.rules, kind, abroad=abroad).reason
        for kind, abroad in traffic or [("data", True), ("content", False)]
    }
    return [key for reason, key in _OTHER_BARS.items() if reason in reasons]


def cap_counts(
    writer: TextWriter, account: Account, between: str = " ", *, short: bool = False
) -> str:
    """What each of the line's caps has counted, to add to the end of another text."""
    counts = ""
    for standing in cap_statuses(account).values():
        keys = ["cap.count_past_last" if standing.limit_micros is None else "cap.count"]
        keys += [] if short else _not_charged(standing)
        values = _values(writer, standing)
        counts += between + " ".join(writer.sentence(key, values, short=short) for key in keys)
    return counts


def cap_change(
    writer: TextWriter, account: Account, event: Event
) -> tuple[list[str], dict[str, str]]:
    """Catalog keys and values that confirm an opting in or out, another choice, or a CONTINUE."""
    cap = account.rules.caps[str(event.data["cap"])]
    standing = cap_statuses(account).get(cap.name)
    if standing is None:
        return ["cap.removed"], {"cap": _labels(writer, [cap])}
    if event.reason == CONTINUED:
        keys = ["cap.continued", _next_stop(standing), *other_bars(account, [cap])]
        keys += ["barred"] if account.line.barred else []
    elif event.reason == "notice_changed":
        keys = ["cap.early_notice_on" if standing.early_notice else "cap.early_notice_off"]
    else:
        keys = ["cap.set"]
    return keys, _values(writer, standing)


def nothing_to_continue(writer: TextWriter, account: Account) -> str:
    keys, values = stop_sentences(writer, account)
    if account.line.barred:
        keys += ["barred", "cap.not_a_bar"]
    elif not keys and (bars := other_bars(account)):
        keys = ["not_barred", *bars, "care"]
    return writer.say(*keys or ["nothing_stopped"], **values)


def continue_question(writer: TextWriter, after: Sequence[CapStatus], *opening: str) -> str:
    """`after` is how the stopped caps would stand on a yes."""
    keys = [*opening, "cap.ask"]
    if len(after) == 1:
        keys += [_next_stop(after[0]), *_price_keys(writer, after[0].cap)]
    labels = _labels(writer, [standing.cap for standing in after])
    return writer.ask(*keys, **_values(writer, after[0]) | {"cap": labels})


def continued(
    account: Account, after: Sequence[CapStatus], writer: TextWriter, *opening: str
) -> str:
    caps, only = [standing.cap for standing in after], after[0] if len(after) == 1 else None
    return _going_on(writer, account, "cap.continued", caps, only, *opening)


def _going_on(
    writer: TextWriter,
    account: Account,
    key: str,
    caps: Sequence[Cap],
    standing: CapStatus | None,
    *opening: str,
) -> str:
    keys = [*opening, key]
    if standing:
        keys += [*_not_charged(standing), _next_stop(standing)]
    bars = other_bars(account, caps)
    keys += [*bars, "barred", "care"] if account.line.barred else [*bars, "care"]
    values = _values(writer, standing) if standing else {}
    spare = ["cap.not_charged", "cap.next_stop", "cap.no_next_stop", *bars]
    return writer.say_what_fits(keys, spare, values | {"cap": _labels(writer, caps)})


def _not_charged(standing: CapStatus) -> list[str]:
    return ["cap.not_charged"] if standing.unchargeable_micros >= CENT else []


def _next_stop(standing: CapStatus) -> str:
    return "cap.no_next_stop" if standing.limit_micros is None else "cap.next_stop"


def _price_keys(writer: TextWriter, cap: Cap) -> list[str]:
    if in_language(cap.price, writer.book.code):
        return ["cap.price"]
    return ["cap.price_list"] if cap.continues else []


def _values(writer: TextWriter, standing: CapStatus) -> dict[str, str]:
    style = writer.book.style
    return {
        "cap": _labels(writer, [standing.cap]),
        "spent": style.amount(standing.spent_micros),
        "unchargeable": style.amount(standing.unchargeable_micros),
        "limit": _sum(writer, standing.limit_micros or 0),
        "price": in_language(standing.cap.price, writer.book.code) or "",
        "last_day": style.day(standing.period_end - 1),
        "first_day": style.day(standing.period_end),
    }


def _sum(writer: TextWriter, micros: int) -> str:
    style = writer.book.style
    return style.amount(micros) if micros % EURO else style.limit(micros)


def _labels(writer: TextWriter, caps: Sequence[Cap]) -> str:
    return ", ".join(
        in_language(cap.label, writer.book.code) or cap.label.get("en") or min(cap.label.values())
        for cap in caps
    )


def in_language(wordings: Mapping[str, str], language: str) -> str | None:
    return wordings.get(language) or wordings.get(ANY_LANGUAGE)
