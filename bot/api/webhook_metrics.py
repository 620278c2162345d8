"""The metrics of webhook endpoints."""

from collections.abc import Mapping

from prometheus_client.core import GaugeMetricFamily, Metric

from bot.actions.webhooks.standing import standings
from bot.config.settings import Settings
from storage.engine.database import Connection


async def webhook_metrics(db: Connection, settings: Settings) -> list[Metric]:
    # Without the setting no event is ever marked as taken by `default`, and none is waited for.
    found = await standings(db, settings, with_default=bool(settings.webhook_url))
    waiting = {each.name: each.waiting for each in found}
    oldest = {each.name: each.oldest_waiting_s for each in found}
    failing = {each.name: each.last_error is not None for each in found}
    return [
        GaugeMetricFamily(
            "saldobot_webhook_backlog_events",
            "Events that the endpoints have yet to take, added up.",
            sum(waiting.values()),
        ),
        GaugeMetricFamily(
            "saldobot_webhook_oldest_seconds",
            "How long the oldest has waited.",
            max(oldest.values(), default=0),
        ),
        _by_endpoint("backlog_events", "Events that it has yet to take.", waiting),
        _by_endpoint("oldest_seconds", "How long the oldest has waited.", oldest),
        _by_endpoint("failing", "Whether an event that it did not take still waits.", failing),
    ]


def _by_endpoint(name: str, about: str, values: Mapping[str, float]) -> Metric:
    gauge = GaugeMetricFamily(f"saldobot_webhook_endpoint_{name}", about, labels=["endpoint"])
    for endpoint, value in values.items():
        gauge.add_metric([endpoint], value)
    return gauge
