"""Remembers what subscriber files last said of a line, so that only a changed cell acts.

Operators load the same full file every night. It must not undo what the subscriber or an agent has
changed since. `Line.imported` holds a short digest of each cell.
"""

from collections.abc import Collection
from dataclasses import replace
from hashlib import blake2b

from storage.records import NO_OPENING, Line, Profile, Subscriber

# Stored in this order, so a new column goes last.
_PROFILE = ("language", "cycle_day", "owner", "kind", "customer", "services", "marketing")
CELLS = ("plan", "limit", *_PROFILE)
_COLUMNS = (*CELLS, "opening")
_EMPTIED = "-"  # before the digest of a value whose cell files have since left empty


def _remembered(imported: str | None) -> dict[str, str]:
    """`Line.imported` as a digest for each column."""
    return dict(zip(_COLUMNS, (imported or "").split(","), strict=False))


def last_row(imported: str) -> dict[str, str]:
    """The digest of each cell as it was last loaded, and "" for an empty one."""
    known = dict.fromkeys(CELLS, "") | _remembered(imported)
    return {name: "" if each.startswith(_EMPTIED) else each for name, each in known.items()}


def row_digests(row: Subscriber) -> dict[str, str]:
    given = {name: getattr(row.profile, name) for name in _PROFILE}
    given |= {"plan": row.plan, "limit": row.limit_micros}
    if row.opening != NO_OPENING and row.limit_micros is not None:
        given["opening"] = repr(tuple(row.opening))
    return {name: _digest(value) for name, value in given.items() if value is not None}


def changed_values(line: Line, row: Subscriber, columns: Collection[str]) -> Subscriber:
    """Remember the row on the line, and return it with only the values that have changed."""
    digests, known = row_digests(row), _remembered(line.imported)
    emptied = {name for name, each in known.items() if each.startswith(_EMPTIED) or name in columns}
    known = {name: each.removeprefix(_EMPTIED) for name, each in known.items()}
    if line.transferred and "owner" in digests and digests["owner"] != known.get("owner"):
        # Every cell of the new owner's first row acts, except the old owner's opening balance.
        known, line.transferred = {"opening": known.get("opening", "")}, False
    changed = {name for name, digest in digests.items() if digest != known.get(name)}
    kept = {name: _EMPTIED * (name in emptied) + each for name, each in known.items() if each}
    memory = ",".join(digests.get(name) or kept.get(name, "") for name in _COLUMNS)
    line.imported = memory.removesuffix(",")  # as stored before there were openings

    profile = Profile(**{name: getattr(row.profile, name) for name in _PROFILE if name in changed})
    if "limit" in changed or ("plan" in changed and not (line.active and line.plan == row.plan)):
        return replace(
            row, profile=profile, opening=row.opening if "opening" in changed else NO_OPENING
        )
    if row.limit_micros is None:
        return Subscriber(row.msisdn, profile, opening=row.opening)
    return Subscriber(row.msisdn, profile)


def _digest(value: object) -> str:
    text = " ".join(sorted(value)) if isinstance(value, tuple) else str(value)
    return blake2b(text.encode(), digest_size=4).hexdigest()
