"""A line's records, events and notices in plain words. Templates know it as `tell`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from markupsafe import Markup

from bot.console.wording.catalogs import N_, PLACEHOLDER
from bot.console.wording.details import audit_detail
from bot.console.wording.display import Show
from bot.console.wording.events import SUMMARIES, WHY
from bot.ledger.notice_subjects import NoticeSubject
from bot.limits.caps.counting import caps_named
from storage.records import OPTIONS
from storage.tables.lines.usage import StoredUsage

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
_AMOUNTS = ("spent", "limit", "next_limit", "carried", "amount", "step", "unchargeable")
_DAYS = ("effective_at", "period_start", "period_end", "active_since")


@dataclass(frozen=True, slots=True)
class Tell:
    show: Show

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
        if record.replaced_by:
            return show.say("Replaced by a correction, so it no longer counts.")
        if record.voided_at is not None:
            who, when = show.actor(record.voided_by or ""), show.time(record.voided_at)
            return show.say("Voided by {actor} on {time}.", actor=who, time=when)
        said = [show.say("A correction.")] if record.replaces else []
        said.append(show.say(COUNTING[record.outcome]))
        for name in caps_named(record.caps):
            said.append(show.say("Counted in the cap “{cap}”.", cap=show.cap(name)))
        return Markup(" ").join(said)

    def notice(self, subject: NoticeSubject) -> Markup:
        if subject.notice == "alert.raised" and subject.percent == 100:
            return self.show.say("Reminder")
        key = _NOTICES.get(subject.notice) or N_("Other notice")
        return self.show.say(key, percent=subject.percent, cap=self.show.cap(subject.cap or ""))

    def action(self, action: str) -> str:
        return self.show.say(_ACTIONS[action]) if action in _ACTIONS else self.show.deed(action)

    def detail(self, action: str, detail: str) -> str:
        return audit_detail(self.show, action, detail, with_ids=False)

    def event(self, kind: str, reason: str, data: Mapping[str, Any]) -> Markup:
        return self._from(SUMMARIES, kind, reason, data) or Markup.escape(kind)

    def why(self, kind: str, reason: str, data: Mapping[str, Any]) -> Markup:
        return self._from(WHY, kind, reason, data)

    def _from(
        self, table: Mapping[str, str], kind: str, reason: str, data: Mapping[str, Any]
    ) -> Markup:
        key = table.get(f"{kind} {reason}", table.get(kind, ""))
        values = {name: self._value(kind, name, data) for name in PLACEHOLDER.findall(key)}
        return self.show.say(key, **values)

    def _value(self, kind: str, name: str, data: Mapping[str, Any]) -> object:
        show, value = self.show, data.get(name)
        if name == "notice":
            told = NoticeSubject(data["notice"], data.get("cap") or "", percent=data.get("percent"))
            return self.notice(told)
        if value is None:
            return "–"
        if name == "previous":
            name = {"limit.changed": "limit", "plan.changed": "plan"}.get(kind, "msisdn")
        if name in (*OPTIONS, "early_notice"):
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
            "cause": show.fate,
        }
        return writers[name](value) if name in writers else value
