"""Queries that list lines in number order. Each filter has an index in that order."""

import sys
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

from sqlalchemy import ColumnElement, case, func, select

from storage.engine.database import Connection
from storage.engine.query import Query, among, param
from storage.engine.schema import constant
from storage.records import Instant, Line
from storage.tables.lines.followers import followers
from storage.tables.lines.lines import any_due, from_row, lines, past_limit_unbarred, select_lines


class Filter(NamedTuple):
    barred: bool | None = None
    plan: str | None = None
    owner: str | None = None
    bar_waived: bool | None = None
    reference: str | None = None
    contact: str | None = None


_c = lines.c
_is_barred, _is_due = _c.barred_at.is_not(None), _c.due_at + 0 <= param("now")
# A line may start its next period barred only if the most that it could carry over reaches the
# lower of its present and its waiting limit.
_lower_limit = case(
    (_c.next_limit_micros < _c.limit_micros, _c.next_limit_micros), else_=_c.limit_micros
)
_may_start_barred = _c.spent_micros + _c.deferred_micros + _c.early_micros >= _lower_limit

# With the plain column, SQLite would walk the index of plans, which holds every line.
_plan = func.coalesce(_c.plan, constant(""))
_WAIVED = Query(select(func.count()).where(past_limit_unbarred, among(_plan, "barring_plans")), int)
_BY_REFERENCE = Query(
    select_lines.where(_c.reference == param("reference"), _c.msisdn > param("after"))
    .order_by(_c.msisdn)
    .limit(param("most"))
)
_BY_FOLLOWER = Query(
    select_lines.select_from(followers.join(lines, followers.c.msisdn == _c.msisdn))
    .where(followers.c.follower == param("follower"), followers.c.msisdn > param("after"))
    .order_by(followers.c.msisdn)
    .limit(param("most"))
)
_NAMED = Query(
    select_lines.where(_c.name_key >= param("first"), _c.name_key < param("end"))
    .order_by(_c.name_key, _c.msisdn)
    .limit(param("most"))
)


@cache
def _query(
    barred: bool | None, by_plan: bool, by_owner: bool, some_are_due: bool, by_waived: bool
) -> Query:
    """Only the narrowest filter is written so that an index can serve it."""
    where: list[ColumnElement[bool]] = [_c.msisdn > param("after")]
    by_bar = barred and not some_are_due and not by_owner
    if by_owner:
        where.append(_c.owner == param("owner"))
    if by_plan:
        plan = func.coalesce(_c.plan, constant("")) if by_owner or by_bar or by_waived else _c.plan
        where += [plan == param("plan"), _c.active]
    # The passing of time never waives a bar, so lines with an ended period need not be added.
    if by_waived:
        where.append(past_limit_unbarred)
    if barred:
        where.append(_is_barred if by_bar else _is_barred | (_is_due & _may_start_barred))
    elif barred is not None:
        where.append(~_is_barred | _is_due)
    return Query(select_lines.where(*where).order_by(_c.msisdn).limit(param("most")))


async def candidates(db: Connection, by: Filter, after: str, now: Instant, most: int) -> list[Line]:
    """The stored lines that match, or may match once their ended periods are closed.

    Filtering by owner does not return the owner's own line.
    """
    if by.reference is not None or by.contact is not None:
        return await _of_customer(db, by, after, most)
    some_are_due = bool(by.barred) and await any_due(db, now)
    query = _query(
        by.barred, by.plan is not None, by.owner is not None, some_are_due, bool(by.bar_waived)
    )
    rows = await db.rows(query, after=after, now=now, most=most, plan=by.plan, owner=by.owner)
    return list(map(from_row, rows))


async def _of_customer(db: Connection, by: Filter, after: str, most: int) -> list[Line]:
    """By reference or by contact. These are narrow, so the caller applies any other filter."""
    if by.reference is not None:
        rows = await db.rows(_BY_REFERENCE, reference=by.reference, after=after, most=most)
    else:
        rows = await db.rows(_BY_FOLLOWER, follower=by.contact, after=after, most=most)
    return list(map(from_row, rows))


async def with_name_starting(db: Connection, key: str, most: int) -> list[Line]:
    rows = await db.rows(_NAMED, first=key, end=key + chr(sys.maxunicode), most=most)
    return list(map(from_row, rows))


async def count_waived(db: Connection, barring_plans: Sequence[str]) -> int:
    """How many lines work past their limit, with nothing to bar them in this period."""
    return await db.one(_WAIVED, barring_plans=list(barring_plans))
