"""Listing lines, by the API and by command."""

import csv
import sqlite3
from contextlib import closing
from itertools import product

import pytest
from sqlalchemy.dialects import sqlite
from yarl import URL

from bot.actions.network import listing
from bot.service import running
from bot.values.instants import parse_instant
from storage.tables import meta
from storage.tables.lines.listing import _query
from storage.upkeep.opening import sqlite_path
from tests.support.service import TOKEN, call_command

BARRED, CARRYING, OWNER, REMOVED, PLAIN = (f"+35840100000{index}" for index in range(5))
ABROAD = "+46701234567"
KAYTTORAJA, TELIA = "telia-kayttoraja", "telia-saldosopimus"


@pytest.fixture
async def api(start, monkeypatch):
    monkeypatch.setattr(listing, "_AT_A_TIME", 2)
    monkeypatch.setattr(running, "_chores", lambda *_: [])  # nobody closes periods
    api = await start(smpp_url=None)
    await api.add_line(ABROAD, None, owner=OWNER)
    await api.add_line(PLAIN, TELIA, services=["package"])
    await api.add_line(REMOVED, owner=OWNER)
    await api.add_line(OWNER)
    await api.add_line(CARRYING, TELIA)
    await api.add_line(BARRED, owner=OWNER)
    await api.post_usage(*(api.record(1120, number) for number in (BARRED, CARRYING, REMOVED)))
    await api.ok("DELETE", f"/v1/subscriptions/{REMOVED}/service")
    return api


async def listed(api, **query):
    found, after = [], ""
    while after is not None:
        page = await api.ok("GET", "/v1/subscriptions", params=query | {"after": after, "limit": 2})
        found, after = found + page["subscriptions"], page["next"]
    return found


async def numbers(api, **query):
    return [line["msisdn"] for line in await listed(api, **query)]


@pytest.mark.both_databases
async def test_every_filter_gives_its_lines_once_and_by_number(api):
    every = [await api.line(n) for n in (BARRED, CARRYING, OWNER, REMOVED, PLAIN, ABROAD)]
    assert await numbers(api, barred="true") == [BARRED, CARRYING, REMOVED]
    for barred, plan, owner in product((None, True, False), (None, KAYTTORAJA), (None, OWNER)):
        given = {"barred": barred, "plan": plan, "owner": owner}
        given = {name: value for name, value in given.items() if value is not None}
        query = {name: str(value).lower() for name, value in given.items()}
        wanted = [line for line in every if all(line[name] == given[name] for name in given)]
        assert await listed(api, **query) == wanted, given


@pytest.mark.both_databases
async def test_a_period_that_is_over_counts_as_closed(api):
    await api.ok("DELETE", f"/v1/subscriptions/{CARRYING}/bar")  # its carry will bar it again
    async with api.ledger.database.transaction() as db:
        await meta.advance(db, meta.TEST_CLOCK, parse_instant("2027-04-02T12:00:00+03:00"))
    assert await numbers(api, barred="true") == [CARRYING]
    assert await numbers(api, barred="false") == [BARRED, OWNER, REMOVED, PLAIN, ABROAD]


async def test_a_cursor_may_be_pasted_into_the_address_unescaped(api):
    url = URL(f"{api.url}/v1/subscriptions?barred=&plan=&owner=&after={ABROAD}", encoded=True)
    async with api.http.get(url, headers={"Authorization": f"Bearer {TOKEN}"}) as answer:
        assert await answer.json() == {"subscriptions": [], "next": None}


async def test_the_command_prints_the_same_as_csv(api, settings):
    async def rows(*options):
        status, output, errors = await call_command(settings, "lines", *options)
        assert (status, errors) == (0, "")
        return {row["msisdn"]: row for row in csv.DictReader(output.splitlines())}

    every = await rows()
    assert list(every) == await numbers(api)
    assert list(every[PLAIN]) == list(await api.line(PLAIN))
    shown = [every[REMOVED][name] for name in ("owner", "plan", "barred")]
    assert (shown, every[BARRED]["spent"]) == ([OWNER, "", "true"], "1120.00")
    assert list(await rows("--barred", "--plan", TELIA)) == [CARRYING]
    status, _, errors = await call_command(settings, "lines", "--plan", "telia")
    assert (status, KAYTTORAJA in errors) == (2, True)


@pytest.mark.parametrize(
    ("filters", "index"),
    [
        ((None, False, False), "(msisdn>?)"),
        ((True, False, False), "lines_barred (msisdn>?)"),
        ((True, True, False), "lines_barred (msisdn>?)"),
        ((False, True, False), "lines_plan (plan=? AND msisdn>?)"),
        ((True, True, True), "lines_owner (owner=? AND msisdn>?)"),
    ],
)
def test_a_page_is_found_by_an_index_and_needs_no_sorting(database_url, filters, index):
    sql, names, _ = _query(*filters, some_are_due=False, by_waived=False).compiled(sqlite.dialect())
    with closing(sqlite3.connect(sqlite_path(database_url))) as db:
        plan = str(db.execute(f"EXPLAIN QUERY PLAN {sql}", [None] * len(names)).fetchall())
    assert (index in plan, "B-TREE" in plan) == (True, False), plan
