"""No table escapes export, erasure or renumbering: each is marked, filled and searched."""

from contextlib import suppress

import pytest
from sqlalchemy import BigInteger, Column, MetaData, Table, Text
from sqlalchemy.dialects import sqlite
from sqlalchemy.schema import CreateTable

from bot.actions.conversation.inbox import NoteViewer
from bot.actions.outbox import receipts
from bot.actions.privacy.erasure import finish_erasures
from bot.actions.staff.api_tokens import IssueToken
from bot.actions.staff.passwords import hash_password
from bot.actions.staff.sessions import Authenticator
from bot.actions.staff.users import AddUser
from bot.actions.webhooks.managing import AddEndpoint
from bot.actions.webhooks.skip_and_replay import skip
from bot.limits.account import Refused
from bot.sms.messages import Receipt
from storage.engine.personal_data import free_text, is_marked, number_columns, phone_number
from storage.engine.schema import metadata
from storage.tables.privacy import erasures, exports, mentions, number_changes
from storage.tables.registry import all_tables
from tests.actions.privacy.test_privacy import path, spread_everywhere, tables_holding
from tests.support.ports import free_port
from tests.support.rows import column, contents, outbox_settles
from tests.support.service import LINE

EARLIER, OTHER = "+358407000009", "+358407000008"
NUMBER_COLUMN_NAMES = {"msisdn", "number", "sender", "recipient", "owner", "contact"}
# Only the upgrade of a first-release database writes here.
FILLED_BY_A_MIGRATION = {"rejudgements"}
# Its rows last only while a company's lines change. test_handovers.py erases such a number.
EMPTIED_AT_ONCE = {"handovers"}


async def fill_every_table(api, smsc):
    """Use every feature, with LINE wherever a number fits. A new table needs a step here."""
    ledger = api.ledger
    await ledger.submit(AddEndpoint("down", f"http://127.0.0.1:{free_port()}/", None, "test"))
    await api.add_line(EARLIER, plan=None)
    await api.ok(
        "POST", path(EARLIER, "/transfer"), {"owner": OTHER}, headers={"Idempotency-Key": "k"}
    )
    await api.ok("POST", path(EARLIER, "/renumber"), {"msisdn": LINE})
    await skip(ledger, "down", 1, "test")
    await ledger.submit(IssueToken("desk", ["care"], "test"))
    await ledger.submit(AddUser("anna", "test", "admin", await hash_password("correct horse 1")))
    await Authenticator(ledger).sign_in("anna", "correct horse 1", "127.0.0.1")
    with suppress(Refused):
        await Authenticator(ledger).sign_in("anna", "wrong", "127.0.0.1")
    await spread_everywhere(api, smsc)
    never = {"kind": "service", "texts": {"fi": "Hei"}, "send_at": "2027-12-01T12:00:00Z"}
    cancelled = await api.ok("POST", "/v1/broadcasts", never)
    await api.ok("POST", f"/v1/broadcasts/{cancelled['id']}/cancel")
    for number in (LINE, OTHER):
        await api.ok("POST", f"/v1/conversations/{number}/messages", {"text": f"About {LINE}"})
    await api.add_line("+358407000007", plan=None, contacts=[LINE])
    await ledger.submit(NoteViewer(LINE, "user:anna"))
    await api.ok("PUT", path(more="/extra"), {"amount": 1000})
    await api.ok("POST", "/v1/usage", {"records": [api.record(900)], "load": f"of {LINE}"})
    await receipts.ReceiptGatherer(ledger).add(Receipt("unknown", None, "delivered", "DELIVRD"))


async def filled_tables(api):
    return {name for name, rows in (await contents(api.ledger.database)).items() if rows}


def test_every_table_says_where_it_holds_personal_data():
    unmarked = [table.name for table in all_tables() if not is_marked(table)]
    for table in all_tables():
        marked = {each.name for each, _ in number_columns(table)}
        suspects = {each.name for each in table.c} & NUMBER_COLUMN_NAMES
        unmarked += [f"{table.name}.{name}" for name in suspects - marked]
    assert not unmarked, "mark these as storage/engine/personal_data.py explains"


def test_a_table_is_unmarked_until_somebody_marks_it():
    assert not is_marked(Table("new", MetaData(), Column("phone", Text)))


@pytest.mark.both_databases
async def test_with_every_table_filled_an_erasure_leaves_the_number_nowhere(start, smsc):
    api = await start(caps="eu-roaming-data")
    await fill_every_table(api, smsc)
    filled = await filled_tables(api)
    await api.ok("POST", path(more="/erase"))
    filled |= await filled_tables(api)
    empty = (
        {table.name for table in all_tables()} - filled - FILLED_BY_A_MIGRATION - EMPTIED_AT_ONCE
    )
    assert not empty, "add a step to fill_every_table that writes to these"

    await outbox_settles(api)
    for event_id in await column(api.ledger.database, "webhook_posts", "id"):
        await skip(api.ledger, "down", event_id, "test")
    await api.move_clock("2027-04-03T12:00:00+03:00")
    await finish_erasures(api.ledger)
    assert await tables_holding(api, LINE) | await tables_holding(api, EARLIER) == set()


@pytest.fixture
async def new_table(api):
    """A table that has its marks and no code."""
    table = Table(
        "wishes",
        metadata,
        Column("id", BigInteger, primary_key=True),
        Column("phone", Text, nullable=False, info=phone_number("move")),
        Column("comment", Text, nullable=False, info=free_text("wish")),
    )
    derived = (
        exports.sections,
        mentions.free_text,
        erasures._erasing_queries,
        number_changes._marked,
    )
    async with api.ledger.database.transaction() as db:
        await db._fetch(str(CreateTable(table).compile(dialect=sqlite.dialect())), [])
    for each in derived:
        each.cache_clear()
    yield table
    metadata.remove(table)
    for each in derived:
        each.cache_clear()


async def test_marks_alone_get_a_new_table_renumbered_exported_and_erased(api, new_table):
    await api.add_line(EARLIER)
    async with api.ledger.database.transaction() as db:
        rows = [(1, EARLIER, "mine"), (2, OTHER, "call 040 123 4567")]
        await db.insert(new_table, ["id", "phone", "comment"], rows)

    await api.ok("POST", path(EARLIER, "/renumber"), {"msisdn": LINE})
    data = (await api.ok("GET", path(more="/export")))["data"]
    assert data["wishes"] == [{"id": 1, "phone": LINE, "comment": "mine"}]
    assert {"in": "wish", "id": 2} in data["mentions"]

    await api.ok("POST", path(more="/erase"))
    assert await column(api.ledger.database, "wishes", "comment") == ["call [erased]"]
