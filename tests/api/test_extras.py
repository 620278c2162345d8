"""Extras, locks and waived bars through the API, the commands and the metrics."""

import pytest

from tests.support.service import LINE, TOKEN

S = f"/v1/subscriptions/{LINE}"
AUTHORIZED = {"Authorization": f"Bearer {TOKEN}"}
APRIL, MAY = "2027-04-01T00:00:00+03:00", "2027-05-01T00:00:00+03:00"


async def waived(api, wanted="true"):
    found = await api.ok("GET", f"/v1/subscriptions?bar_waived={wanted}")
    return [line["msisdn"] for line in found["subscriptions"]]


@pytest.mark.both_databases
async def test_an_extra_protects_a_line_whose_bar_was_waived(api):
    await api.add_line()
    await api.add_line("+358409999999", plan="elisa-saldomuistutus")
    await api.spend(512, "+358409999999")
    await api.spend(512)
    assert (await api.ok("DELETE", f"{S}/bar"))["bar_waived"]
    assert (await waived(api), await waived(api, "false")) == ([LINE], ["+358409999999"])
    async with api.http.get(f"{api.url}/metrics", headers=AUTHORIZED) as response:
        assert "saldobot_bar_waived_lines 1.0" in await response.text()

    for _ in range(2):
        line = await api.ok("PUT", f"{S}/extra", {"amount": 100})
    assert (line["limit"], line["extra"], line["bar_waived"]) == ("500.00", "100.00", False)
    assert await waived(api) == []
    foreseen = await api.ok("DELETE", f"{S}/extra?dry_run=true")
    assert (foreseen["barred"], foreseen["consequence"]["barred_until"]) == (True, APRIL)
    await api.spend(88)
    assert (await api.line())["barred"]
    changes = [e["data"] for e in await api.events() if e["type"] == "extra.changed"]
    assert [(each["previous"], each["extra"]) for each in changes] == [("0.00", "100.00")]


async def test_an_extra_is_refused_unless_it_is_whole_euros_on_a_monitored_line(api):
    await api.add_line(plan=None)
    for amount in (0, -5, "1.50", 100_001, "many"):
        assert (await api.request("PUT", f"{S}/extra", {"amount": amount}))[0] == 422
    status, problem = await api.request("PUT", f"{S}/extra", {"amount": 100_000})
    assert (status, problem["code"]) == (409, "no_service")


async def test_locking_an_active_line_keeps_its_waiting_limit(api):
    await api.add_line()
    await api.ok("PUT", f"{S}/limit", {"limit": 1000})
    line = await api.ok("PUT", f"{S}/service", {"limit": 500, "locked": True})
    assert (line["locked"], line["next_limit"]) == (True, "1000.00")
    assert (await api.ok("PUT", f"{S}/service", {"limit": 1500}))["locked"]
    assert not (await api.ok("DELETE", f"{S}/service"))["locked"]


async def test_a_dry_run_tells_of_the_bar_that_the_carry_brings(api):
    await api.add_line(plan="telia-saldosopimus", limit=1000)
    await api.spend(1530)

    async def bars(method, path, body=None):
        will = (await api.ok(method, f"{S}{path}?dry_run=true", body))["consequence"]
        return will["barred_until"], will["barred_next_period"]

    assert await bars("PUT", "/limit", {"limit": 1000}) == (APRIL, False)
    assert await bars("PUT", "", {"language": "sv"}) == (APRIL, False)
    assert await bars("PUT", "/limit", {"limit": 500}) == (MAY, True)
    await api.spend(500)
    assert await bars("DELETE", "/bar") == (None, True)


OWNER, NEW = "+358501112223", "+358409999999"


@pytest.mark.parametrize(
    ("method", "path", "body", "said"),
    [
        ("PUT", "/extra", {"amount": 100}, "extra of €100"),
        ("PUT", "/limit", {"limit": 1000}, "€1,000 on 1 Apr"),
        ("PUT", "/plan", {"plan": "saldobot-standard", "limit": 1000}, "Saldobot Standard"),
        ("PUT", "/service", {"limit": 500, "locked": True}, "Only customer service"),
        ("PUT", "", {"cycle_day": 5}, "details were updated"),
        ("DELETE", "/service", None, "is removed"),
        ("POST", "/renumber", {"msisdn": NEW}, "is now 040 9999999"),
        ("DELETE", "", None, "has ended"),
    ],
)
async def test_notify_confirms_a_change_to_the_line_and_its_owner(
    api, smsc, method, path, body, said
):
    await api.add_line(language="en", owner=OWNER)
    await api.ok(method, f"{S}{path}?notify=true", body)
    assert said in await smsc.phone(NEW if path == "/renumber" else LINE).receive()
    assert said in await smsc.phone(OWNER).receive()


async def test_notify_sends_nothing_for_a_dry_run_or_a_repeat_and_nothing_to_a_next_holder(api):
    await api.add_line()
    await api.ok("PUT", f"{S}/extra?notify=true&dry_run=true", {"amount": 100})
    for _ in range(2):
        await api.ok("PUT", f"{S}/extra?notify=true", {"amount": 100})
    assert len(await api.timeline(kind="text")) == 1
    await api.ok("DELETE", f"{S}?notify=true")
    await api.add_line()
    assert await api.timeline(kind="text") == []


async def test_notify_confirms_a_void(api, smsc):
    await api.add_line(language="en")
    await api.spend(100, id="wrong")
    foreseen = await api.ok("DELETE", "/v1/usage/wrong?dry_run=true&notify=true")
    assert (foreseen["voided"], foreseen["consequence"]["barred_until"]) == (False, None)
    await api.ok("DELETE", "/v1/usage/wrong?notify=true")
    assert "corrected. €0.00 used of €500" in await smsc.phone(LINE).receive()


async def test_a_stop_by_phone_can_be_tried_and_is_confirmed(api, smsc):
    await api.add_line(language="en", marketing=True)
    await api.ok("PUT", f"{S}/consent?dry_run=true", {"marketing": False})
    assert (await api.line())["marketing"]
    await api.ok("PUT", f"{S}/consent?notify=true", {"marketing": False})
    assert "no more marketing" in await smsc.phone(LINE).receive()


async def test_billing_gets_an_ended_lines_own_reference_with_its_unchargeable_sum(start):
    api = await start(caps="eu-roaming-data")
    await api.add_line(reference="first")
    used_at = api.now
    await api.move_clock("2027-03-06T12:00:00+02:00")
    await api.ok("DELETE", S)
    await api.add_line(reference="second")
    await api.spend(70, category="data", roaming=True, occurred_at=used_at)
    [closed] = [event["data"] for event in await api.events() if event["type"] == "cap.closed"]
    assert (closed["unchargeable"], closed.get("reference")) == ("7.25", "first")
