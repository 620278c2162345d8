"""DETAILS is told from sums that the line keeps, and from its records where it has none."""

import pytest

from tests.actions.numbers.test_holders import ask
from tests.support.released import lines as n
from tests.support.service import LINE

pytestmark = pytest.mark.both_databases


async def items(api, smsc, number=LINE):
    rows = (await ask(api, smsc, number, "DETAILS")).splitlines()[1:]
    return [row.partition("€")[2] for row in rows if "€" in row]


async def test_the_sums_follow_corrections_and_a_record_dated_in_the_next_period(api, smsc):
    await api.add_line(language="en")
    await api.post_usage(api.record(1, id="a"), api.record(2), api.record(40, id="b", roaming=True))
    await api.spend(7, category="sms", replaces="a")
    assert await items(api, smsc) == ["40.00", "7.00", "2.00"]
    await api.ok("DELETE", "/v1/usage/b")
    await api.move_clock("2027-03-31T23:59:00+03:00")
    await api.spend(5, id="early", category="data", occurred_at="2027-04-01T00:01:00+03:00")
    assert await items(api, smsc) == ["7.00", "2.00"]

    await api.move_clock("2027-04-01T00:02:00+03:00")
    await api.spend(3)
    assert await items(api, smsc) == ["5.00", "3.00"]
    await api.ok("DELETE", "/v1/usage/early")
    assert await items(api, smsc) == ["3.00"]


async def test_a_line_of_the_first_release_is_added_up_once(released, start, smsc):
    api = await start()
    api.now = n.NOW
    await api.spend(2, n.OWNER)
    assert (await api.ledger.read(n.OWNER)).line.breakdown is None
    assert await items(api, smsc, n.OWNER) == ["40.00", "2.00"]
    assert (await api.ledger.read(n.OWNER)).line.breakdown
    await api.spend(30, n.OWNER, category="data", roaming=True, replaces="abroad")
    assert await items(api, smsc, n.OWNER) == ["30.00", "2.00"]
