import asyncio

import pytest

from bot.limits.account import Refused
from storage.engine.database import Unavailable
from storage.tables.lines import lines
from tests.support.service import LINE

OTHER, STRANGER = "+358407000002", "+358407000003"


def read_together(api, *numbers):
    return asyncio.gather(*map(api.ledger.read, numbers), return_exceptions=True)


@pytest.mark.both_databases
async def test_those_who_ask_together_each_get_their_own_copy(api):
    await api.add_line()
    await api.add_line(OTHER)
    await api.spend(7, OTHER)
    first, stranger, other, again = await read_together(api, LINE, STRANGER, OTHER, LINE)
    assert (first.line.spent_micros, other.line.spent_micros) == (0, 7_000_000)
    assert isinstance(stranger, Refused)
    assert first.line == again.line
    assert first.line is not again.line


@pytest.mark.both_databases
async def test_nobody_shares_a_query_that_began_before_a_bar(api, monkeypatch):
    await api.add_line()
    read_rows, has_read, may_answer = lines.read_rows, asyncio.Event(), asyncio.Event()

    async def slowly(db, numbers):
        monkeypatch.setattr(lines, "read_rows", read_rows)
        rows = await read_rows(db, numbers)
        has_read.set()
        await may_answer.wait()
        return rows

    monkeypatch.setattr(lines, "read_rows", slowly)
    early = asyncio.create_task(api.ledger.read(LINE))
    await has_read.wait()
    await api.spend(500)
    assert (await api.ledger.read(LINE)).line.barred
    may_answer.set()
    assert not (await early).line.barred


async def test_a_failure_reaches_all_and_one_who_leaves_harms_nobody(api, monkeypatch):
    await api.add_line()
    leaving, staying = (asyncio.create_task(api.ledger.read(LINE)) for _ in range(2))
    await asyncio.sleep(0)
    leaving.cancel()
    assert (await staying).line.msisdn == LINE

    async def fail(db, numbers):
        raise Unavailable("down")

    monkeypatch.setattr(lines, "read_rows", fail)
    assert [type(each) for each in await read_together(api, LINE, OTHER)] == [Unavailable] * 2
