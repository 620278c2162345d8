"""Describes a line's records, events, notices and audit entries in the reader's language."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from markupsafe import Markup

from bot.console.wording.formatting import Formatter
from bot.ledger.notice_subjects import NoticeSubject
from bot.limits.caps.counting import caps_named, unchargeable_on_arrival
from bot.limits.corrections import UNDONE_LOAD
from bot.values.messages import N_, PLACEHOLDER, Message
from storage.records import OPTIONS
from storage.tables.events.events import StoredEvent
from storage.tables.lines.usage import StoredUsage

# What happened. An event is looked up by "type reason" first, and then by its type alone.
SUMMARIES = {
    "service.activated": N_("{plan} activated, with a limit of {limit}"),
    "service.removed": N_("{plan} removed"),
    "limit.changed": N_("Limit changed from {previous} to {limit}"),
    "limit.scheduled": N_("Limit of {next_limit} set to start on {effective_at}"),
    "limit.scheduled cancelled": N_("Waiting limit cancelled; {limit} stays"),
    "extra.changed": N_("Extra for this period changed from {previous} to {extra}"),
    "extra.changed new_period": N_("The extra of {previous} ended"),
    "extra.changed service_removed": N_("The extra of {previous} ended"),
    "lock.changed": N_("Lock on the limit: {locked}"),
    "monitoring.stopped": N_("Monitoring stopped until {period_end}"),
    "options.changed": N_("Roaming bar: {roaming_bar}. Content bar: {content_bar}"),
    "alert.raised": N_("{percent} % alert at {spent} of {limit}"),
    "bar.set": N_("Barred at {spent} of {limit}"),
    "bar.set number_changed": N_("Bar set on the new number"),
    "bar.set reconciled": N_("The network was told again to bar the line"),
    "bar.lifted": N_("Bar lifted"),
    "bar.lifted number_changed": N_("Bar lifted from the old number"),
    "bar.lifted reconciled": N_("The network was told again to lift the bar"),
    "fee.charged": N_("Fee of {amount} charged"),
    "owner.changed": N_("{owner} became the owner"),
    "owner.changed owner_transferred": N_("No longer owned by {previous}"),
    "owner.changed owner_ended": N_("No longer owned by {previous}"),
    "plan.changed": N_("Plan changed from {previous} to {plan}, with a limit of {limit}"),
    "number.changed": N_("Number changed from {previous} to {msisdn}"),
    "subscription.ended": N_("Subscription ended"),
    "notice.undelivered": N_("Not delivered: {notice}"),
    "cap.alert": N_("{cap}: alert at {spent} of {step}"),
    "cap.stopped reconciled": N_("{cap}: the network was told again to stop the traffic"),
    "cap.resumed reconciled": N_("{cap}: the network was told again to end the stop"),
    "cap.stopped": N_("{cap}: stopped at {spent} of {limit}"),
    "cap.stopped number_changed": N_("{cap}: stop set on the new number"),
    "cap.resumed": N_("{cap}: the stop ended"),
    "cap.resumed number_changed": N_("{cap}: stop lifted from the old number"),
    "cap.changed": N_("{cap}: cap set at {limit}"),
    "cap.changed opted_out": N_("{cap}: cap turned off"),
    "cap.changed notice_changed": N_("{cap}: early notice {early_notice}"),
    "cap.closed": N_("{cap}: {unchargeable} may not be charged for the period from {period_start}"),
}

_NO_OWNER = N_("Until an owner is named, only the operator changes this line.")
_ARMED = N_("It acted at once, and armed the alerts again.")
_REACHED = N_("The spend was already that high when the limit or the plan changed.")
_CARRIED = N_("The period began with {carried} carried over from the one before.")
_CORRECTED = N_("A correction raised the spend.")
_EXTRA_CUT = N_("The extra was lowered or ended.")
_ONLY_NETWORK = N_("The network's list of bars differed from ours. Nothing changed here.")
_NEW_OWNER = N_("The line changed its owner.")

# The rule behind an event, looked up in the same way.
WHY = {
    "service.activated": N_("Every activation starts from zero."),
    "service.activated opening": N_("Moved from another system with {spent} spent."),
    "service.removed": N_("Removal acts at once, and lifts no bar."),
    "service.removed owner_changed": _NEW_OWNER,
    "service.removed ended": "",
    "limit.changed": _ARMED,
    "limit.changed new_period": N_("A waiting limit takes effect when a period starts."),
    "limit.scheduled raised": N_("On this plan a raise waits for the next period. A bar stays."),
    "limit.scheduled lowered": N_("The spend was already at or above the new limit, so it waits."),
    "limit.scheduled monitoring_stopped": N_("While monitoring is stopped, a change waits."),
    "extra.changed raised": N_("It is added to the limit of {limit} until the period ends."),
    "alert.raised extra": _EXTRA_CUT,
    "bar.set extra": _EXTRA_CUT,
    "bar.lifted extra": N_("An extra took the limit above the spend."),
    "fee.charged extra": N_("For the extra."),
    "monitoring.stopped": N_("The limit was lowered to the spend or below."),
    "alert.raised limit_changed": _REACHED,
    "alert.raised plan_changed": _REACHED,
    "alert.raised new_period": _CARRIED,
    "alert.raised correction": _CORRECTED,
    "bar.set usage": N_("Usage took the spend to the limit, where this plan bars."),
    "bar.set limit_changed": _REACHED,
    "bar.set plan_changed": _REACHED,
    "bar.set new_period": _CARRIED,
    "bar.set correction": _CORRECTED,
    "bar.set opening": N_("The line came from another system with its spend at the limit."),
    "bar.set reconciled": _ONLY_NETWORK,
    "bar.lifted new_period": N_("A bar ends with its period, unless the carry reaches the limit."),
    "bar.lifted limit_raised": N_("The limit was raised above the spend."),
    "bar.lifted customer_service": N_("Customer service lifted it."),
    "bar.lifted owner_changed": _NEW_OWNER,
    "bar.lifted correction": N_("A correction took the spend below the limit."),
    "bar.lifted plan_changed": N_("The new plan does not bar at this spend."),
    "bar.lifted reconciled": _ONLY_NETWORK,
    "fee.charged remove_service": N_("For removing the service."),
    "fee.charged lift_bar": N_("For lifting the bar."),
    "fee.charged change_limit": N_("For changing the limit."),
    "fee.charged roaming_bar_on": N_("For turning the roaming bar on."),
    "fee.charged roaming_bar_off": N_("For turning the roaming bar off."),
    "owner.changed": N_("The new owner is shown nothing from before."),
    "owner.changed owner_transferred": _NO_OWNER,
    "owner.changed owner_ended": _NO_OWNER,
    "plan.changed": N_("The spend, the carry and the period stay. The alerts are armed again."),
    "subscription.ended": N_("The number's next holder starts clean."),
    "notice.undelivered": N_("Cause: {cause}"),
    "cap.stopped correction": _CORRECTED,
    "cap.resumed continued": N_("The customer chose to go on."),
    "cap.resumed new_period": N_("A cap starts each period from zero."),
    "cap.resumed correction": N_("A correction took the spend below the limit."),
    "cap.resumed amount_changed": N_("The limit was raised above the spend."),
    "cap.resumed owner_changed": _NEW_OWNER,
    "cap.resumed settings": N_("The operator turned the cap off, or changed it."),
}


COUNTING = {
    "counted": N_("Counted."),
    "counted_on_arrival": N_("Late use abroad, so it counts in the period of its arrival."),
    "counted_next_period": N_("Counted in the next period, in which it is stamped."),
    "counted_late": N_("Counted in its own, closed period, so it reaches this one only as carry."),
    "deferred": N_("A call to customer service while barred, so it counts in the next period."),
    "no_service": N_("Not counted in a limit: the line had no service."),
    "before_activation": N_("Not counted: it occurred before the service was activated."),
    "not_usage": N_("Not counted: fees and credits never are."),
    "roaming_not_counted": N_("Not counted in the limit: this plan leaves use abroad out."),
    "period_closed": N_("Not counted: its period had closed, and this plan carries nothing on."),
}
_NOTICES = {
    "alert.raised": N_("{percent} % alert"),
    "bar.set": N_("Notice of the bar"),
    "bar.lifted": N_("Notice of the lifting"),
    "cap.alert": N_("{cap}: alert"),
    "cap.stopped": N_("{cap}: notice of the stop"),
    "cap.resumed": N_("{cap}: notice that the stop has ended"),
}
_ACTIONS = {
    "line.create": N_("Subscription added"),
    "line.update": N_("Subscription updated"),
    "usage.correct": N_("Record corrected"),
    "usage.void": N_("Record voided"),
}
_AMOUNTS = ("spent", "extra", "limit", "next_limit", "carried", "amount", "step", "unchargeable")
_PREVIOUS = {"limit.changed": "limit", "extra.changed": "extra", "plan.changed": "plan"}
_DAYS = ("effective_at", "period_start", "period_end", "active_since")


@dataclass(frozen=True, slots=True)
class HistoryFormatter:
    """Templates call it `describe`."""

    show: Formatter

    def kind(self, category: str, roaming: bool) -> str:
        kind = self.show.word(category)
        return self.show.say("{kind} abroad", kind=kind) if roaming else kind

    def record(self, record: StoredUsage) -> Markup:
        return Markup("{}, {}, {}").format(
            self.kind(record.category, record.roaming),
            self.show.exact_euros(record.amount_micros),
            self.show.time(record.occurred_at),
        )

    def counting(self, record: StoredUsage) -> Markup:
        show = self.show
        if record.undone_at is not None:
            return show.say("Its load was undone on {time}.", time=show.time(record.undone_at))
        if record.replaced_by:
            return show.say("Replaced by a correction, so it no longer counts.")
        if record.voided_at is not None:
            who, when = show.actor(record.voided_by or ""), show.time(record.voided_at)
            return show.say("Voided by {actor} on {time}.", actor=who, time=when)
        said = [show.say("A correction.")] if record.replaces else []
        said.append(show.say(COUNTING[record.outcome]))
        for name in caps_named(record.caps):
            said.append(show.say("Counted in the cap “{cap}”.", cap=show.cap(name)))
        if micros := unchargeable_on_arrival(record.caps):
            free = N_("{amount} of it may not be charged, and adds nothing to the limit's spend.")
            said.append(show.say(free, amount=show.exact_euros(micros)))
        return Markup(" ").join(said)

    def notice(self, subject: NoticeSubject) -> Markup:
        if subject.notice == "alert.raised" and subject.percent == 100:
            return self.show.say("Reminder")
        key = _NOTICES.get(subject.notice) or N_("Other notice")
        return self.show.say(key, percent=subject.percent, cap=self.show.cap(subject.cap or ""))

    def total_limit(self, data: Mapping[str, Any]) -> str:
        """An alert's or a bar's limit, and its extra if it had one."""
        limit, extra = self.show.euros(data["limit"]), data.get("extra", "0.00")
        return limit if extra == "0.00" else f"{limit} + {self.show.euros(extra)}"

    def action(self, action: str) -> str:
        return (
            self.show.say(_ACTIONS[action]) if action in _ACTIONS else self.show.audit_label(action)
        )

    def detail(self, action: str, detail: str, *, with_record_id: bool = True) -> str:
        """An audit entry's detail."""
        if action == "bar.lift":  # the reason that a person typed
            return detail
        if action not in ("usage.void", "usage.correct") or not isinstance(detail, Message):
            return self.show.message(detail)
        record_id, amount = detail.values.values()
        assert isinstance(amount, Message)
        amounts = amount.values.values() if action == "usage.correct" else [amount]
        shown = Markup(" → ").join(self.show.message(str(each)) for each in amounts)
        return Markup("{} ({})").format(shown, record_id) if with_record_id else shown

    def event(self, kind: str, reason: str, data: Mapping[str, Any]) -> Markup:
        return self._sentence_from(SUMMARIES, kind, reason, data) or Markup.escape(kind)

    def stored_event(self, event: StoredEvent) -> Markup:
        return self.event(event.type, event.reason, json.loads(event.data))

    def why(self, kind: str, reason: str, data: Mapping[str, Any]) -> Markup:
        if UNDONE_LOAD in data:
            return self.show.say("Load {id} was wrong, and was undone.", id=data[UNDONE_LOAD])
        return self._sentence_from(WHY, kind, reason, data)

    def _sentence_from(
        self, table: Mapping[str, str], kind: str, reason: str, data: Mapping[str, Any]
    ) -> Markup:
        key = table.get(f"{kind} {reason}", table.get(kind, ""))
        values = {name: self._value(kind, name, data) for name in PLACEHOLDER.findall(key)}
        return self.show.say(key, **values)

    def _value(self, kind: str, name: str, data: Mapping[str, Any]) -> object:
        show, value = self.show, data.get(name)
        if (kind, name) == ("cap.stopped", "limit"):
            value = data.get("step", value)  # as in the SMS, if one record passed several steps
        if name == "notice":
            told = NoticeSubject(data["notice"], data.get("cap") or "", percent=data.get("percent"))
            return self.notice(told)
        if value is None:
            return "–"
        if name == "previous":
            name = _PREVIOUS.get(kind, "msisdn")
        if name == "limit" and kind in ("alert.raised", "bar.set"):
            return self.total_limit(data)
        if name in (*OPTIONS, "early_notice", "locked"):
            return show.switch(value).lower()
        if name in _AMOUNTS:
            return show.euros(value, cents=name in ("spent", "unchargeable"))
        if name in _DAYS:
            return show.date(value)
        writers = {
            "plan": show.plan,
            "cap": show.cap,
            "msisdn": show.number,
            "owner": show.number,
            "cause": show.delivery_cause,
        }
        return writers[name](value) if name in writers else value
