"""Remembers what subscriber files last said of a line, so that only a changed cell acts.

Operators load the same full file every night. It must not undo what the subscriber or an agent has
changed since. `Line.imported` holds a short digest of each cell.
"""

from collections.abc import Collection
from dataclasses import replace
from hashlib import blake2b

from storage.records import NO_OPENING, CapChoice, Line, Profile, Subscriber

# Stored in this order, so a new column goes last.
_FIRST_PROFILE = ("language", "cycle_day", "owner", "kind", "customer", "services", "marketing")
COLUMNS_OF_0_2_0 = ("plan", "limit", *_FIRST_PROFILE, "opening")
_FAMILY = ("name", "reference", "contacts", "user_may_continue")
_COLUMNS = (*COLUMNS_OF_0_2_0, "next_limit", "options", "caps", "locked", "status", *_FAMILY)
_PROFILE = (*_FIRST_PROFILE, *_FAMILY)
# "opening" is left out, because it is one digest of four cells.
CELLS = tuple(name for name in _COLUMNS if name != "opening")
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
    given |= {"plan": row.plan, "limit": row.limit_micros, "next_limit": row.next_limit_micros}
    given |= {"options": row.options and repr(row.options), "locked": row.locked}
    given["status"] = row.status
    if row.opening != NO_OPENING and row.limit_micros is not None:
        given["opening"] = repr(tuple(row.opening))
    digests = {name: _digest(value) for name, value in given.items() if value is not None}
    if row.caps:  # one digest for each, so that a change to one cap leaves the others alone
        digests["caps"] = "+".join(map(_cap_digest, row.caps))
    return digests


def changed_values(line: Line, row: Subscriber, columns: Collection[str]) -> Subscriber:
    """Remember the row on the line, and return it with only the values that have changed."""
    digests, known = row_digests(row), _remembered(line.imported)
    emptied = {name for name, each in known.items() if each.startswith(_EMPTIED) or name in columns}
    known = {name: each.removeprefix(_EMPTIED) for name, each in known.items()}
    if line.transferred and "owner" in digests and digests["owner"] != known.get("owner"):
        # Every cell of the new owner's first row acts, except the old owner's opening balance.
        known, line.transferred = {"opening": known.get("opening", "")}, False
    changed = {name for name, digest in digests.items() if digest != known.get(name)}
    was_removed = known.get("status") == _digest("removed")
    is_back = was_removed and row.status != "removed" and (row.status or "status" in columns)
    if is_back or (was_removed and "limit" in changed):
        changed |= digests.keys() & {"limit"}  # the same limit as before activates again
        del known["status"]  # so that a later removal acts too
    kept = {name: _EMPTIED * (name in emptied) + each for name, each in known.items() if each}
    line.imported = ",".join(digests.get(name) or kept.get(name, "") for name in _COLUMNS).rstrip(
        ","
    )

    profile = Profile(**{name: getattr(row.profile, name) for name in _PROFILE if name in changed})
    known_caps = known.get("caps", "").split("+")
    acting = Subscriber(
        row.msisdn,
        profile,
        next_limit_micros=row.next_limit_micros if "next_limit" in changed else None,
        options=row.options if "options" in changed else None,
        caps=row.caps and tuple(cap for cap in row.caps if _cap_digest(cap) not in known_caps),
        locked=row.locked if "locked" in changed else None,
        status=row.status if "status" in changed else None,
    )
    if "limit" in changed or ("plan" in changed and not (line.active and line.plan == row.plan)):
        opening = row.opening if "opening" in changed else NO_OPENING
        return replace(acting, plan=row.plan, limit_micros=row.limit_micros, opening=opening)
    return replace(acting, opening=row.opening) if row.limit_micros is None else acting


def _cap_digest(choice: CapChoice) -> str:
    return _digest(repr(tuple(choice)))


def _digest(value: object) -> str:
    text = " ".join(sorted(value)) if isinstance(value, tuple) else str(value)
    return blake2b(text.encode(), digest_size=4).hexdigest()
