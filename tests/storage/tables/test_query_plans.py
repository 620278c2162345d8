"""Statements that hold up every subscriber while they run must not read a line's whole history."""

import sqlite3
from contextlib import closing

import pytest
from sqlalchemy.dialects import sqlite

from storage.tables.lines import usage
from storage.tables.outbox import outbox, texts, waiting_texts
from storage.upkeep.opening import sqlite_path


@pytest.mark.parametrize(
    ("query", "search"),
    [
        (outbox._PROMOTE, "texts_in_line (recipient=?"),
        (waiting_texts._TO, "texts_in_line (recipient=?"),
        (waiting_texts._READDRESS[0], "texts_in_line (recipient=?"),
        (usage._MOVE, "usage_line (msisdn=?)"),
        (texts._RECENT_REPLIES, "texts_recipient (recipient=? AND stamp>?)"),
        (usage._BY_CATEGORY, "usage_line (msisdn=? AND period_start=?)"),
    ],
)
def test_sqlite_searches_only_the_rows_that_matter(database_url, query, search):
    sql, names, _ = query.compiled(sqlite.dialect())
    with closing(sqlite3.connect(sqlite_path(database_url))) as db:
        plan = db.execute(f"EXPLAIN QUERY PLAN {sql}", [None] * len(names)).fetchall()
    assert search in str(plan)
