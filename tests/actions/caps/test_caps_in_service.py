"""Caps as an operator meets them: routes, texts, commands, restarts and privacy."""

import pytest

from bot.actions.privacy.retention import prune
from tests.support.endpoint import run_endpoint
from tests.support.released.lines import NOW
from tests.support.rows import contents
from tests.support.service import LINE, call_command, in_process, until

ROAMING, PREMIUM = "eu-roaming-data", "premium"
S = f"/v1/subscriptions/{LINE}"
OWNER, NEW = "+358501112223", "+358409999999"
ABROAD = {"category": "data", "roaming": True}
STOPPED = {"spent": "70.00", "limit": "62.75", "stopped": True, "unchargeable": "7.25"}
FRESH = {"spent": "0.00", "limit": "62.75", "stopped": False, "unchargeable": "0.00"}


@pytest.fixture
def settings(settings):
    return settings | {"caps": f"{ROAMING},{PREMIUM}"}


async def stop_line(api, **profile):
    await api.add_line(plan=None, language="en", **profile)
    await api.spend(70, **ABROAD, id="r")


async def cap_events(api):
    return [event for event in await api.events() if event["type"].startswith("cap.")]


async def test_from_notice_to_stop_to_continue(api, smsc):
    phone = smsc.phone(LINE)
    await api.add_line(plan=None, language="en")
    await api.spend("50.20", **ABROAD)
    assert "€50.20" in await phone.receive()
    await api.spend("19.80", **ABROAD)
    assert "reply CONTINUE" in await phone.receive()
    assert (await api.line())["caps"] == {ROAMING: STOPPED}
    data_abroad = f"{S}/traffic/data?abroad=true"
    assert await api.ok("GET", data_abroad) == {"allowed": False, "reason": "cap"}
    await phone.text("unblock")
    assert "CONTINUE" in await phone.receive()

    await phone.text("continue")
    assert "€125.50" in await phone.receive()
    assert (await api.ok("GET", data_abroad))["allowed"]
    told = [(e["type"], e["data"]["limit"], e["data"]["actor"]) for e in await cap_events(api)]
    assert told == [
        ("cap.alert", "62.75", "api"),
        ("cap.stopped", "62.75", "api"),
        ("cap.resumed", "125.50", "subscriber"),
    ]


@pytest.mark.parametrize("has_a_line", [False, True])
async def test_an_owner_who_names_no_line_is_asked_first(api, smsc, has_a_line):
    if has_a_line:
        await api.ok("PUT", f"/v1/subscriptions/{OWNER}", {})
    await stop_line(api, owner=OWNER)
    owner = smsc.phone(OWNER)
    await owner.receive()
    await owner.text("CONTINUE")
    question = "1) 040 1234567" if has_a_line else "Line 040 1234567: Data abroad: go on"
    assert question in await owner.receive()
    assert (await api.line())["caps"] == {ROAMING: STOPPED}


async def test_a_stop_on_a_barred_line_says_that_continue_will_not_do(api, smsc):
    await api.add_line(language="en")
    await api.spend(450)
    phone = smsc.phone(LINE)
    await phone.receive()
    await api.spend(70, **ABROAD)
    assert "112" in await phone.receive()
    assert "CONTINUE does not lift a bar" in await phone.receive()


async def test_a_webhook_hears_a_stop_move_to_a_new_number(api, settings):
    async with run_endpoint() as network:
        types = ("--types", "cap.stopped,cap.resumed")
        _, secret, _ = await call_command(settings, "webhook", "add", "net", network.url, *types)
        network.secret = secret.strip()
        await stop_line(api)
        await api.ok("POST", f"{S}/renumber", {"msisdn": NEW})
        await until(lambda: len(network.taken) == 3)
    assert [event["type"] for event in network.of_line(LINE)] == ["cap.stopped", "cap.resumed"]
    assert [event["data"]["cap"] for event in network.of_line(NEW)] == [ROAMING]


async def test_a_yes_is_asked_again_if_it_would_now_answer_another_step(api, smsc):
    phone = smsc.phone(LINE)
    await stop_line(api)
    await phone.receive()
    await phone.text("contnue")
    assert "125.50" in await phone.receive()
    await api.ok("POST", f"{S}/caps/{ROAMING}/continue")
    await phone.receive()
    await api.spend(70, **ABROAD)
    await phone.receive()
    await phone.text("yes")
    assert "further stop" in await phone.receive()
    assert (await api.line())["caps"][ROAMING]["stopped"]
    await phone.text("yes")
    await phone.receive()
    assert (await api.line())["caps"][ROAMING]["limit"] is None


