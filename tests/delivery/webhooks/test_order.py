"""A line's order, over instances and numbers."""

import pytest

from tests.delivery.webhooks.steps import OTHER, add, bar, until_empty
from tests.support.service import LINE, until

SECOND_NUMBER, THIRD_NUMBER = "+358401000002", "+358401000003"


@pytest.mark.both_databases
@pytest.mark.parametrize("chosen", [None, ["bar.set", "bar.lifted"], ["alert.raised"]])
async def test_a_renumbered_line_waits_for_what_it_left_behind(receiver, api, chosen):
    await add(api, "added", receiver, chosen)
    receiver.status_for = lambda event: 500 if event["msisdn"] == LINE else 200
    await bar(api)
    for old, new in ((LINE, SECOND_NUMBER), (SECOND_NUMBER, THIRD_NUMBER)):
        await api.ok("POST", f"/v1/subscriptions/{old}/renumber", {"msisdn": new})
    await api.move_clock("2027-04-02T12:00:00+03:00")
    await api.spend(500, THIRD_NUMBER)
    wanted = [e for e in await api.events() if not chosen or e["type"] in chosen]
    await bar(api, OTHER)
    await until(lambda: receiver.of_line(OTHER))
    receiver.status_for = lambda _: 200
    await until_empty(api, "added")
    assert [event for event in receiver.taken if event["msisdn"] != OTHER] == wanted


async def test_two_instances_post_each_event_once_and_in_order(receiver, second, start, postgres):
    url = postgres.new_database()
    pair = [await start(database_url=url, **receiver.settings) for _ in range(2)]
    await add(pair[0], "added", second)
    numbers = [f"+35840100{index:04}" for index in range(20)]
    for index, number in enumerate(numbers):
        await bar(pair[index % 2], number)
    for name, endpoint in (("default", receiver), ("added", second)):
        await until_empty(pair[0], name)
        assert sorted(endpoint.posted, key=lambda e: e["msisdn"]) == await pair[1].events()
