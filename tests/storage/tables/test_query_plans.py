"""Statements that hold up every subscriber while they run must not read a line's whole history."""

import sqlite3
from contextlib import closing

import asyncpg
import pytest
from sqlalchemy.dialects import sqlite
from sqlalchemy.dialects.postgresql.asyncpg import PGDialect_asyncpg

from storage.tables.lines import usage
from storage.tables.outbox import outbox, retries, texts, waiting_texts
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


@pytest.mark.parametrize("database_url", ["postgresql"], indirect=True)
async def test_postgresql_finds_texts_by_id_when_it_believes_the_outbox_empty(database_url):
    db = await asyncpg.connect(database_url, statement_cache_size=0)
    try:
        await db.execute(
            "INSERT INTO texts (recipient, kind, priority, body, created_at, stamp, state)"
            " SELECT n, 'reply', 0, '', n, n, 'sent' FROM generate_series(1, 5000) AS n;"
            " ANALYZE texts; SET enable_seqscan = off; SET plan_cache_mode = force_generic_plan"
        )
        by_id = [outbox._LEASE, outbox._RENEW, outbox._STILL_WANTED, outbox._WITHDRAW]
        for query in (*by_id, *outbox._FINISH_CLAIMED.values(), retries._LATE_REFUSAL):
            sql, names, _ = query.compiled(PGDialect_asyncpg())
            await db.execute(f"DEALLOCATE ALL; PREPARE it AS {sql}")
            explain = f"EXPLAIN EXECUTE it({', '.join(['NULL'] * len(names))})"
            plan = str(await db.fetch(explain))
            assert "texts_pkey" in plan, plan
            assert "texts_outbox" not in plan and "texts_in_line" not in plan, plan
    finally:
        await db.close()