async def test_the_routes_choose_refuse_and_dry_run(api):
    await stop_line(api)
    for method, path, body, refusal in [
        ("PUT", "nope", {}, (404, "unknown_cap")),
        ("PUT", PREMIUM, None, (409, "limit_missing")),
        ("PUT", PREMIUM, {"limit": 20}, (409, "limit_not_offered")),
        ("PUT", PREMIUM, {"limit": 0}, (409, "limit_not_offered")),
        ("PUT", PREMIUM, {"limit": "ten"}, (422, "malformed")),
        ("POST", f"{PREMIUM}/continue", None, (409, "not_stopped")),
    ]:
        status, problem = await api.request(method, f"{S}/caps/{path}", body)
        assert (status, problem["code"]) == refusal
    dry_run = await api.ok("DELETE", f"{S}/caps/{ROAMING}?dry_run=true")
    assert (dry_run["caps"], (await api.line())["caps"]) == ({}, {ROAMING: STOPPED})

    line = await api.ok("PUT", f"{S}/caps/{PREMIUM}", {"limit": "30"})
    assert line["caps"][PREMIUM] == FRESH | {"limit": "30.00"}
    assert not (await api.ok("POST", f"{S}/caps/{ROAMING}/continue"))["caps"][ROAMING]["stopped"]
    assert list((await api.ok("DELETE", f"{S}/caps/{ROAMING}"))["caps"]) == [PREMIUM]
    entries = await api.timeline(kind="event")
    assert len(entries) == 5 and all("Cap " in e["summary"] and e["why"] for e in entries)


async def test_a_stop_that_ended_during_an_outage_is_not_told(settings, start, smsc):
    async with in_process(settings) as unlinked:
        await stop_line(unlinked, owner=OWNER)
        await unlinked.ok("DELETE", "/v1/usage/r")
        await unlinked.spend(55, **ABROAD)
    api = await start()
    assert "€55.00" in await smsc.phone(LINE).receive()
    assert "€55.00" in await smsc.phone(OWNER).receive()
    states = [text["data"]["state"] for text in await api.timeline(kind="text")]
    assert states[:4] == ["cancelled"] * 4


async def test_quiet_history_stops_the_line_with_no_text(api, settings, tmp_path):
    await api.add_line(plan=None)
    (file := tmp_path / "usage.csv").write_text(
        f"id,msisdn,amount,category,occurred_at,roaming\nr,{LINE},70,data,2027-03-02 10:00,true\n"
    )
    assert (await call_command(settings, "import", "usage", file, "--quiet"))[0] == 0
    assert ((await api.line())["caps"], await api.timeline(kind="text")) == ({ROAMING: STOPPED}, [])


@pytest.mark.both_databases
async def test_a_command_without_the_setting_uses_the_caps_of_the_service(settings, tmp_path):
    (tmp_path / "caps").mkdir()
    (tmp_path / "caps" / f"{ROAMING}.toml").write_text('steps = [50, 100]\nprice = "1 €/GB"')
    (file := tmp_path / "usage.csv").write_text(
        f"id,msisdn,amount,category,occurred_at,roaming\nr,{LINE},55,data,2027-03-02 10:00,true\n"
    )
    older_job = settings | {"caps": ""}
    async with in_process(settings | {"plans_dir": str(tmp_path)}) as api:
        await api.add_line(plan=None)
        assert (await call_command(older_job, "import", "usage", file))[0] == 0
        shown = (await call_command(older_job, "show", LINE))[1]
        assert f"{ROAMING}: spent 55.00, limit 50.00, stopped yes" in shown
        assert "1 €/GB" in (await api.timeline(kind="text"))[0]["summary"]
        await call_command(older_job, "void", "r")
        assert [event["type"] for event in await cap_events(api)] == ["cap.stopped", "cap.resumed"]
    async with in_process(older_job):
        assert ROAMING not in (await call_command(older_job, "show", LINE))[1]


async def test_show_explain_and_the_metrics_tell_of_a_stop(api, settings):
    await stop_line(api)
    assert f"{ROAMING}: spent 70.00, limit 62.75" in (await call_command(settings, "show", LINE))[1]
    explained = (await call_command(settings, "explain", LINE))[1]
    assert f"Counted in the cap {ROAMING}." in explained and "stopped at 70.00 €" in explained
    headers = {"Authorization": f"Bearer {settings['api_token']}"}
    async with api.http.get(f"{api.url}/metrics", headers=headers) as answer:
        metrics = await answer.text()
    assert f'saldobot_cap_stopped_lines{{cap="{ROAMING}"}} 1.0' in metrics
    assert f'saldobot_cap_stopped_lines{{cap="{PREMIUM}"}} 0.0' in metrics


@pytest.mark.both_databases
async def test_turning_a_cap_off_and_on_tells_the_network(settings):
    async def has_events(api, count):
        return len(await cap_events(api)) == count

    async with in_process(settings) as api:
        await stop_line(api)
    async with in_process(settings | {"caps": ""}) as api:
        assert (await api.line())["caps"] == {}
        assert (await api.ok("GET", f"{S}/traffic/data?abroad=true"))["allowed"]
        await until(lambda: has_events(api, 2))
    async with in_process(settings) as api:
        await until(lambda: has_events(api, 3))
        assert (await api.line())["caps"] == {ROAMING: STOPPED}
        told = [(event["type"], event["data"]["reason"]) for event in await cap_events(api)]
    assert told[1:] == [("cap.resumed", "settings"), ("cap.stopped", "settings")]


