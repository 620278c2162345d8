import re

import pytest

from bot.console.lines import search
from tests.support.rows import column
from tests.support.service import LINE, until

HERE = f"/lines/{LINE}"
OTHER = "+358501112222"
IN_FINNISH = {"Accept-Language": "fi"}


async def seen_on(person, pattern):
    async def is_there():
        return re.search(pattern, (await person.get(HERE)).text)

    await until(is_there)


async def test_a_line_is_found_in_any_spelling_and_a_miss_is_explained(api, care):
    await api.add_line(owner="+358501112222")
    for spelling in ("040 123 4567", "+358 40-1234567", "00358401234567", "358401234567"):
        assert (await care.get("/lines", q=spelling)).url.path == f"/console{HERE}"
    assert "Owns 1 line" in (await care.get("/lines", q="050 111 2222")).text
    assert "No line has the number 040 7654321" in (await care.get("/lines", q="0407654321")).text
    assert "Type the whole number" in (await care.get("/lines", q="4567")).text


@pytest.mark.both_databases
async def test_a_bar_is_explained_however_much_has_happened_since(api, care):
    await api.add_line(plan="telia-saldosopimus")
    await api.spend("1120", id="big-one")
    await api.post_usage(*(api.record("0.01") for _ in range(40)))
    page = await care.get(HERE)
    assert "Barred since 5 Mar 2027 12:00" in page.text
    assert "The spend was then 1 120.00 €, and the limit 500 €" in page.text
    assert "The record that reached it: Call, 1 120.00 €, 5 Mar 2027 12:00" in page.text
    assert "lifts by itself on 1 May 2027" in page.text
    assert "Largest records Call 5 Mar 1 120.00 €" in page.text
    counted = "1 120.00 €, 5 Mar 2027 12:00 Counted."
    earlier = await care.get(page.next)
    assert counted not in page.text and counted in earlier.text
    assert not re.search("big-one|telia-|user:|[a-z]_[a-z]", page.text + earlier.text)
    decisions = (await care.get(HERE, tab="decisions")).text
    assert "100 % alert at" in decisions and "Counted." not in decisions


@pytest.mark.both_databases
async def test_each_notice_has_its_state_and_a_lost_one_marks_the_page_for_the_period(
    api, smsc, care
):
    await api.add_line()
    smsc.refuse_submits(1, 0x0B)
    await api.spend("400")
    await api.spend("100")
    await seen_on(care, "Notice of the bar .* Delivered")
    await api.ok("POST", f"/v1/subscriptions/{LINE}/renumber", {"msisdn": OTHER})
    page = await care.get(f"/lines/{OTHER}")
    assert "Barred A notice was not delivered" in page.text
    assert "The record that reached it: Call, 100.00 €" in page.text
    assert "No. The 80 % alert of 5 Mar 2027 12:00 did not arrive" in page.text
    assert "Not delivered The SMSC refused it (0x0B" in page.text
    await api.move_clock("2027-04-01T00:00:00+03:00")
    assert "A notice was not delivered" not in (await care.get(f"/lines/{OTHER}")).text


async def test_the_page_says_whether_a_warning_came_before_the_bar(api, smsc, care):
    await api.add_line()
    await api.spend("400")
    await api.spend("100")
    await seen_on(care, "Yes. The 80 % alert of 5 Mar 2027 12:00 reached the phone")
    await api.move_clock("2027-04-02T00:00:00+03:00")
    await api.spend("500")
    await seen_on(care, "Not in advance")

    await api.add_line(OTHER, plan=None)
    opening = {"plan": "telia-kayttoraja", "limit": 500, "opening_spent": "510"}
    await api.ok("PUT", f"/v1/subscriptions/{OTHER}/service", opening)
    assert "Not by this service" in (await care.get(f"/lines/{OTHER}")).text


async def test_a_warning_that_has_not_left_is_no_warning(start, arrive):
    api = await start(smpp_url=None)
    await api.add_line()
    await api.post_usage(api.record("400"), api.record("100"))
    await seen_on(await arrive(api, "viewer"), "No. The 80 % alert .* is still waiting to be sent")


