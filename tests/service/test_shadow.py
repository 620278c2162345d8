"""Shadow mode counts everything and tells nobody, and nothing leaks out when it ends."""

import pytest

from bot.actions.numbers.changes import EndSubscription
from bot.actions.webhooks.skip_and_replay import replay
from bot.limits.account import Refused
from tests.console.conftest import arrive  # noqa: F401
from tests.delivery.webhooks.steps import OTHER, add, bar, until_empty
from tests.support.endpoint import SECRET, run_endpoint
from tests.support.rows import column
from tests.support.service import LINE, START, call_command, in_process, until

BROADCAST = {"kind": "service", "texts": {"fi": "Hei"}}


@pytest.fixture
async def endpoint():
    async with run_endpoint() as endpoint:
        yield endpoint


@pytest.fixture
def live(settings, smsc, endpoint):
    return settings | {"smpp_url": smsc.url, "webhook_url": endpoint.url, "webhook_secret": SECRET}


def usage(number, amount):
    return f"id,msisdn,amount,category,occurred_at\n{number},{number},{amount},call,{START}\n"


async def saldo(smsc):
    await smsc.phone(LINE).text("SALDO")
    return await smsc.phone(LINE).receive()


async def metric(api):
    headers = {"Authorization": "Bearer test-api-token"}
    async with api.http.get(f"{api.url}/metrics", headers=headers) as answer:
        return next(
            row for row in (await answer.text()).split("\n") if row.startswith("saldobot_sh")
        )


@pytest.mark.both_databases
async def test_nothing_of_the_shadow_time_is_sent_or_posted_then_or_later(live, smsc, endpoint):
    traffic = f"/v1/subscriptions/{LINE}/traffic/call"
    async with run_endpoint() as added:
        async with in_process(live | {"shadow": True}) as api:
            await add(api, "added", added)
            await bar(api)
            await api.add_line(OTHER, owner=LINE)
            # The command has no shadow setting of its own.
            status, _, errors = await call_command(
                live, "import", "usage", "-", stdin=usage(OTHER, 500)
            )
            assert status == 0 and "Shadow mode" in errors
            assert (await api.line())["barred"] and (await api.line(OTHER))["barred"]
            events = await api.events()
            assert all(event["data"]["quiet"] and event["data"]["shadow"] for event in events)
            assert await api.ok("GET", traffic) == {"allowed": True, "reason": "shadow"}
            assert "500" in await saldo(smsc)
            assert await column(api.ledger.database, "texts", "kind") == ["reply"]
            assert await metric(api) == "saldobot_shadow 1.0"

        async with in_process(live) as api:
            assert not (await api.ok("GET", traffic))["allowed"]
            assert await metric(api) == "saldobot_shadow 0.0"
            for name in ("default", "added"):
                await replay(api.ledger, name, 0, "test")
            # A setting that was left in the shell must not silence a live service's events.
            stale = live | {"shadow": True}
            _, _, errors = await call_command(stale, "reconcile", "-", "--fix", stdin=OTHER)
            assert "SALDOBOT_SHADOW is ignored" in errors
            for name, each in (("default", endpoint), ("added", added)):
                await until_empty(api, name)
                assert [(e["type"], e["msisdn"]) for e in each.taken] == [("bar.set", LINE)]
            assert smsc.submits == 1


@pytest.mark.both_databases
async def test_what_waited_before_a_shadow_start_does_not_go_out(settings, live, smsc, endpoint):
    async with in_process(settings) as api:
        await bar(api)
        await api.ok("POST", "/v1/broadcasts", BROADCAST)
    async with in_process(live | {"shadow": True}) as api:
        assert "500" in await saldo(smsc)
        assert (await api.ok("GET", "/v1/broadcasts/1"))["state"] == "paused"
        assert (await api.request("POST", "/v1/broadcasts/1/resume"))[1]["code"] == "shadow"
    async with in_process(live) as api:
        await until_empty(api, "default")
        assert (endpoint.taken, smsc.submits) == ([], 1)
        await replay(api.ledger, "default", 0, "test")
        await until(lambda: len(endpoint.taken) == 4)


