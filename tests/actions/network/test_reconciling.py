"""Comparing the network's bars with ours."""

import pytest

from bot.actions.network import reconciling
from tests.support.rows import column
from tests.support.service import call_command

AGREED, MISSING, KEPT, STALE, STRANGER = (f"+35840100000{index}" for index in range(5))
LINES = (AGREED, MISSING, KEPT, STALE)
NETWORK = f"{STRANGER}\n{AGREED}\n{STALE}\n"


@pytest.fixture
async def api(start):
    api = await start(smpp_url=None)
    for number in LINES:
        await api.add_line(number)
    await api.post_usage(*(api.record(600, number) for number in LINES[:3]))
    await api.ok("DELETE", f"/v1/subscriptions/{KEPT}/service")
    return api


async def state(api):
    return [await api.line(n) for n in LINES], await column(api.ledger.database, "texts", "id")


@pytest.mark.both_databases
async def test_each_difference_is_told_and_a_fix_changes_no_line(api, settings, monkeypatch):
    monkeypatch.setattr(reconciling, "SLICE", 3)
    before, last = await state(api), (await api.events())[-1]["id"]
    status, output, _ = await call_command(settings, "reconcile", "-", stdin=NETWORK)
    assert (status, await api.events(after=last)) == (1, [])
    assert output.splitlines()[:-1] == [
        f"{MISSING}: barred here, but not in the network",
        f"{KEPT}: barred here, but not in the network",
        f"{STALE}: barred in the network, but not here",
        f"{STRANGER}: barred in the network, but is no subscription here",
    ]

    status, output, _ = await call_command(settings, "reconcile", "-", "--fix", stdin=NETWORK)
    assert (status, output.count("; raised bar.")) == (1, 4)
    raised = await api.events(after=last)
    assert [(e["type"], e["msisdn"], e["data"]["plan"]) for e in raised] == [
        ("bar.set", MISSING, "telia-kayttoraja"),
        ("bar.set", KEPT, "telia-kayttoraja"),
        ("bar.lifted", STALE, "telia-kayttoraja"),
        ("bar.lifted", STRANGER, None),
    ]
    assert {event["data"]["reason"] for event in raised} == {"reconciled"}
    assert await state(api) == before
    assert (await api.request("GET", f"/v1/subscriptions/{STRANGER}"))[0] == 404
    assert "told again" in (await call_command(settings, "explain", MISSING))[1]


async def test_our_own_list_agrees_unless_a_row_is_unreadable(api, settings):
    _, ours, _ = await call_command(settings, "lines")
    status, output, _ = await call_command(settings, "reconcile", "-", "--fix", stdin=ours)
    assert (status, output) == (0, "The network bars 3 numbers; 0 differences.\n")
    status, output, errors = await call_command(settings, "reconcile", "-", stdin=ours + "mum\n")
    assert (status, "0 differences" in output, "line 6" in errors) == (1, True, True)


async def test_a_bar_set_during_the_comparison_is_not_lifted(api, monkeypatch):
    monkeypatch.setattr(reconciling, "SLICE", 1)
    found = []
    async for difference in reconciling.reconcile(api.ledger, {AGREED, KEPT, STALE}, "test"):
        found.append(difference.msisdn)
        await api.spend(500, STALE)
    assert (found, (await api.event_types(msisdn=STALE))[-1]) == ([MISSING], "bar.set")
