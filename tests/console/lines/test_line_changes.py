"""Each change first shows its consequence, does nothing meanwhile, and is audited."""

import pytest

from tests.support.service import LINE, until

HERE = f"/lines/{LINE}"
OTHER = "+358501112222"
RECORD = {"record": "own", "category": "call"}


async def confirm(person, action, **fields):
    review = await person.get(f"{HERE}/{action}", **fields)
    assert review.status == 200, review.text
    page = await person.post(f"{HERE}/{action}", **review.hidden)
    assert page.status == 200, page.text
    return review, page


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


async def test_a_refused_change_says_why_in_the_readers_language_and_changes_nothing(api, care):
    await api.add_line()
    await api.add_line(OTHER)
    await api.post_usage(api.record("12", id="own"), api.record("1", OTHER, id="anothers"))
    before = await api.timeline(kind="record"), await api.events()
    for action, fields, cause in [
        ("limit", {"limit": "700"}, "offers these limits: 500, 1000, 1500"),
        ("limit", {"limit": "1.000"}, "Give an amount in euros"),
        ("lift", {"reason": " "}, "Give a reason"),
        ("lift", {"reason": "paid"}, "The line is not barred"),
        ("transfer", {"owner": "12"}, "The new owner's number is not a phone number"),
        ("renumber", {"msisdn": LINE}, "A subscription already has that number"),
        ("activate", {"limit": "500"}, "already has a service"),
        ("plan", {"plan": "none", "limit": "500"}, "No such plan"),
        ("language", {"language": "xx"}, "The languages are"),
        ("cap", {"cap": "premium"}, "The caps that are on: none"),
        ("void", {"record": "anothers"}, "The line has no such usage record"),
        ("correct", RECORD | {"amount": "12"}, "the same as the record"),
        ("correct", RECORD | {"amount": "-1"}, "Only a credit may be negative"),
        ("correct", RECORD | {"amount": "1,250"}, "thousands or decimals"),
        ("correct", RECORD | {"amount": "1e2"}, "Give an amount in euros"),
        ("correct", RECORD | {"amount": "1", "category": "x"}, "Choose the kind of usage"),
    ]:
        page = await care.post(f"{HERE}/{action}", **fields)
        assert page.status == 409 and cause in page.text, cause
        options = {"params": fields, "headers": {"Accept-Language": "fi"}}
        page = await care.request("GET", f"{HERE}/{action}", **options)
        assert page.status == 409 and '<span lang="en">' not in page.html, cause
    assert (await api.timeline(kind="record"), await api.events()) == before


async def test_lifting_a_bar_records_who_and_why(api, care, admin):
    await api.add_line()
    await api.spend("500")
    review, page = await confirm(care, "lift", reason="Paid in advance")
    assert "will not bar the line again before 1 Apr 2027" in review.text
    assert "Bar lifted: Paid in advance" in page.text and "By care." in page.text
    assert (await api.line())["barred"] is False
    log = await admin.get("/audit", subject="040 123 4567")
    assert "user:care Lifted the bar Paid in advance" in log.text
    await api.move_clock("2027-04-01T00:00:00+03:00")
    await api.spend("500")
    assert "The bar is lifted" not in (await care.get(HERE, done="lift")).text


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


@pytest.mark.both_databases
async def test_a_void_is_shown_with_its_text_and_leaves_no_word_of_a_bar(api, smsc, care, admin):
    await api.add_line(language="en")
    await api.post_usage(api.record("20"), api.record("600", id="wrong"))
    before = await api.line(), await api.events()
    review = await care.get(f"{HERE}/void", record="wrong")
    assert "from 620.00 € to 20.00 €. The bar is lifted." in review.text
    assert "There is no fee" in review.text
    assert (await api.line(), await api.events()) == before

    await api.spend("1")  # which alters no outcome
    await until(lambda: len(smsc.phone(LINE).inbox) == 1)
    page = await care.post(f"{HERE}/void", **review.hidden)
    assert "The record is voided" in page.text and (await api.line())["spent"] == "21.00"
    assert "Barred since" not in page.text and "will not bar" not in page.text
    await until(lambda: len(smsc.phone(LINE).inbox) == 2)
    assert smsc.phone(LINE).inbox[-1][:30] in review.text
    assert "user:care Voided a record 600.00 € (wrong)" in (await admin.get("/audit")).text
    again = await care.post(f"{HERE}/void", **review.hidden | {"once": "another instance"})
    assert (again.status, "already been voided" in again.text) == (409, True)