@pytest.mark.both_databases
async def test_a_line_that_the_first_release_stored_gets_the_cap_from_zero(released, start):
    api = await start()
    api.now = NOW
    line = (await api.ok("GET", "/v1/subscriptions"))["subscriptions"][0]
    assert line["caps"] == {ROAMING: FRESH}
    await api.spend(70, line["msisdn"], **ABROAD, id="after the upgrade")
    assert (await api.line(line["msisdn"]))["caps"] == {ROAMING: STOPPED}


@pytest.mark.both_databases
async def test_an_ended_lines_late_data_reaches_billing_and_not_the_next_holder(api):
    await stop_line(api)
    await api.move_clock("2027-03-06T12:00:00+02:00")
    await api.ok("DELETE", S)
    await api.add_line(plan=None)
    await api.spend(70, **ABROAD, occurred_at="2027-03-05T13:00:00+02:00")
    await api.ok("DELETE", "/v1/usage/r")
    assert (await api.line())["caps"] == {ROAMING: FRESH}
    closed = [e["data"] for e in await cap_events(api) if e["type"] == "cap.closed"]
    assert [data["unchargeable"] for data in closed] == ["7.25", "77.25", "7.25"]
    assert len({data["period_start"] for data in closed}) == 1
    assert await api.timeline(kind="event") == []


async def test_the_export_has_the_counts_and_choices_and_erasure_ends_the_stop(api, settings):
    await stop_line(api)
    await api.ok("PUT", f"{S}/caps/{PREMIUM}", {"limit": 10})
    data = (await api.ok("GET", f"{S}/export"))["data"]
    assert data["records"][0]["caps"] == [ROAMING]
    assert [(row["cap"], row["spent"]) for row in data["cap_periods"]] == [(ROAMING, "70.00")]
    assert [(row["cap"], row["limit"]) for row in data["cap_choices"]] == [(PREMIUM, "10.00")]

    assert (await call_command(settings, "erase", LINE, "--yes"))[0] == 0
    assert [e["type"] for e in await cap_events(api)][-2:] == ["cap.resumed", "cap.closed"]
    rows = await contents(api.ledger.database)
    assert rows["lines"] == rows["usage"] == []


@pytest.mark.both_databases
async def test_retention_takes_the_counts_of_a_line_that_nothing_touches(api):
    await stop_line(api)
    await api.move_clock("2027-10-01T12:00:00+03:00")
    await prune(api.ledger)
    (line,) = (await contents(api.ledger.database))["lines"]
    assert (line["caps"], line["cap_stops"], line["due_at"]) == (None, None, None)


async def test_a_backup_copied_to_postgresql_has_the_stop(api, settings, postgres, tmp_path):
    await stop_line(api)
    assert (await call_command(settings, "backup", backup := tmp_path / "backup.db"))[0] == 0
    url = postgres.new_database()
    assert (await call_command(settings | {"database_url": f"sqlite:///{backup}"}, "copy", url))[
        0
    ] == 0
    async with in_process(settings | {"database_url": url}) as moved:
        assert (await moved.line())["caps"] == {ROAMING: STOPPED}
        await moved.ok("DELETE", "/v1/usage/r")
        assert (await moved.line())["caps"] == {ROAMING: FRESH}


CALLS_ABROAD = """
title = "Calls abroad"
label = { fi = "Puhelut ulkomailla", sv = "Samtal utomlands", en = "Calls abroad" }
counts = ["call"]
counts_where = "abroad"
by_default = true
steps = [20, 40, 80]
early_notice_percent = 50
stops = ["call"]
stops_where = "abroad"
continues = true
price = "0,50 €/min"
"""


async def test_a_third_cap_needs_no_code(start, smsc, tmp_path):
    (tmp_path / "caps").mkdir()
    (tmp_path / "caps" / "calls-abroad.toml").write_text(CALLS_ABROAD, "utf-8")
    api, phone = await start(plans_dir=tmp_path, caps=f"calls-abroad,{ROAMING}"), smsc.phone(LINE)
    await api.add_line(plan=None)
    await api.spend(10, roaming=True)
    assert "Puhelut ulkomailla" in await phone.receive()
    await api.spend(35, roaming=True)
    assert "0,50 €/min" in await phone.receive()
    assert (await api.ok("GET", f"{S}/traffic/call?abroad=true"))["reason"] == "cap"
    assert (await api.ok("GET", f"{S}/traffic/emergency?abroad=true"))["allowed"]
    await api.spend(70, **ABROAD)
    await phone.receive()
    await phone.text("JATKA")
    assert "Puhelut ulkomailla, Data ulkomailla" in await phone.receive()
    caps = (await api.line())["caps"]
    assert caps["calls-abroad"] == FRESH | {"spent": "45.00", "limit": "80.00"}
    assert not caps[ROAMING]["stopped"]
