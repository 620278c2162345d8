"""The Prometheus metrics. They are read from the database at each scrape, except `TextMetrics`."""

import asyncio
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import accumulate, product
from math import inf
from typing import get_args

from prometheus_client import CollectorRegistry, ProcessCollector, exposition
from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    HistogramMetricFamily,
    Metric,
)
from prometheus_client.registry import Collector
from prometheus_client.utils import floatToGoString

from bot.actions.broadcasts.recipients import RECIPIENT_STATES, count_by_state, has_mostly_failed
from bot.actions.lines.usage import corrections_so_far, not_counted_so_far
from bot.actions.loads.feed_health import FeedHealth, feed_health
from bot.actions.loads.views import count_loads
from bot.actions.outbox.finishing import TOTAL as UNDELIVERED
from bot.actions.outbox.receipts import UNMATCHED
from bot.actions.staff.sign_on import LAST_ADMIN_KEPT
from bot.actions.webhooks.status import endpoint_statuses
from bot.api.task_health import TaskHealth
from bot.config.settings import Settings
from bot.dialogue.reading.result import ReadAs
from bot.ledger.clock import real_time
from bot.ledger.clock_skew import skew_seen_by_service
from bot.ledger.ledger import Ledger
from bot.sms.messages import SubmitResult
from bot.sms.transport import Transport
from bot.values.instants import DAY, SECOND
from storage.engine.database import Connection, StorageError
from storage.tables import meta
from storage.tables.broadcasts import broadcasts
from storage.tables.conversation import conversations
from storage.tables.lines import backlogs, cap_stops, listing
from storage.tables.outbox import outbox
from storage.tables.outbox.outbox import QueuedText
from storage.tables.outbox.texts import BROADCAST, DIALOGUE, NOTICE, REPLIES, Kind
from storage.upkeep.disk import disk_space
from storage.upkeep.opening import sqlite_path
from storage.upkeep.revisions import REVISIONS

_BUCKETS_S = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300, inf)

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
DATABASE_TIMEOUT_S = 4
# Each is shown from zero, or Prometheus would not see its first increase.
_SIGN_ON_REFUSALS = (
    "too_many_groups",
    "no_group",
    "provider_refused",
    "stale_sign_on",
    "user_disabled",
)
_QUEUES = {DIALOGUE: "reply", NOTICE: "notice", BROADCAST: "broadcast"}


class _Latencies:
    def __init__(self, of: str) -> None:
        self._of = of
        self._counts = [0] * len(_BUCKETS_S)
        self._sum_s = 0.0

    def add(self, latency_s: float) -> None:
        self._counts[bisect_left(_BUCKETS_S, latency_s)] += 1
        self._sum_s += latency_s

    def metric(self) -> Metric:
        bounds = map(floatToGoString, _BUCKETS_S)
        return HistogramMetricFamily(
            f"saldobot_{self._of}_latency_seconds",
            f"From deciding a {self._of} until the SMSC or gateway has accepted it.",
            list(zip(bounds, accumulate(self._counts), strict=True)),
            self._sum_s,
        )


class TextMetrics(Collector):
    """The counters and latency histograms that are updated for every SMS.

    They are kept as plain numbers, because prometheus-client's own take a lock for each update.
    """

    def __init__(self) -> None:
        self._attempts = dict.fromkeys(product(get_args(Kind), ("sent", "retry", "failed")), 0)
        self._read_as = dict.fromkeys(get_args(ReadAs), 0)
        self._replies, self._notices = _Latencies("reply"), _Latencies("notice")
        self._latencies = dict.fromkeys(REPLIES, self._replies) | {"notice": self._notices}

    def count_reading(self, read_as: ReadAs) -> None:
        self._read_as[read_as] += 1

    def count_result(self, text: QueuedText, result: SubmitResult) -> None:
        self._attempts[text.kind, result.outcome] += 1
        if result.outcome == "sent" and (latencies := self._latencies.get(text.kind)):
            latencies.add(max(0, real_time() - text.sequence) / SECOND)

    def collect(self) -> Iterator[Metric]:
        attempts = CounterMetricFamily(
            "saldobot_text_attempts",
            "Attempts to send a text, by how they ended.",
            labels=["kind", "outcome"],
        )
        for labels, count in self._attempts.items():
            attempts.add_metric(labels, count)
        read = CounterMetricFamily(
            "saldobot_texts_read", "Subscribers' texts, by how they were read.", labels=["way"]
        )
        for read_as, count in self._read_as.items():
            read.add_metric([read_as], count)
        yield from (attempts, read, self._replies.metric(), self._notices.metric())


