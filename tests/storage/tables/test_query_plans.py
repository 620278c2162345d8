"""Statements that hold up every subscriber while they run must not read a line's whole history."""

import sqlite3
from contextlib import closing

import asyncpg
import pytest
from sqlalchemy.dialects import sqlite
from sqlalchemy.dialects.postgresql.asyncpg import PGDialect_asyncpg

from storage.tables.events import events
from storage.tables.lines import usage
from storage.tables.outbox import outbox, retries, texts, waiting_texts
from storage.tables.webhooks import queues
from storage.upkeep.opening import sqlite_path
from tests.support.service import until

_OF_DEFAULT = queues._OF_DEFAULT


@pytest.mark.parametrize(
    ("query", "search"),
    [
        (outbox._PROMOTE, "texts_in_line (recipient=?"),
        (waiting_texts._TO, "texts_in_line (recipient=?"),
        (waiting_texts._READDRESS[0], "texts_in_line (recipient=?"),
        (_OF_DEFAULT.due, "events_unpushed (push_due>? AND push_due<?)"),
        (_OF_DEFAULT.move_due, "events_line (msisdn=?)"),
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


on_postgresql = pytest.mark.parametrize("database_url", ["postgresql"], indirect=True)


def add_texts(state):
    return (
        "INSERT INTO texts (recipient, kind, priority, body, created_at, stamp, state)"
        f" SELECT n, 'notice', 1, '', 2e15, n, '{state}' FROM generate_series(1, 5000) AS n"
    )


@pytest.fixture
async def idle(database_url):
    """A connection to PostgreSQL, whose statistics say that no text and no event waits."""
    db = await asyncpg.connect(database_url, statement_cache_size=0)
    await db.execute(
        f"{add_texts('sent')}; INSERT INTO events (type, msisdn, at, actor, reason, data, stamp)"
        " SELECT 'bar.set', n, 2e15, '', '', '{}', n FROM generate_series(1, 5000) AS n;"
        " ALTER TABLE texts SET (autovacuum_enabled = off); ANALYZE texts, events;"
        " SET enable_seqscan = off; SET plan_cache_mode = force_generic_plan"
    )
    yield db
    await db.close()


async def plan_of(db, query):
    sql, names, _ = query.compiled(PGDialect_asyncpg())
    await db.execute(f"DEALLOCATE ALL; PREPARE it AS {sql}")
    return str(await db.fetch(f"EXPLAIN EXECUTE it({', '.join(['NULL'] * len(names))})"))


@on_postgresql
async def test_postgresql_finds_texts_by_id_when_it_believes_the_outbox_empty(idle):
    by_id = [outbox._LEASE, outbox._RENEW, outbox._STILL_WANTED, outbox._WITHDRAW]
    for query in (*by_id, *outbox._FINISH_CLAIMED.values(), retries._LATE_REFUSAL):
        plan = await plan_of(idle, query)
        assert "texts_pkey" in plan, plan
        assert "texts_outbox" not in plan and "texts_in_line" not in plan, plan


@on_postgresql
async def test_postgresql_finds_events_by_id_or_number_when_it_believes_that_none_waits(idle):
    by_id = ("waiting", "still_due", "set_due", "renew", "retry", "take", "skip")
    names = (*by_id, "move_due", "move_later", "any_before")
    for query in (events._HURRY, *(getattr(_OF_DEFAULT, name) for name in names)):
        assert "events_unpushed" not in await plan_of(idle, query)
    plan = await plan_of(idle, _OF_DEFAULT.due)
    assert (plan.count("events_unpushed"), plan.count("events_line")) == (1, 1), plan


@on_postgresql
async def test_the_service_tells_postgresql_of_a_backlog_of_texts(idle, start):
    async def is_searched_by_recipient():
        return "texts_in_line" in await plan_of(idle, outbox._LOCK_READY)

    await idle.execute(add_texts("queued"))
    assert not await is_searched_by_recipient()
    await start(smpp_url=None)
    await until(is_searched_by_recipient)