@pytest.mark.both_databases
async def test_a_correction_is_asked_again_once_it_would_no_longer_lift_the_bar(api, care, admin):
    await api.add_line()
    await api.spend("600", id="own")
    review = await care.get(f"{HERE}/correct", **RECORD, amount="0,069", roaming="on")
    assert "becomes: Call abroad, 0.069 €" in review.text and "The bar is lifted" in review.text
    await api.spend("500")
    again = await care.post(f"{HERE}/correct", **review.hidden)
    assert (again.status, "stays barred" in again.text) == (409, True)
    page = await care.post(f"{HERE}/correct", **again.hidden)
    assert "Record corrected 600.00 € → 0.069 €. By care." in page.text
    assert (await api.line())["spent"] == "500.069"
    assert "user:care Corrected a record" in (await admin.get("/audit")).text
    assert "Open the correction" in (await care.get(f"{HERE}/record", record="own")).text
    assert "already been corrected" in (await care.get(f"{HERE}/void", record="own")).text


async def test_the_plan_options_and_language_change_with_their_fee_shown(api, care, admin):
    await api.add_line(plan="elisa-saldomuistutus", limit=75)
    await api.spend("600")
    review, _ = await confirm(care, "plan", plan="sonera-saldosopimus", limit="500")
    assert "Roaming bar: on. The line is barred at once" in review.text
    review, page = await confirm(care, "options", content_bar="on")
    assert "Roaming bar: off. Content bar: on." in review.text
    assert "The customer is charged 7.96 €" in review.text and "Fee of 7.96 €" in page.text
    await confirm(care, "language", language="sv")
    assert "it is already so" in (await care.get(f"{HERE}/language", language="sv")).text

    line = await api.line()
    assert (line["plan"], line["barred"], line["language"]) == ("sonera-saldosopimus", True, "sv")
    assert line["options"] == {"roaming_bar": False, "content_bar": True}
    assert (await api.event_types()).count("fee.charged") == 1
    log = (await admin.get("/audit", user="care")).text
    for label in ("plan Sonera Saldosopimus, 500.00 €", "Roaming bar: No", "Language: Svenska"):
        assert label in log


async def test_the_caps_are_worked_from_the_page(start, arrive):
    api = await start(caps="eu-roaming-data,premium")
    admin = await arrive(api, "admin")
    await api.add_line(plan=None)
    await api.spend("70", category="data", roaming=True)
    page = await admin.get(HERE)
    assert "Data abroad: stopped at 70.00 € of 62.75 €" in page.text
    assert "7.25 € went over the cap" in page.text
    review, page = await confirm(admin, "continue", cap="eu-roaming-data")
    assert (
        "next stop is at 125.50 €" in review.text and "7.25 € that already went over" in review.text
    )
    assert "Stopped by a cap" not in page.text
    await confirm(admin, "cap", cap="eu-roaming-data", early_notice="off")
    await confirm(admin, "uncap", cap="eu-roaming-data")

    review, _ = await confirm(admin, "cap", cap="premium", limit="30,00")
    assert "counting starts from zero, and use stops at 30 €" in review.text
    await api.spend("20", category="premium")
    review, _ = await confirm(admin, "cap", cap="premium", limit="10")
    assert "Premium services: use is stopped at once" in review.text
    caps = (await api.line())["caps"]
    assert (list(caps), caps["premium"]["stopped"]) == (["premium"], True)
    log = (await admin.get("/audit")).text
    assert "Set a cap Premium services, 30.00 €" in log
    assert [log.count(label) for label in ("Set a cap", "Turned a cap off", "past a cap")] == [
        3,
        1,
        1,
    ]


@pytest.mark.both_databases
async def test_a_line_gets_another_number_and_then_ends(api, care):
    new = "+358409998888"
    await api.add_line()
    await api.add_line(OTHER, owner=LINE)
    await api.spend("500")
    review, page = await confirm(care, "renumber", msisdn="040 999 8888")
    assert "stays barred" in review.text and "No text is sent" in review.text
    assert page.url.path == f"/console/lines/{new}"
    assert "Its number is now 040 9998888" in (await care.get("/lines", q=LINE)).text

    review = await care.get(f"/lines/{new}/end")
    assert "1 line that this number owns is left without an owner" in review.text
    assert (await api.line(OTHER))["owner"] == new
    page = await care.post(f"/lines/{new}/end", **review.hidden)
    assert "The subscription ended on 5 Mar 2027" in page.text and "Barred at" in page.text
    assert (await api.request("GET", f"/v1/subscriptions/{new}"))[0] == 404
    assert "Owner Nobody" in (await care.get(f"/lines/{OTHER}")).text

    await api.add_line(new)  # the form that ended the last holder's must not end this one's
    await api.spend("500", new)
    stale = review.hidden | {"once": "later"}
    assert (await care.post(f"/lines/{new}/end", **stale)).status == 409