@pytest.mark.both_databases
async def test_reconcile_tells_the_network_once_of_stops_from_the_shadow_time(live, smsc, endpoint):
    live |= {"caps": "eu-roaming-data"}
    async with in_process(live | {"shadow": True}) as api:
        for number in (LINE, OTHER):
            await api.add_line(number)
            await api.spend(70, number=number, category="data", roaming=True)
        await api.ok("POST", f"/v1/subscriptions/{OTHER}/caps/eu-roaming-data/continue")
    async with in_process(live) as api:
        for options, differences in (((), 1), (("--fix",), 1), (("--fix",), 0)):
            status, output, _ = await call_command(live, "reconcile", "-", *options, stdin="msisdn")
            assert status == output.count(f"{LINE}: the cap eu-roaming-data") == differences
        await until_empty(api, "default")
        told = [(e["type"], e["msisdn"], e["data"]["cap"]) for e in endpoint.taken]
        assert (told, smsc.submits) == ([("cap.stopped", LINE, "eu-roaming-data")], 0)


@pytest.mark.both_databases
async def test_reconcile_tells_once_of_live_stops_that_ended_in_shadow(live, endpoint, monkeypatch):
    monkeypatch.setattr("storage.tables.events.search._IDS_PER_STEP", 3)
    live |= {"caps": "eu-roaming-data"}
    async with in_process(live) as api:
        for number in (LINE, OTHER):
            await api.add_line(number)
            await api.spend(70, number=number, category="data", roaming=True)
        await until_empty(api, "default")
    async with in_process(live | {"shadow": True}) as api:
        await api.ok("POST", f"/v1/subscriptions/{LINE}/caps/eu-roaming-data/continue")
        await api.ledger.submit(EndSubscription(OTHER, "test"))
    endpoint.taken.clear()
    async with in_process(live) as api:
        for options, differences in (((), 2), (("--fix",), 2), (("--fix",), 0)):
            status, output, _ = await call_command(live, "reconcile", "-", *options, stdin="msisdn")
            assert (status, output.count("ended its stop")) == (bool(differences), differences)
        await until_empty(api, "default")
    told = sorted((e["type"], e["msisdn"], e["data"]["reason"]) for e in endpoint.taken)
    assert told == [("cap.resumed", number, "reconciled") for number in sorted((LINE, OTHER))]


async def test_what_could_only_tell_somebody_is_refused_and_the_mode_is_shown(live, arrive):  # noqa: F811
    async with in_process(live | {"shadow": True}) as api:
        await bar(api)
        for path, body in (("", BROADCAST), ("/test", BROADCAST | {"to": LINE})):
            status, problem = await api.request("POST", f"/v1/broadcasts{path}", body)
            assert (status, problem["code"]) == (409, "shadow")
        with pytest.raises(Refused, match="shadow mode"):
            await replay(api.ledger, "default", 0, "test")
        status, _, errors = await call_command(live, "reconcile", "-", "--fix", stdin="msisdn\n")
        assert status == 1 and "shadow mode" in errors
        assert "note  shadow: on" in (await call_command(live | {"shadow": True}, "check"))[1]
        assert "would end it" in (await call_command(live, "check"))[1]
        await api.ok("DELETE", f"/v1/subscriptions/{LINE}?notify=true")
        assert await column(api.ledger.database, "texts", "kind") == []
        stranger, admin = await arrive(api), await arrive(api, "admin")
        pages = [await stranger.get("/sign-in"), await admin.get("/"), await admin.get("/nothing")]
        assert all("Shadow mode" in page.text for page in pages)


async def test_a_command_before_the_first_start_turns_it_on_for_later_ones(settings):
    lines = f"msisdn,limit\n{LINE},500\n"
    await call_command(settings | {"shadow": True}, "import", "subscribers", "-", stdin=lines)
    await call_command(settings, "import", "usage", "-", stdin=usage(LINE, 500))
    async with in_process(settings) as api:
        assert (await api.line())["barred"]
        assert await api.timeline(kind="text") == []
