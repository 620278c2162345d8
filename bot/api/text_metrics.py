"""Prometheus counters and latency histograms that are updated for every SMS.

They are kept as plain numbers, because prometheus-client's own take a lock for each update.
"""

from bisect import bisect_left
from collections.abc import Iterator
from itertools import accumulate, product
from math import inf
from typing import get_args

from prometheus_client.core import CounterMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector
from prometheus_client.utils import floatToGoString

from bot.dialogue.reading.result import ReadAs
from bot.ledger.clock import real_time
from bot.sms.messages import SubmitResult
from bot.values.instants import SECOND
from storage.tables.outbox.outbox import QueuedText
from storage.tables.outbox.texts import REPLIES, Kind

_BUCKETS_S = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300, inf)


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
