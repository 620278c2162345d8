import pytest

from tests.support.service import LINE, until

pytestmark = pytest.mark.both_databases

S = f"/v1/subscriptions/{LINE}"
OWNER = "+358501112223"


async def refusal(api, method, path, body=None):
    status, problem = await api.request(method, path, body)
    return status, problem["code"]


async def test_a_new_subscription_has_the_defaults_and_no_service(api):
    assert await api.ok("PUT", "/v1/subscriptions/040 123 4567") == {
        "msisdn": LINE,
        "language": "fi",
        "cycle_day": 1,
        "owner": LINE,
        "kind": "postpaid",
        "customer": "consumer",
        "services": [],
        "marketing": False,
        "plan": None,
        "limit": None,
        "next_limit": None,
        "options": {"roaming_bar": False, "content_bar": False},
        "spent": "0.00",
        "carried": "0.00",
        "carry_invoiced": False,
        "barred": False,
        "monitoring": False,
        "period_start": None,
        "period_end": None,
        "caps": {},
        "extra": "0.00",
        "locked": False,
        "bar_waived": False,
        "name": None,
        "reference": None,
        "contacts": [],
        "user_may_continue": True,
    }


async def test_omitted_fields_are_kept_and_a_null_owner_is_the_line_itself(api):
    await api.ok("PUT", S, {"language": "sv", "owner": "050 111 2223", "services": ["package"]})
    line = await api.ok("PUT", S, {"cycle_day": 31})
    assert (line["language"], line["owner"], line["services"]) == ("sv", OWNER, ["package"])
    assert (await api.ok("PUT", S, {"owner": None}))["owner"] == LINE


async def test_a_subscribers_stop_outranks_marketing(api, smsc):
    await api.add_line(marketing=True)
    await smsc.phone(LINE).text("STOP")
    assert not (await api.ok("PUT", S, {"marketing": True}))["marketing"]


async def test_a_change_that_would_make_the_service_ineligible_is_refused_whole(api):
    await api.add_line()
    assert await refusal(api, "PUT", S, {"kind": "m2m", "language": "en"}) == (409, "not_eligible")
    assert (await api.line())["language"] == "fi"


async def test_the_same_plan_applies_the_differences_and_another_is_refused(api):
    await api.add_line(plan="sonera-saldosopimus")
    await api.spend(100)
    body = {"plan": "sonera-saldosopimus", "limit": "1000", "options": {"roaming_bar": False}}
    line = await api.ok("PUT", f"{S}/service", body)
    await api.ok("PUT", f"{S}/service", body)

    assert (line["spent"], line["limit"], line["options"]["roaming_bar"]) == (
        "100.00",
        "1000.00",
        False,
    )
    fees = [e["data"]["amount"] for e in await api.events() if e["type"] == "fee.charged"]
    assert fees == ["7.96"]
    other = {"plan": "telia-kayttoraja", "limit": 500}
    assert await refusal(api, "PUT", f"{S}/service", other) == (409, "other_plan_active")


async def test_a_dry_run_tells_the_consequence_and_changes_nothing(api):
    await api.add_line(limit=1000)
    await api.spend(500)
    before = await api.line(), await api.events()
    foreseen = await api.ok("PUT", f"{S}/limit?dry_run=true", {"limit": 500})

    assert (await api.line(), await api.events()) == before
    consequence = foreseen.pop("consequence")
    assert consequence["stops_monitoring"]
    assert consequence["effective_at"] == "2027-04-01T00:00:00+03:00"
    assert foreseen == await api.ok("PUT", f"{S}/limit", {"limit": 500}) | {"dry_run": True}


async def test_a_mistyped_dry_run_changes_nothing(api):
    await api.add_line()
    for query in ("dryrun=true", "dry_run=maybe", "dry_run", "dry_run="):
        assert await refusal(api, "PUT", f"{S}/limit?{query}", {"limit": 1000}) == (
            422,
            "malformed",
        )
    assert (await api.line())["next_limit"] is None


