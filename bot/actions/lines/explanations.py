"""English sentences for a line's timeline: what each event was, and which rule caused it."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from bot.limits.corrections import UNDONE_LOAD

_COUNTING = {
    "counted": "Counted.",
    "counted_on_arrival": "Counted in the period of its arrival, as late roaming is on this plan.",
    "counted_next_period": "Counted in the next period, because it is dated in that period.",
    "counted_late": "Counted in its own, closed period, so it reaches this one only as carry.",
    "deferred": "A call to customer service while barred, so it counts in the following period.",
    "no_service": "Not counted: the line had no service.",
    "before_activation": "Not counted: it occurred before the service was activated.",
    "not_usage": "Not counted: fees and credits never are.",
    "roaming_not_counted": "Not counted: this plan leaves roaming out.",
    "period_closed": "Not counted: its period had closed, and this plan carries nothing on.",
}

_SUMMARIES = {
    "service.activated": "Service {plan} activated with a limit of {limit} €",
    "service.removed": "Service {plan} removed",
    "limit.changed": "Limit changed from {previous} € to {limit} €",
    "limit.scheduled": "Limit of {next_limit} € set to start on {effective_at:.10}",
    "limit.scheduled cancelled": "Waiting limit cancelled; {limit} € stays",
    "extra.changed": "Extra for this period changed from {previous} € to {extra} €",
    "extra.changed new_period": "Extra of {previous} € ended",
    "extra.changed service_removed": "Extra of {previous} € ended",
    "lock.changed": "Lock on the limit turned {locked}",
    "monitoring.stopped": "Monitoring stopped until {period_end:.10}",
    "options.changed": "Options changed: roaming bar {roaming_bar}, content bar {content_bar}",
    "alert.raised": "{percent} % alert at {spent} € of {limit} €",
    "bar.set": "Barred at {spent} € of {limit} €",
    "bar.lifted": "Bar lifted",
    "fee.charged": "Fee of {amount} € charged",
    "owner.changed": "Owner changed from {previous} to {owner}",
    "owner.changed owner_transferred": "No longer owned by {previous}",
    "owner.changed owner_ended": "No longer owned by {previous}",
    "plan.changed": "Plan changed from {previous} to {plan} with a limit of {limit} €",
    "number.changed": "Number changed from {previous} to {msisdn}",
    "bar.set number_changed": "Bar set on the new number",
    "bar.lifted number_changed": "Bar lifted from the old number",
    "subscription.ended": "Subscription ended",
    "bar.set reconciled": "The network was told again to bar the line",
    "bar.lifted reconciled": "The network was told again to lift the bar",
    "notice.undelivered": "A notice to the {to} did not arrive ({notice}): {cause}",
    "cap.alert": "Cap {cap}: notice at {spent} €, for {percent} % of {step} €",
    "cap.stopped": "Cap {cap}: stopped at {spent} € of {limit} €",
    "cap.stopped number_changed": "Cap {cap}: stop set on the new number",
    "cap.stopped reconciled": "Cap {cap}: the network was told again to stop the traffic",
    "cap.resumed reconciled": "Cap {cap}: the network was told again to end the stop",
    "cap.resumed": "Cap {cap}: stop ended",
    "cap.resumed number_changed": "Cap {cap}: stop lifted from the old number",
    "cap.changed opted_in": "Cap {cap}: opted in at {limit} €",
    "cap.changed opted_out": "Cap {cap}: opted out",
    "cap.changed amount_changed": "Cap {cap}: changed to {limit} €",
    "cap.changed notice_changed": "Cap {cap}: early notice {early_notice}",
    "cap.closed": "Cap {cap}: {unchargeable} € may not be charged for the period from "
    "{period_start:.10}",
}

_WHY = {
    "service.activated": "Every activation starts from zero.",
    "service.activated opening": "Moved from another system with {spent} € spent, and counting "
    "from {active_since:.10}. Any alert that this sum reaches was sent there.",
    "bar.set opening": "The opening balance was at or above the limit, where this plan bars.",
    "service.removed": "Removal acts at once, and lifts no bar.",
    "service.removed owner_changed": "A change of owner removes the service.",
    "limit.changed raised": "On this plan a raise acts at once.",
    "limit.changed lowered": "Lowering acted at once, and armed the alerts again.",
    "limit.changed new_period": "A waiting limit takes effect when a period starts.",
    "limit.scheduled raised": "On this plan a raise waits for the next period, and a bar stays.",
    "limit.scheduled lowered": "Spend was already at or above the new limit, so it waits.",
    "limit.scheduled monitoring_stopped": "While monitoring is stopped, a change waits.",
    "limit.scheduled cancelled": "Asking for the limit in force cancels a waiting one.",
    "extra.changed": "An extra is added to the limit of {limit} € until the period ends.",
    "extra.changed new_period": "An extra ends with its period.",
    "extra.changed service_removed": "An extra ends with the service.",
    "alert.raised extra": "The spend was already at the threshold with the smaller extra.",
    "bar.set extra": "With the smaller extra the spend is at the limit, where this plan bars.",
    "bar.lifted extra": "The extra took the limit above the spend. The bar returns at that total.",
    "lock.changed": "While the limit is locked, only the operator can change or remove it.",
    "lock.changed service_removed": "The lock ends with the service.",
    "monitoring.stopped": "The limit was lowered to the spend or below, which on this plan stops "
    "alerts and bars for the rest of the period.",
    "alert.raised usage": "Record {record} took the spend to the threshold. Each alert fires once.",
    "alert.raised limit_changed": "The spend was already at the threshold of the new limit.",
    "alert.raised new_period": "The period began at the threshold, with {carried} € carried over.",
    "bar.set usage": "Record {record} took the spend to the limit, where this plan bars.",
    "bar.set limit_changed": "The new limit is at or below the spend, where this plan bars.",
    "bar.set new_period": "The period began at or above the limit, with {carried} € carried over.",
    "bar.lifted new_period": "A bar ends with its period, unless the carry reaches the limit.",
    "bar.lifted limit_raised": "The limit was raised above the spend.",
    "bar.lifted customer_service": "Customer service lifted it. It stays off until a new period, "
    "another limit or plan, an extra or a correction arms the alerts again.",
    "bar.lifted owner_changed": "A change of owner ends the bar.",
    "fee.charged": "This plan has a fee for this ({reason}).",
    "owner.changed": "The new owner is shown nothing from before.",
    "owner.changed owner_transferred": "That number changed hands. Until an owner is named, only "
    "the operator changes this line.",
    "owner.changed owner_ended": "That subscription ended. Until an owner is named, only the "
    "operator changes this line.",
    "alert.raised correction": "A correction left the spend at the threshold.",
    "bar.set correction": "A correction left the spend at the limit, where this plan bars.",
    "bar.lifted correction": "A correction took the spend below the limit.",
    "plan.changed": "The spend, the carry and the period stay. The alerts are armed again.",
    "options.changed plan_changed": "Options that the new plan lacks go off, and new ones take its "
    "defaults.",
    "options.changed service_removed": "Options end with the service, free of charge.",
    "alert.raised plan_changed": "The spend was already at the new plan's threshold.",
    "bar.set plan_changed": "The spend was already at the new plan's limit, where it bars.",
    "bar.lifted plan_changed": "The new plan does not bar at this spend.",
    "number.changed": "Everything moves with the line. Usage goes by who had its number then.",
    "bar.set number_changed": "The bar moves with the line.",
    "bar.lifted number_changed": "The bar moves with the line.",
    "bar.set reconciled": "The network may have lacked this bar. Nothing changed here.",
    "bar.lifted reconciled": "The network may still have barred this line. Nothing changed here.",
    "service.removed ended": "The service ends with the subscription.",
    "bar.lifted ended": "The bar ends with the subscription.",
    "subscription.ended": "The number's next holder starts clean.",
    "cap.alert": "The cap's count was at this threshold. Each notice goes once.",
    "cap.alert usage": "Record {record} took the cap's count to this threshold. Each notice goes "
    "once.",
    "cap.stopped usage": "Record {record} took the cap's count to its step of {step} €.",
    "cap.stopped correction": "A correction left the cap's count at its step of {step} €.",
    "cap.stopped amount_changed": "The cap's count was already at the new amount.",
    "cap.stopped new_period": "Records dated in the new period had already reached the step.",
    "cap.stopped settings": "The cap was turned on again, or its file changed.",
    "cap.stopped number_changed": "The stop moves with the line.",
    "cap.resumed continued": "CONTINUE lets further use go on, until the next step or period.",
    "cap.resumed new_period": "A cap starts each period from zero.",
    "cap.resumed correction": "A correction took the cap's count below its step.",
    "cap.resumed usage": "The cap's file now has a higher step.",
    "cap.resumed amount_changed": "The new amount is above the cap's count.",
    "cap.resumed opted_out": "Opting out ends a stop.",
    "cap.resumed owner_changed": "A new owner gets the default caps, from zero.",
    "cap.resumed not_eligible": "This kind of line does not have the cap.",
    "cap.resumed settings": "The cap was turned off, or its file changed.",
    "cap.resumed number_changed": "The stop moves with the line.",
    "cap.resumed ended": "The stop ends with the subscription.",
    "cap.changed opted_in": "Opting in starts from zero.",
    "cap.changed opted_out": "Use from now on is not counted or stopped, and may be charged.",
    "cap.changed amount_changed": "The count stays, and the notices are armed again.",
    "cap.changed notice_changed": "The notices at the steps go either way.",
    "cap.closed": "This much was used past a step before anybody had sent CONTINUE.",
    "cap.closed usage": "Record {record} came late. This is the period's whole amount.",
    "cap.closed correction": "A correction changed it. This is the period's whole amount.",
}


def explain_counting(outcome: str) -> str:
    return _COUNTING[outcome]


def explain_event(kind: str, reason: str, data: Mapping[str, Any]) -> tuple[str, str]:
    """What happened, and the rule behind it."""
    values: dict[str, Any] = defaultdict(str, data, reason=reason.replace("_", " "))
    values.update({name: "on" if on else "off" for name, on in data.items() if type(on) is bool})
    if kind in ("alert.raised", "bar.set") and data.get("extra", "0.00") != "0.00":
        values["limit"] = f"{data['limit']} + {data['extra']}"
    if kind == "owner.changed":
        values["previous"] = values["previous"] or "nobody"
    summary, why = (
        table.get(f"{kind} {reason}", table.get(kind, "")).format_map(values)
        for table in (_SUMMARIES, _WHY)
    )
    if UNDONE_LOAD in data:
        why = f"Load {data[UNDONE_LOAD]} was undone, and the line was judged on what was left."
    if data.get("quiet"):
        why += " No text was sent."
    return (f"{summary}: {data['note']}" if data.get("note") else summary), why
