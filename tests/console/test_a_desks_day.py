"""What a busy desk meets, in Chromium: a colleague on one line, an ended session, a new line."""

import re

import pytest
from playwright.async_api import expect

from bot.actions.staff.users import AddUser
from storage.tables.staff import sessions
from tests.console.client import CHEAP_HASH, PASSWORD
from tests.support.browser import open_page
from tests.support.service import LINE, until

HERE, OTHER, NEW = f"/lines/{LINE}", "+358501112222", "+358409998888"


@pytest.fixture
async def api(start):
    return await start(caps="eu-roaming-data,premium")


@pytest.fixture
async def page(api):
    """Anna's browser. Her colleague is the fixture `care`."""
    await api.ledger.submit(AddUser("anna", "test", "care", CHEAP_HASH))
    async with open_page(api.url) as page:
        await page.goto("/console/sign-in")
        await sign_in(page)
        yield page


async def sign_in(page):
    await page.get_by_label("Name").fill("anna")
    await page.get_by_label("Password").fill(PASSWORD)
    await press(page, "Sign in")


async def press(page, name):
    """By the keyboard, because a new page's buttons take no click for half a second."""
    async with page.expect_navigation():
        await page.get_by_role("button", name=name, exact=True).press("Enter")


async def unfold(page, *titles):
    for title in titles:
        await page.locator("summary", has_text=re.compile(f"^{title}$")).press("Enter")


async def does(person, action, **fields):
    review = await person.get(f"{HERE}/{action}", **fields)
    assert (await person.post(f"{HERE}/{action}", **review.hidden)).status == 200


async def test_two_agents_on_one_line_undo_nothing_in_silence(api, care, page):
    main = page.get_by_role("main")
    await api.add_line(plan="telia-saldosopimus")
    await page.goto(f"/console{HERE}")
    await unfold(page, "Change the options")
    await page.get_by_label("Roaming bar").check()
    await does(care, "options", content_bar="on")
    await press(page, "See what would happen")
    await expect(main).not_to_contain_text("Content bar: off")

    await does(care, "cap", cap="premium", limit="30")
    await does(care, "renumber", msisdn=NEW)
    await press(page, "Change the options")
    await expect(page).to_have_url(re.compile(f"{NEW[1:]}/options"))
    await expect(main).to_contain_text(re.compile("Changed the number.*By care"))
    assert not (await api.line(NEW))["options"]["roaming_bar"]
    await press(page, "Change the options")
    assert (await api.line(NEW))["options"] == {"roaming_bar": True, "content_bar": True}


async def test_what_was_typed_outlasts_a_refusal_and_an_ended_session(api, smsc, page):
    await api.add_line()
    await page.goto(f"/console{HERE}")
    await unfold(page, "Other changes", "Change the number")
    await page.get_by_label("New number").fill('04 "1')
    await press(page, "See what would happen")
    await expect(page.get_by_role("alert")).to_contain_text("not a phone number")
    await expect(page.get_by_label("New number")).to_be_visible()
    await expect(page.get_by_label("New number")).to_have_value('04 "1')

    answer, phone = "Hyvää päivää <b> & ...", smsc.phone(LINE)
    await phone.text("xyzzy plugh")
    await page.goto("/console/inbox/1")
    await page.get_by_label("Your answer").fill(answer)
    async with api.ledger.database.transaction() as db:
        await sessions.end_all(db, "anna")
    await press(page, "Send by SMS")
    await expect(page.get_by_role("status")).to_contain_text("What you typed is kept")
    await sign_in(page)
    await expect(page.get_by_role("main")).to_contain_text(answer)
    await press(page, "Send it now")
    await until(lambda: answer in phone.inbox)


async def test_a_desk_adds_a_line_mends_it_and_prints_its_statement(api, page):
    await page.goto("/console/lines")
    await page.get_by_role("link", name="Add a line").click()
    await page.get_by_label("Number", exact=True).fill("040 123 4567")
    await page.get_by_label("Owner's number").fill("050 111 2223")
    await page.get_by_label("Language of the texts").select_option("sv")
    await page.get_by_label("Package").check()
    await press(page, "Add the line")
    await page.get_by_label("Plan").select_option("telia-kayttoraja")
    await page.get_by_label("Limit in euros").fill("500")
    await press(page, "See what would happen")
    await press(page, "Activate the service")
    await api.spend("410")

    await unfold(page, "Other changes", "Change the details")
    await page.get_by_label("Cycle day").fill("15")
    await page.get_by_role("combobox", name="Customer").select_option("company")
    await page.get_by_label("Package").uncheck()
    await press(page, "See what would happen")
    await press(page, "Change the details")
    await unfold(page, "Other changes", "Correct the owner's number")
    await page.get_by_role("textbox", name="Owner's number").fill(OTHER)
    await press(page, "See what would happen")
    await press(page, "Correct the owner's number")
    line = await api.line()
    details = [line[name] for name in ("cycle_day", "customer", "services", "owner", "spent")]
    assert details == [15, "company", [], OTHER, "410.00"]

    await page.get_by_role("link", name="Statement to print").click()
    await expect(page.get_by_role("button", name="Print")).to_be_visible()
    await page.emulate_media(media="print")
    printed = await page.locator("body").inner_text()
    assert printed.startswith("Redogörelse för 040 1234567")
    assert "410,00" in printed and "Levererat" in printed and "anna" not in printed


async def test_no_page_misleads_about_an_earlier_owner_or_a_caps_stop(api, care, page):
    main = page.get_by_role("main")
    await api.add_line()
    await api.spend("411.11")
    await does(care, "transfer", owner=OTHER)
    await does(care, "activate", plan="telia-kayttoraja", limit="500")
    await api.spend("600")
    await page.goto(f"/console{HERE}")
    await expect(page.locator("#notices")).to_contain_text("Not in advance")
    assert "411" not in await main.inner_text()
    await page.get_by_text("A previous owner's history").click()
    assert "411.11" in await main.inner_text()
    assert "411" not in (await care.get(f"{HERE}/statement")).text
    assert "411,11" in (await care.get(f"{HERE}/statement", owner=1)).text

    await api.add_line(NEW, "sonera-saldosopimus")  # whose roaming bar is on by default
    await api.spend("130", NEW, category="data", roaming=True)
    await page.goto("/console/lines?only=stopped")
    await expect(page.locator("tbody tr")).to_have_text([re.compile("9998888.*Stopped by", re.S)])
    await page.get_by_role("link", name="040 9998888").click()
    assert (await main.inner_text()).count("stopped at 130.00\xa0€ of 125.50\xa0€") == 2
    await page.get_by_role("link", name="Go on past the cap").click()
    await expect(main).to_contain_text("The roaming bar still blocks this use")
    await press(page, "Go on past the cap")
    await expect(page.get_by_role("status")).to_contain_text("The roaming bar still blocks")
