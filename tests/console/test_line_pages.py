import pytest

from bot.console.lines import line_page
from tests.support.service import LINE

HERE = f"/lines/{LINE}"


async def confirm(person, action, **fields):
    review = await person.get(f"{HERE}/{action}", **fields)
    return review, await person.post(f"{HERE}/{action}", **review.hidden)


async def test_a_line_is_found_in_any_spelling_and_a_miss_is_explained(api, care):
    await api.add_line(owner="+358501112222")
    for spelling in ("040 123 4567", "+358 40-1234567", "00358401234567", "358401234567"):
        assert (await care.get("/lines", q=spelling)).url.path == f"/console{HERE}"
    assert "owns these: " in (await care.get("/lines", q="050 111 2222")).text
    assert "No line has the number 040 7654321" in (await care.get("/lines", q="0407654321")).text
    assert "Type the whole number" in (await care.get("/lines", q="4567")).text


@pytest.mark.both_databases
async def test_a_bar_is_explained_however_much_has_happened_since(api, care):
    await api.add_line(plan="telia-saldosopimus")
    await api.spend("1120", id="big-one")
    await api.post_usage(*(api.record("0.01") for _ in range(40)))
    page = await care.get(HERE)
    assert "Barred at 1120.00 € of 500.00 € on 5 Mar 2027 12:00" in page.text
    assert "Record big-one took the spend to the limit" in page.text
    assert "lifts by itself on 1 May 2027" in page.text
    assert "(record big-one)" not in page.text
    assert "(record big-one)" in (await care.get(page.next)).text
    decisions = (await care.get(HERE, tab="decisions")).text
    assert "100 % alert at" in decisions and "(record " not in decisions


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
    assert "<script>alert(1)</script> {{ 7*7 }}" in page.text and "<i>record</i>" in page.text
    assert "<script>alert" not in page.html and "<i>" not in page.html


async def test_a_viewer_is_offered_no_changes(api, arrive):
    await api.add_line()
    await api.spend("500")
    page = await (await arrive(api, "viewer")).get(HERE)
    assert "Barred at" in page.text
    assert "Lift the bar" not in page.text and "Make a change" not in page.text


@pytest.mark.both_databases
async def test_the_lists_go_through_every_matching_line_once(api, care, monkeypatch):
    for name, most in (("LINES_A_PAGE", 2), ("LINES_A_QUERY", 2), ("_QUERIES_A_PAGE", 2)):
        monkeypatch.setattr(line_page, name, most)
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


async def test_a_limit_change_shows_its_consequence_and_only_then_happens(api, care):
    await api.add_line()
    await api.spend("500")
    review = await care.get(f"{HERE}/limit", limit="1 500 €")
    assert "becomes 1 500 € on 1 Apr 2027" in review.text and "stays barred" in review.text
    assert (await care.post(f"{HERE}/limit", limit="1500")).status == 409
    assert (await api.line())["next_limit"] is None
    page = await care.post(f"{HERE}/limit", **review.hidden)
    assert "Limit from 1 Apr 1 500 €" in page.text
    assert (await api.line())["next_limit"] == "1500.00"


@pytest.mark.both_databases
async def test_a_limit_change_is_asked_again_only_if_its_consequence_has_changed(api, care):
    await api.add_line(limit=1000)
    review = await care.get(f"{HERE}/limit", limit="500")
    assert "The limit becomes 500 € at once" in review.text
    await api.spend("600")
    again = await care.post(f"{HERE}/limit", **review.hidden)
    assert again.status == 409 and "Monitoring stops until 1 Apr 2027" in again.text
    assert (await api.line())["monitoring"] is True
    await api.spend("1")
    assert "Monitoring is stopped" in (await care.post(f"{HERE}/limit", **again.hidden)).text


@pytest.mark.parametrize(
    ("action", "fields", "cause"),
    [
        ("limit", {"limit": "700"}, "offers these limits: 500, 1000, 1500"),
        ("limit", {"limit": "1.000"}, "Give an amount in euros"),
        ("lift", {"reason": " "}, "Give a reason"),
        ("lift", {"reason": "paid"}, "The line is not barred"),
        ("transfer", {"owner": "12"}, "The new owner's number is not a phone number"),
    ],
)
async def test_a_refused_change_says_why(api, care, action, fields, cause):
    await api.add_line()
    page = await care.post(f"{HERE}/{action}", **fields)
    assert page.status == 409 and cause in page.text


async def test_lifting_a_bar_records_who_and_why(api, care, admin):
    await api.add_line()
    await api.spend("500")
    form = (await care.get(HERE)).hidden | {"reason": "Paid in advance"}
    page = await care.post(f"{HERE}/lift", **form)
    assert "Bar lifted: Paid in advance" in page.text and "By user:care" in page.text
    assert (await api.line())["barred"] is False
    log = await admin.get("/audit", subject="040 123 4567")
    assert "user:care Lifted the bar Paid in advance" in log.text


async def test_the_service_is_removed_and_activated_again(api, care):
    await api.add_line()
    review, page = await confirm(care, "remove")
    assert "The service ends at once" in review.text and "No spending limit is active" in page.text
    review, _ = await confirm(care, "activate", plan="elisa-saldomuistutus", limit="75")
    assert "Elisa Saldomuistutus starts at once, from zero, with a limit of 75 €" in review.text
    assert (await api.line())["limit"] == "75.00"


async def test_a_change_of_owner_is_recorded_once_however_often_it_is_submitted(api, care):
    await api.add_line()
    await api.spend("500")
    review, _ = await confirm(care, "transfer", owner="050 111 2222")
    assert "050 1112222 becomes the owner" in review.text and "The bar is lifted" in review.text
    assert "is recorded" in (await care.post(f"{HERE}/transfer", **review.hidden)).text
    on_another_instance = review.hidden | {"once": "unknown there"}
    assert (await care.post(f"{HERE}/transfer", **on_another_instance)).status == 409
    assert (await api.line())["owner"] == "+358501112222"
    assert (await api.event_types()).count("owner.changed") == 1


async def test_a_freed_line_says_that_its_limit_no_longer_bars_it(api, care):
    warning = "will not bar the line again before 1 Apr 2027"
    await api.add_line()
    await api.spend(500)
    assert warning not in (await care.get(HERE)).text
    _, freed = await confirm(care, "lift", reason="Paid")
    assert warning in freed.text
    await api.move_clock("2027-04-01T00:00:00+03:00")
    assert "will not bar" not in (await care.get(HERE)).text