class Metrics(Collector):
    def __init__(self, ledger: Ledger, transport: Transport, health: TaskHealth) -> None:
        self._health = health
        self._ledger = ledger
        self._transport = transport
        self._stored: list[Metric] = []
        self._registry = registry = CollectorRegistry()
        self.texts = TextMetrics()
        self.sign_on_failures = 0
        self.sign_on_refusals = Counter(dict.fromkeys(_SIGN_ON_REFUSALS, 0))
        ProcessCollector(registry=registry)
        registry.register(self.texts)
        registry.register(self)

    async def render(self) -> bytes:
        try:
            async with asyncio.timeout(DATABASE_TIMEOUT_S), self._ledger.database.read() as db:
                self._stored = await self._read(db)
        except (StorageError, TimeoutError):
            self._stored = []  # absent, since a stale or zero figure would say that all is well
        return exposition.generate_latest(self._registry)

    def collect(self) -> Iterator[Metric]:
        ledger = self._ledger
        yield _gauge("database_up", "Whether the database answers.", bool(self._stored))
        yield _gauge("writes_failing", "Whether the last transaction failed.", ledger.is_failing)
        yield _gauge(
            "smpp_bound",
            "Whether the link to the SMSC or SMS gateway is up.",
            self._transport.is_up,
        )
        yield _gauge(
            "smpp_binds_down", "Configured binds that are not up.", self._transport.binds_down
        )
        yield _gauge(
            "link_trouble",
            "Whether every text is refused, cut off or answered late.",
            bool(self._transport.trouble),
        )
        yield _gauge("shadow", "Whether it runs in shadow mode.", ledger.context.settings.shadow)
        yield _gauge(
            "tasks_failing", "Background tasks that keep failing.", len(self._health.failing)
        )
        yield CounterMetricFamily(
            "saldobot_sign_on_failures",
            "Single sign-ons that failed because of the provider or its settings.",
            self.sign_on_failures,
        )
        refusals = CounterMetricFamily(
            "saldobot_sign_on_refusals", "Single sign-ons that were turned away.", labels=["cause"]
        )
        for cause, count in self.sign_on_refusals.items():
            refusals.add_metric([cause], count)
        yield refusals
        yield from self._stored

    async def _read(self, db: Connection) -> list[Metric]:
        now, real_now = await self._ledger.now(db), real_time()
        depth = _gauge("outbox_texts", "Texts that wait to be sent.", None, "queue")
        age = _gauge("outbox_oldest_seconds", "How long the oldest has waited.", None, "queue")
        waiting = await outbox.depth(db)
        for priority, queue in _QUEUES.items():
            count, sequence = waiting.get(priority, (0, None))
            depth.add_metric([queue], count)
            age.add_metric([queue], _seconds(real_now, sequence))
        overdue, due_at = await backlogs.overdue(db, now)
        waiting_for_staff, unanswered, asked_at = await conversations.backlog(db, now)
        feed = await backlogs.feed(db)
        not_counted = CounterMetricFamily(
            "saldobot_usage_not_counted",
            "Accepted usage records that added nothing to a limit.",
            labels=["reason"],
        )
        for reason, total in (await not_counted_so_far(db)).items():
            not_counted.add_metric([reason], total)
        corrections = CounterMetricFamily(
            "saldobot_usage_corrections", "Records voided or replaced.", labels=["kind"]
        )
        for kind, total in (await corrections_so_far(db)).items():
            corrections.add_metric([kind], total)
        totals = await meta.totals(db, [UNDELIVERED, UNMATCHED, LAST_ADMIN_KEPT])
        undelivered = CounterMetricFamily(
            "saldobot_notices_undelivered", "Notices that did not arrive.", totals[UNDELIVERED]
        )
        unmatched = CounterMetricFamily(
            "saldobot_receipts_unmatched", "Final receipts that found no text.", totals[UNMATCHED]
        )
        stopped = _gauge("cap_stopped_lines", "Lines that a cap has stopped.", None, "cap")
        if caps := self._ledger.context.rules.caps:
            stops = await cap_stops.count_by_cap(db)
            for name in caps:
                stopped.add_metric([name], stops[name])
        loads = _gauge("loads", "Loads of usage that retention has kept.", None, "state")
        for state, count in (await count_loads(db)).items():
            loads.add_metric([state], count)
        return [
            loads,
            stopped,
            _gauge(
                "bar_waived_lines",
                "Lines past their limit whose bar was lifted, so that nothing protects them.",
                await listing.count_waived(db, self._ledger.context.rules.barring_plans),
            ),
            not_counted,
            corrections,
            undelivered,
            unmatched,
            CounterMetricFamily(
                "saldobot_last_admin_kept",
                "Sign-ons at which the last admin kept a role that the provider no longer gives.",
                totals[LAST_ADMIN_KEPT],
            ),
            depth,
            age,
            _gauge("overdue_lines", "Lines whose period is over but not closed.", overdue),
            _gauge(
                "overdue_oldest_seconds", "How long the oldest has waited.", _seconds(now, due_at)
            ),
            _gauge(
                "inbox_conversations", "Conversations that wait for an agent.", waiting_for_staff
            ),
            _gauge("inbox_texts", "Subscribers' texts that wait for an agent.", unanswered),
            _gauge(
                "inbox_oldest_seconds", "How long the oldest has waited.", _seconds(now, asked_at)
            ),
            _gauge(
                "clock_in_doubt",
                "Whether the system clock has jumped, or is far from the latest time stored.",
                bool(
                    self._ledger.clock_skew
                    or await skew_seen_by_service(db, self._ledger.context.settings)
                ),
            ),
            *await _broadcast_metrics(db, now),
            *await database_metrics(db, self._ledger.context.settings),
            *_feed_metrics(await feed_health(db, self._ledger.context.settings, now)),
            *await webhook_metrics(db, self._ledger.context.settings),
            _gauge(
                "feed_silence_seconds",
                "Time since the last new usage record arrived.",
                feed and _seconds(real_now, feed[0]),
            ),
            _gauge(
                "feed_lag_seconds",
                "How old the last usage records were on arrival; a median.",
                feed and feed[1] / SECOND,
            ),
        ]


