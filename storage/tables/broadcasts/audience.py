"""Finds and counts the lines in a broadcast's audience, one range of numbers at a time."""

from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import func, or_, select

from storage.engine.database import Connection
from storage.engine.query import Query, among, flag, param
from storage.records import Line
from storage.tables.broadcasts.recipients import RecipientFilter, line_is_recipient
from storage.tables.lines.lines import from_row, lines, select_lines, total_limit


class Criteria(NamedTuple):
    """What a line must match. An empty list or None matches every line."""

    plans: list[str]
    languages: list[str]
    barred: bool | None
    min_percent: int | None
    max_percent: int | None
    consenting: bool
    recipients_of: RecipientFilter | None = None  # an earlier broadcast

    def parameters(self) -> dict[str, object]:
        return {
            "any_plan": not self.plans,
            "plans": self.plans,
            "any_language": not self.languages,
            "languages": self.languages,
            "barred": self.barred is not False,
            "unbarred": self.barred is not True,
            "any_share": self.min_percent is None and self.max_percent is None,
            "min_percent": self.min_percent or 0,
            "no_maximum": self.max_percent is None,
            "max_percent": self.max_percent or 0,
            "consenting": self.consenting,
            "is_follow_up": self.recipients_of is not None,
            **(self.recipients_of or RecipientFilter(0, [], False))._asdict(),
        }


class LanguageCount(NamedTuple):
    language: str
    matching: int
    without_service: int
    sample: str  # the number of one matching line, with a service if possible


_c = lines.c
_hundredfold = _c.spent_micros * 100
_matches = (
    or_(flag("any_plan"), _c.active & among(_c.plan, "plans")),
    or_(flag("any_language"), among(_c.language, "languages")),
    or_(flag("barred") & _c.barred_at.is_not(None), flag("unbarred") & _c.barred_at.is_(None)),
    or_(flag("any_share"), _c.active & (_hundredfold >= total_limit * param("min_percent"))),
    or_(flag("no_maximum"), _hundredfold < total_limit * param("max_percent")),
    or_(~flag("consenting"), _c.marketing),
    or_(~flag("is_follow_up"), line_is_recipient),
)
_later = _c.msisdn > param("after")
_in_order = select_lines.where(*_matches).order_by(_c.msisdn).limit(param("most"))
_next_numbers = select(_c.msisdn).where(_later).order_by(_c.msisdn).limit(param("most")).subquery()
_RANGE_END = Query(select(func.max(_next_numbers.c.msisdn)), str)
_between = (_later, _c.msisdn <= param("last"))
_listed = among(_c.msisdn, "numbers")
_BETWEEN = Query(_in_order.where(*_between))
_AMONG = Query(_in_order.where(_listed))
_counts = (
    select(
        _c.language,
        func.count().label("matching"),
        func.count().filter(~_c.active).label("without_service"),
        func.coalesce(func.min(_c.msisdn).filter(_c.active), func.min(_c.msisdn)).label("sample"),
    )
    .where(*_matches)
    .group_by(_c.language)
)
_COUNT_BETWEEN = Query(_counts.where(*_between), LanguageCount)
_COUNT_AMONG = Query(_counts.where(_listed), LanguageCount)


class NumberRange(NamedTuple):
    """The numbers after `after` and up to `last`, or just those `listed`."""

    after: str
    last: str
    listed: Sequence[str] | None = None

    def parameters(self) -> dict[str, object]:
        return {"after": self.after, "last": self.last, "numbers": list(self.listed or ())}


async def range_after(db: Connection, after: str, most: int) -> NumberRange | None:
    """The next `most` lines, so that no query has to look at all of them. None at the end."""
    last = await db.row(_RANGE_END, after=after, most=most)
    return None if last is None else NumberRange(after, last)


async def matching(
    db: Connection, criteria: Criteria, number_range: NumberRange, most: int
) -> list[Line]:
    query = _AMONG if number_range.listed else _BETWEEN
    rows = await db.rows(query, most=most, **criteria.parameters(), **number_range.parameters())
    return list(map(from_row, rows))


async def count(
    db: Connection, criteria: Criteria, number_range: NumberRange
) -> list[LanguageCount]:
    query = _COUNT_AMONG if number_range.listed else _COUNT_BETWEEN
    return await db.rows(query, **criteria.parameters(), **number_range.parameters())