async def test_a_bar_whose_record_was_voided_says_why_it_stays(api, care):
    await api.add_line()
    await api.post_usage(api.record("510", id="first"), api.record("505"))
    await api.ok("DELETE", "/v1/usage/first")
    await seen_on(care, "Voided by the API on .* The spend is still 505.00 €, so the bar stays")


async def test_the_lines_of_the_first_release_open_in_finnish(released, start, arrive):
    api = await start()
    viewer = await arrive(api, "viewer")
    details = await column(api.ledger.database, "audit", "detail")
    for number in await column(api.ledger.database, "lines", "msisdn"):
        page = await viewer.request("GET", f"/lines/{number}", headers=IN_FINNISH)
        # Only the audit log's details, which that release stored as plain text, are in English.
        english = re.findall('<span lang="en">([^<]*)', page.html)
        assert page.status == 200 and set(english) <= set(details), number


@pytest.mark.both_databases
async def test_the_chart_draws_counted_spend_against_the_thresholds_and_the_forecast(api, care):
    await api.add_line()
    for day, amount in ((6, "100"), (10, "180")):
        await api.move_clock(f"2027-03-{day:02}T12:00:00+02:00")
        await api.spend(amount)
        await api.spend("999", category="fee")
    page = await care.get(HERE)
    paths = {each["class"]: each["d"] for tag, each in page.tags if tag == "path"}
    # The top is 700 €, and the period is 26.5 days less the hour of daylight saving.
    assert paths["steps"] == "M0 100.0H3.78V85.71H18.9V60.0H18.9V60.0"
    assert paths["forecast"].startswith("M18.9 60.0L100.0 ")
    assert [each["y1"] for tag, each in page.tags if tag == "line"][:2] == ["42.86%", "28.57%"]
    assert "At this pace, limit reached 14 Mar" in page.text


async def test_a_spend_beyond_the_largest_record_is_still_explained(api, care):
    await api.add_line()
    await api.post_usage(api.record("1"), api.record("1000000"))
    assert "The spend was then 1 000 001.00 €" in (await care.get(HERE)).text


async def test_spend_just_short_of_the_limit_never_reads_as_the_limit(api, care):
    await api.add_line()
    await api.spend("499.999999")
    assert "Spent 499.99 €" in (await care.get(HERE)).text
    assert "99 %" in (await care.get("/lines")).text


async def test_what_subscribers_and_files_write_stays_text(api, smsc, care):
    await api.add_line()
    await api.spend("500", id="<i>record</i>")
    await smsc.phone(LINE).text("<script>alert(1)</script> {{ 7*7 }}")
    page = await care.get(HERE)
    assert "<script>alert(1)</script> {{ 7*7 }}" in page.text
    record = await care.get(f"{HERE}/record", record="<i>record</i>")
    assert "<i>record</i>" in record.text
    assert "<script>alert" not in page.html and "<i>" not in page.html + record.html


async def test_a_viewer_is_offered_no_changes(api, arrive):
    await api.add_line()
    await api.spend("500")
    page = await (await arrive(api, "viewer")).get(HERE)
    assert "Barred since" in page.text
    assert "Lift the bar" not in page.text and "Make a change" not in page.text


@pytest.mark.both_databases
async def test_the_lists_go_through_every_matching_line_once(api, care, monkeypatch):
    for name, most in (("LINES_A_PAGE", 2), ("LINES_A_QUERY", 2), ("_QUERIES_A_PAGE", 2)):
        monkeypatch.setattr(search, name, most)
    spends = [500, 400, 0, 0, 0, 0, 399, 500, 500, 500]
    for index, spent in enumerate(spends):
        await api.add_line(f"+35840100000{index}")
        await api.spend(spent, f"+35840100000{index}")
    for only, expected in (("", "0123456789"), ("near", "1"), ("barred", "0789")):
        path, listed = f"/lines?only={only}", ""
        while path:
            page = await care.get(path)
            links = [each["href"] for tag, each in page.tags if tag == "a"]
            listed += "".join(link[-1] for link in links if "/lines/+" in link)
            path = page.next
        assert listed == expected
