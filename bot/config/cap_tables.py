"""The caps side by side, in words, for the manual and for `saldobot plans`."""

from collections.abc import Callable, Collection, Iterable

from bot.config.plan_tables import Table
from bot.limits.caps.cap import Cap, Where
from bot.values.money import format_amount


def cap_table(caps: Collection[Cap]) -> Table:
    rows = {label: [tell(cap) for cap in caps] for label, tell in _ROWS.items()}
    return Table("Cap", [cap.name for cap in caps], rows)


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


_ROWS: dict[str, Callable[[Cap], str]] = {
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
