"""Tables that compare the plans, and the caps, for the manual and for `saldobot plans`."""

from collections.abc import Callable, Collection, Iterable, Sequence
from typing import NamedTuple

from bot.limits.caps.cap import Cap, Where
from bot.limits.plan import TRAFFIC_KINDS, Plan, barred_as
from bot.values.money import format_amount

_WORDS = {
    "at_once": "at once",
    "once_a_period": "at once, once a period",
    "next_period": "from the next period",
    "stop_monitoring": "from the next period; monitoring stops until then",
    "at_home": "at home only",
    "with_package": "with a package",
    "m2m": "M2M",
}


class ComparisonTable(NamedTuple):
    title: str
    columns: list[str]  # the plans' names
    rows: dict[str, list[str]]  # the cells by the row's label

    def column(self, name: str) -> dict[str, str]:
        """One plan's cells by label. Empty if the plan is not in this table."""
        if name not in self.columns:
            return {}
        return {label: cells[self.columns.index(name)] for label, cells in self.rows.items()}


def tables(plans: Iterable[Plan], default_plan: str) -> list[ComparisonTable]:
    """What each plan does, and what a barred line may do on those that bar."""
    plans = sorted(plans, key=lambda plan: (plan.name != default_plan, not plan.bars, plan.name))
    barring = [plan for plan in plans if plan.bars]
    terms = {
        label: [_marked(tell(plan), plan, keys.split()) for plan in plans]
        for label, keys, tell in _ROWS
    }
    traffic = {kind: [_traffic(plan, kind) for plan in barring] for kind in TRAFFIC_KINDS}
    both = (
        ComparisonTable("Plan", [plan.name for plan in plans], terms),
        ComparisonTable("While barred", [plan.name for plan in barring], traffic),
    )
    return [table for table in both if table.columns]


def markdown(table: ComparisonTable) -> str:
    def line(*cells: str) -> str:
        escaped = (" ".join(cell.split()).replace("|", r"\|") for cell in cells)
        return f"| {' | '.join(escaped)} |\n"

    header = line(table.title, *(f"`{name}`" for name in table.columns))
    rule = "|---" * (len(table.columns) + 1) + "|\n"
    return header + rule + "".join(line(label, *cells) for label, cells in table.rows.items())


def _marked(text: str, plan: Plan, keys: Sequence[str]) -> str:
    notes = [plan.ours[key] for key in keys if key in plan.ours]
    if not notes:
        return text
    note = "; ".join(dict.fromkeys(filter(None, notes)))
    return f"{text} (ours: {note})" if note else f"{text} (ours)"


def _traffic(plan: Plan, kind: str) -> str:
    answers: dict[str, str] = {str(key): answer for key, answer in plan.when_barred.items()}
    answer = "yes" if kind == "emergency" else answers[barred_as(kind)]
    return _marked(_say(answer), plan, [f"when_barred.{kind}"])


def _say(value: str | bool) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return _WORDS.get(value, value.replace("_", " "))


def _listed(items: Iterable[str]) -> str:
    return ", ".join(items) or "none"


def _limits(plan: Plan) -> str:
    if plan.limit_range:
        return "whole euros from {} to {}".format(*plan.limit_range)
    return f"{_listed(map(str, plan.limits))} €"


def _alerts(plan: Plan) -> str:
    word = "at" if plan.alert_when == "reached" else "above"
    return _listed(f"{word} {percent} %" for percent in plan.alerts)


def _extras(plan: Plan) -> str:
    if not plan.extras:
        return "none"
    most = f"; up to {plan.extra_max} € a period" if plan.extra_max else ""
    return f"{_listed(map(str, plan.extras))} €{most}"


def _first_period(plan: Plan) -> str:
    return f"up to {plan.first_period_max_days} days" if plan.first_period_max_days else "no"


def _options(plan: Plan) -> str:
    return _listed(_say(name) + (" on by default" * on) for name, on in plan.options.items())


def _fees(plan: Plan) -> str:
    return _listed(f"{_say(fee)} {format_amount(micros)} €" for fee, micros in plan.fees.items())


def _value(label: str, key: str) -> tuple[str, str, Callable[[Plan], str]]:
    return label, key, lambda plan: _say(getattr(plan, key))


# A label, the keys whose marks in `ours` it shows, and its words.
_ROWS: list[tuple[str, str, Callable[[Plan], str]]] = [
    ("Title", "name", lambda plan: plan.title),
    ("Limits", "limits limit_range", _limits),
    ("Alerts", "alerts alert_when", _alerts),
    _value("Bars at 100 %", "bars"),
    ("Extras for the owner", "extras extra_max", _extras),
    _value("Roaming counts", "roaming_counted"),
    _value("Late roaming counts on arrival", "late_roaming_counts_on_arrival"),
    _value("Excess is carried on", "carries"),
    _value("Carry is invoiced later too", "carry_invoiced"),
    _value("Barred care calls move on", "defers_barred_care_calls"),
    _value("Raising", "raising"),
    ("Lowering to above the spend", "lowering", lambda _: "at once"),
    _value("Lowering to the spend or below", "lowering_below_spend"),
    ("Refused for", "refused_for", lambda plan: _listed(map(_say, plan.refused_for))),
    ("Long first period", "first_period_max_days", _first_period),
    _value("Usable abroad", "usable_abroad"),
    _value("Restart the phone after a bar", "restart_after_bar"),
    ("Options", "options", _options),
    ("Fees", "fees", _fees),
]


def cap_table(caps: Collection[Cap]) -> ComparisonTable:
    rows = {label: [tell(cap) for cap in caps] for label, tell in _CAP_ROWS.items()}
    return ComparisonTable("Cap", [cap.name for cap in caps], rows)


def _where(kinds: Iterable[str], where: Where) -> str:
    place = "at home or abroad" if where == "anywhere" else where.replace("_", " ")
    return f"{', '.join(kinds)}; {place}"


def _who(cap: Cap) -> str:
    who = "every line, unless its owner opts out" if cap.by_default else "lines whose owner opts in"
    return f"{who}; never {', '.join(cap.refused_for)}" if cap.refused_for else who


def _steps(cap: Cap) -> str:
    amounts = ", ".join(map(format_amount, cap.steps or cap.choices))
    return f"{amounts} €" if cap.steps else f"one of {amounts} €"


def _early_notice(cap: Cap) -> str:
    optional = ", unless the owner declines it" * cap.early_notice_optional
    return f"at {cap.early_notice_percent} % of the first step{optional}"


def _goes_on(cap: Cap) -> str:
    ways = ["CONTINUE"] * cap.continues + ["an amount above the spend"] * bool(cap.choices)
    return ", ".join([*ways, "opting out", "a new period"])


_CAP_ROWS: dict[str, Callable[[Cap], str]] = {
    "Title": lambda cap: cap.title,
    "Source": lambda cap: cap.source or "none (ours)",
    "Counts": lambda cap: _where(cap.counts, cap.counts_where),
    "Who has it": _who,
    "Steps": _steps,
    "Early notice": _early_notice,
    "Stops": lambda cap: _where(cap.stops, cap.stops_where),
    "Goes on with": _goes_on,
    "Excess is unchargeable": lambda cap: "yes" if cap.excess_unchargeable else "no",
    "Price of further use": lambda cap: "; ".join(cap.price.values()) or "not given",
}
