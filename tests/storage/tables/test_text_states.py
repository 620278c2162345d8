"""The table of a text's states rules the code and the manual. UPDATE_DOCS=1 redraws the diagram."""

import os
import re
import sys
from pathlib import Path

import pytest
from sqlalchemy import Update, select, update
from sqlalchemy.dialects import sqlite

from storage.engine.query import Query
from storage.tables.outbox.states import TextState, TextTransition
from storage.tables.outbox.texts import NewText, texts
from storage.tables.registry import all_tables

PAGE = Path(__file__).parents[3] / "docs/reference/notices.md"


def every_query():
    all_tables()  # imports every module
    for name, module in list(sys.modules.items()):
        for value in vars(module).values() if name.startswith(("storage.", "bot.")) else ():
            if isinstance(value, dict):
                value = list(value.values())
            members = value if isinstance(value, list | tuple) else [value]
            yield from (member for member in members if isinstance(member, Query))


def test_every_statement_that_changes_a_texts_state_comes_from_the_table():
    used = {
        query._statement.get_execution_options().get("transition")
        for query in every_query()
        if isinstance(query._statement, Update)
        and re.match(r"UPDATE texts SET [^\n]*\bstate=", query.compiled(sqlite.dialect()).sql)
    }
    assert used == set(TextTransition)


@pytest.mark.both_databases
async def test_a_transition_leaves_texts_in_other_states_alone(ledger):
    states = TextState.__args__
    text = NewText("+358401234567", None, "notice", 1, "Hei", None, None, 0, 0)
    for transition in TextTransition:
        async with ledger.database.transaction() as db:
            await db.run(Query(texts.delete()))
            await db.insert(texts, (*text._fields, "state"), [(*text, each) for each in states])
            await db.run(Query(transition.apply(update(texts))))
            after = await db.rows(Query(select(texts.c.state).order_by(texts.c.id), str))
        assert after == [transition.after if s in transition.before else s for s in states]


def test_the_manual_has_the_diagram():
    arrows = "".join(
        f"    {before} --> {transition.after}: {transition.cause}\n"
        for transition in TextTransition
        for before in transition.before
        if before != transition.after
    )
    diagram = f"stateDiagram-v2\n    [*] --> queued\n{arrows}"
    page = PAGE.read_text(encoding="utf-8")
    current, found = re.subn(r"stateDiagram-v2\n(    .*\n)*", diagram, page)
    if os.environ.get("UPDATE_DOCS"):
        PAGE.write_text(page := current, encoding="utf-8")
    assert found == 1 and page == current