async def test_customer_service_lifts_a_bar_and_the_event_says_who_and_why(api):
    await api.add_line()
    assert await refusal(api, "DELETE", f"{S}/bar") == (409, "not_barred")
    await api.spend(500)
    assert await api.ok("GET", f"{S}/traffic/call") == {"allowed": False, "reason": "barred"}
    assert (await api.ok("GET", f"{S}/traffic/incoming_call"))["allowed"]
    assert not (await api.ok("GET", f"{S}/traffic/incoming_call?abroad=true"))["allowed"]

    await api.ok("DELETE", f"{S}/bar", {"reason": "paid in advance"})
    data = (await api.events())[-1]["data"]
    assert (data["actor"], data["reason"], data["note"]) == (
        "api",
        "customer_service",
        "paid in advance",
    )
    assert (await api.ok("GET", f"{S}/traffic/call"))["allowed"]


async def test_a_new_owner_gets_no_text_that_was_written_for_the_old_one(start):
    api = await start(smpp_url=None)
    await api.add_line()
    await api.spend(512)
    line = await api.ok("POST", f"{S}/transfer", {"owner": OWNER})

    assert (line["plan"], line["barred"], line["spent"], line["owner"]) == (
        None,
        False,
        "0.00",
        OWNER,
    )
    alert, *later = await api.timeline(kind="text")
    assert alert["data"]["state"] == "cancelled"
    assert not any("512" in text["summary"] for text in later)


async def test_a_transfer_withdraws_the_copies_about_lines_that_the_number_owned(start):
    api = await start(smpp_url=None)
    await api.add_line(OWNER, plan=None)
    await api.add_line(owner=OWNER)
    await api.spend(400)
    await api.ok("POST", f"/v1/subscriptions/{OWNER}/transfer", {"owner": "+358501110009"})
    states = [text["data"]["state"] for text in await api.timeline(kind="text")]
    assert states == ["queued", "cancelled"]


async def test_an_owner_gets_a_copy_of_an_alert_in_the_owners_language(api, smsc):
    await api.add_line(OWNER, plan=None, language="en")
    await api.add_line(owner=OWNER, language="sv")
    await api.spend(400)
    assert "gräns" in (await smsc.phone(LINE).receive()).lower()
    copy = await smsc.phone(OWNER).receive()
    assert "limit" in copy and "1234567" in copy


async def test_the_timeline_tells_why_a_line_was_barred(api, smsc):
    await api.add_line(plan="telia-saldosopimus")
    await api.post_usage(
        api.record("900", id="abroad", roaming=True),
        api.record("9", id="monthly", category="fee"),
        api.record("520", id="culprit"),
    )
    await smsc.phone(LINE).receive()

    async def delivered():
        entries = await api.timeline()
        return entries if entries[-1]["data"]["state"] == "delivered" else None

    _, activated, abroad, monthly, culprit, alert, bar, _ = await until(delivered)
    assert (activated["actor"], culprit["data"]["counted"]) == ("api", True)
    assert "roaming" in abroad["why"] and not abroad["data"]["counted"]
    assert "fees" in monthly["why"]
    assert alert["summary"] == "100 % alert at 520.00 € of 500.00 €"
    assert bar["why"].startswith("Record culprit took the spend to the limit")


async def test_timeline_pages_join_up_without_gaps(start):
    api = await start(smpp_url=None)
    await api.add_line()
    await api.post_usage(*(api.record(100) for _ in range(6)))
    entries, query = [], {"limit": 3}
    while query.get("before", True):
        page = await api.ok("GET", f"{S}/timeline", params=query)
        entries, query["before"] = page["entries"] + entries, page["earlier"]
    assert entries == await api.timeline()
    assert len(entries) == 13


async def test_the_events_cursor_gives_each_event_once(api):
    for number in (LINE, OWNER):
        await api.add_line(number)
        await api.spend(500, number)
    seen, cursor = [], ""
    while (page := await api.ok("GET", f"/v1/events?limit=2&after={cursor}&msisdn="))["events"]:
        seen, cursor = seen + page["events"], page["next"]
    assert (seen, page["next"], len(seen)) == (await api.events(), cursor, 6)
    assert await api.events(msisdn="050 111 2223") == seen[3:]
    assert await api.ok("GET", f"/v1/events?msisdn={OWNER}") == {"events": seen[3:], "next": cursor}