def _gauge(name: str, about: str, value: float | None, *labels: str) -> GaugeMetricFamily:
    return GaugeMetricFamily(f"saldobot_{name}", about, value, labels or None)


def _seconds(now: int, since: int | None) -> float:
    return 0 if since is None else max(0, now - since) / SECOND


async def _broadcast_metrics(db: Connection, now: int) -> list[Metric]:
    """The metrics of the broadcasts that are not over, or that started within a day."""
    recent, counts = await broadcasts.recent(db, now - DAY), Counter[str]()
    for each in recent:
        counts.update(dict[str, int](count_by_state(each).items()))
    by_state = _gauge("broadcast_recipients", "Recipients of recent broadcasts.", None, "state")
    for state in RECIPIENT_STATES:
        by_state.add_metric([state], counts[state])
    failing = sum(bool(each.pause_cause) or has_mostly_failed(each) for each in recent)
    about = "Recent broadcasts that paused themselves, or whose texts have mostly failed."
    return [by_state, _gauge("broadcasts_failing", about, failing)]


async def database_metrics(db: Connection, settings: Settings) -> list[Metric]:
    is_changed = await meta.revision(db) != REVISIONS[-1]
    found: list[Metric] = [
        _gauge("schema_changed", "Whether another release has migrated the database.", is_changed)
    ]
    if path := sqlite_path(settings.database_url.get_secret_value()):
        free, needed = await asyncio.to_thread(disk_space, path)
        found.append(_gauge("disk_free_bytes", "Free space on the database's disk.", free))
        found.append(_gauge("disk_needed_bytes", "The least that should be kept free.", needed))
    return found


def _feed_metrics(feeds: list[FeedHealth]) -> list[Metric]:
    late = _gauge("feed_late", "Whether it has been silent for longer than expected.", None, "feed")
    idle = _gauge("feed_idle_seconds", "Time since its last accepted record.", None, "feed")
    rejected = CounterMetricFamily(
        "saldobot_feed_rejected_rows", "Its rejected rows and records.", labels=["feed"]
    )
    failed = CounterMetricFamily(
        "saldobot_feed_failed_files", "Its files that failed to load.", labels=["feed"]
    )
    for each in feeds:
        name = [each.feed.name]
        late.add_metric(name, each.is_late)
        idle.add_metric(name, each.silent_for / SECOND)
        rejected.add_metric(name, each.feed.rejected_rows)
        failed.add_metric(name, each.feed.failed_files)
    return [late, idle, rejected, failed]


async def webhook_metrics(db: Connection, settings: Settings) -> list[Metric]:
    # Without the setting nothing is posted to `default`, so its events are not a backlog.
    found = await endpoint_statuses(db, settings, with_default=bool(settings.webhook_url))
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
        _by_endpoint("gone", "Whether it says that it is gone.", {e.name: e.gone for e in found}),
    ]


def _by_endpoint(name: str, about: str, values: Mapping[str, float]) -> Metric:
    gauge = GaugeMetricFamily(f"saldobot_webhook_endpoint_{name}", about, labels=["endpoint"])
    for endpoint, value in values.items():
        gauge.add_metric([endpoint], value)
    return gauge
