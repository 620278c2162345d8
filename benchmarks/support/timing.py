"""The benchmarks' results: latency percentiles, and ratios of ours to a baseline."""

from collections.abc import Sequence
from math import ceil
from statistics import median
from typing import NamedTuple

LONGEST_RUN_S = 900


class WrongAnswer(Exception):
    """The system under test answered wrongly, so its speed means nothing."""


def require(condition: object, what: str) -> None:
    if not condition:
        raise WrongAnswer(what)


class Timings(NamedTuple):
    latencies_s: Sequence[float]
    elapsed_s: float

    @property
    def per_second(self) -> float:
        return len(self.latencies_s) / self.elapsed_s

    def percentile_ms(self, percent: int) -> float:
        return 1000 * sorted(self.latencies_s)[ceil(len(self.latencies_s) * percent / 100) - 1]

    def describe(self) -> str:
        p50, p99 = self.percentile_ms(50), self.percentile_ms(99)
        return f"p99 **{p99:.0f} ms**, median {p50:.0f} ms, of {len(self.latencies_s)}"


class Finding(NamedTuple):
    work: str
    result: str


class Pairs(list[tuple[float, float]]):
    """Ours and the peer's, measured back to back, since a machine's speed drifts."""

    @property
    def ratio(self) -> float:
        return median(ours / peer for ours, peer in self)

    def describe(self, unit: str, digits: int = 0) -> str:
        ours, peer = (
            f"{median(side):,.{digits}f}".replace(",", " ") for side in zip(*self, strict=True)
        )
        ratios = sorted(a / b for a, b in self)
        spread = f"{ratios[0]:.2f}–{ratios[-1]:.2f}"
        return f"**{self.ratio:.2f}×** ({spread}): {ours} against {peer} {unit}"
