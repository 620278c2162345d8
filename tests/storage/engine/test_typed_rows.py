"""A query's rows come back as its row type, and a row type that does not fit is refused."""

from typing import NamedTuple

import pytest
from sqlalchemy import delete, exists, func, select

from storage.engine.query import Query, columns_of, not_null
from storage.tables.staff.users import users


class Account(NamedTuple):
    name: str
    created_at: int
    language: str | None


class Language(NamedTuple):
    language: str


c = users.c


@pytest.mark.parametrize(
    ("statement", "row_type", "cause"),
    [
        (select(c.created_at, c.name, c.language), Account, "in the same order"),
        (select(c.name, c.created_at), Account, "in the same order"),
        (delete(users), Account, "in the same order"),
        (select(c.name, c.role.label("created_at"), c.language), Account, "created_at cannot"),
        (select(c.language), Language, "Language.language can be NULL"),
        (select(c.name, c.role), str, "needs one column"),
        (select(c.name), int, "which is str"),
    ],
)
def test_a_row_type_that_does_not_fit_the_columns_is_refused(statement, row_type, cause):
    with pytest.raises(TypeError, match=cause):
        Query(statement, row_type)


async def test_rows_come_back_as_the_row_type(ledger):
    names = ["name", "role", "password_hash", "created_at", "language"]
    accounts = Query(select(*columns_of(users, Account)), Account)
    async with ledger.database.transaction() as db:
        await db.insert(users, names, [("aino", "admin", "", 5, "sv")])
        assert [account.created_at for account in await db.rows(accounts)] == [5]
        assert await db.one(Query(select(exists().select_from(users)), bool)) is True
        assert type(await db.one(Query(select(func.sum(c.created_at)), int))) is int
        removed = Query(delete(users).returning(not_null(c.language)), Language)
        assert (await db.one(removed)).language == "sv"
        assert await db.row(accounts) is None
        assert await db.row(Query(select(func.max(c.created_at)), int)) is None
