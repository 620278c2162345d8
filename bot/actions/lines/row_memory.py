"""What subscriber files last said of a line, so that only what changes in them acts."""

from dataclasses import replace
from hashlib import blake2b
from typing import Any

from storage.records import Line, Profile, Subscriber

# Stored in this order, so a new column goes last.
_PROFILE = ("language", "cycle_day", "owner", "kind", "customer", "services", "marketing")
_COLUMNS = ("plan", "limit", *_PROFILE)


def take_news(line: Line, row: Subscriber) -> Subscriber:
    """Note the row on the line, and return it without the values that files gave before."""
    given: dict[str, Any] = {name: getattr(row.profile, name) for name in _PROFILE}
    given |= {"plan": row.plan, "limit": row.limit_micros}
    digests = {name: _digest(value) for name, value in given.items() if value is not None}
    known = dict(zip(_COLUMNS, (line.imported or "").split(","), strict=False))
    if line.transferred and "owner" in digests and digests["owner"] != known.get("owner"):
        known, line.transferred = {}, False  # the new owner's first row acts whole
    news = {name for name, digest in digests.items() if digest != known.get(name)}
    line.imported = ",".join(digests.get(name) or known.get(name, "") for name in _COLUMNS)

    profile = Profile(**{name: given[name] for name in _PROFILE if name in news})
    if "limit" in news or ("plan" in news and not (line.active and line.plan == row.plan)):
        return replace(row, profile=profile)
    return Subscriber(row.msisdn, profile)


def _digest(value: object) -> str:
    text = " ".join(sorted(value)) if isinstance(value, tuple) else str(value)
    return blake2b(text.encode(), digest_size=4).hexdigest()
