"""Made-up lines and usage. Each line has a spend of its own, so a wrong reply shows."""

import json
import random
from collections.abc import Iterable, Iterator
from itertools import count
from pathlib import Path

FIRST = 358401000000
ACTIVATED = "2027-03-01T00:00:00+02:00"
NOW = "2027-03-15T12:00:00+02:00"
NEXT_PERIOD = "2027-04-01T00:00:00+03:00"
OCCURRED = "2027-03-15T11:00:00+02:00"
BATCH = 1000

STRIDE = 618_041  # a prime, so that striding by it visits every line once


def spent_euros(number: int) -> int:
    return 100 + number % 199


def scattered(lines: int) -> Iterator[int]:
    """Every line in turn, far from the one before, as real traffic comes."""
    return (FIRST + step * STRIDE % lines for step in count())


def write_subscribers(path: Path, lines: int) -> None:
    with path.open("w") as file:
        file.write("msisdn,language,plan,limit\n")
        file.writelines(f"+{FIRST + index},fi,telia-kayttoraja,500\n" for index in range(lines))


def write_usage(path: Path, name: str, charges: Iterable[tuple[int, str]]) -> None:
    with path.open("w") as file:
        file.write("id,msisdn,amount,category,occurred_at\n")
        for index, (number, amount) in enumerate(charges):
            file.write(f"{name}-{index:09},+{number},{amount},call,{OCCURRED}\n")


def record(record_id: str, number: int, amount: str = "0.01") -> dict[str, str]:
    return {
        "id": record_id,
        "msisdn": f"+{number}",
        "amount": amount,
        "category": "data",
        "occurred_at": OCCURRED,
    }


def usage_batches(name: str, lines: int, batches: int) -> list[list[dict[str, str]]]:
    """Records of one cent for random lines, with rising ids as a billing system gives them."""
    chance = random.Random(name)
    return [
        [
            record(f"{name}-{batch:05}{index:04}", FIRST + chance.randrange(lines))
            for index in range(BATCH)
        ]
        for batch in range(batches)
    ]


def body_of(records: list[dict[str, str]]) -> bytes:
    return json.dumps({"records": records}).encode()
