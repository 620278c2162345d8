"""What a busy desk and its admin meet, in Chromium. A scenario has many steps, to save launches."""

import re

import pytest
from playwright.async_api import expect

from bot.actions.staff.users import AddUser
from storage.tables.staff import sessions
from tests.console.client import CHEAP_HASH, PASSWORD
from tests.support.browser import open_page
from tests.support.endpoint import run_endpoint
from tests.support.service import LINE, until

HERE, OTHER, NEW = f"/lines/{LINE}", "+358501112222", "+358409998888"


@pytest.fixture
async def api(start):
    return await start(caps="eu-roaming-data,premium")


@pytest.fixture
async def page(api, request):
    """Anna's browser. Her colleague is the fixture `care`."""
    role = getattr(request, "param", "care")
    await api.ledger.submit(AddUser("anna", "test", role, CHEAP_HASH))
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


async def end_session(api):
    async with api.ledger.database.transaction() as db:
        await sessions.end_all(db, "anna")


async def test_an_agent_loses_nothing_typed_and_undoes_nothing_in_silence(api, smsc, care, page):
    await api.add_line(plan="telia-saldosopimus")
    await keeps_what_was_typed(api, smsc, page)
    await is_told_of_a_colleagues_change(api, care, page)
    await sends_only_what_was_edited_and_follows_a_new_number(api, care, page)


async def is_told_of_a_colleagues_change(api, care, page):
    record = {"record": "a", "category": "call"}
    await api.spend("12", id="a")
    await does(care, "cap", cap="premium", limit="10")
    for mine, (action, theirs), told in [
        ("limit?limit=1500", ("limit", {"limit": "1000"}), "1 000.00 €"),
        ("uncap?cap=premium", ("cap", {"cap": "premium", "limit": "30"}), "30.00 €"),
        ("void?record=a", ("correct", record | {"amount": "2"}), "→ 2.00 €"),
    ]:
        await page.goto(f"/console{HERE}/{mine}")
        await does(care, action, **theirs)
        before = await api.line()
        await press(page, await page.get_by_role("heading", level=1).inner_text())
        changed = page.locator("section.note", has_text="Changed while you were looking")
        await expect(changed).to_contain_text(told)
        await expect(changed).to_contain_text("By care")
        assert await api.line() == before


async def sends_only_what_was_edited_and_follows_a_new_number(api, care, page):
    main = page.get_by_role("main")
    await does(care, "extra", extra="50")
    await page.goto(f"/console{HERE}")
    await unfold(page, "Give an extra for this period")
    await does(care, "extra", extra="200")
    await press(page, "See what would happen")
    await expect(main).to_contain_text("Nothing: it is already so.")

    await page.goto(f"/console{HERE}")
    await unfold(page, "Change the options")
    await page.get_by_label("Roaming bar").check()
    await does(care, "options", content_bar="on")
    await press(page, "See what would happen")
    await expect(main).not_to_contain_text("Content bar: off")

    await does(care, "renumber", msisdn=NEW)
    await press(page, "Change the options")
    await expect(page).to_have_url(re.compile(f"{NEW[1:]}/options"))
    await expect(main).to_contain_text(re.compile("Changed the number.*By care"))
    assert not (await api.line(NEW))["options"]["roaming_bar"]
    await press(page, "Change the options")
    assert (await api.line(NEW))["options"] == {"roaming_bar": True, "content_bar": True}


async def keeps_what_was_typed(api, smsc, page):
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
    await end_session(api)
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
    await page.get_by_role("combobox", name="Plan").select_option("telia-kayttoraja")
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
    await expect(page.get_by_label("Extra for this period")).to_have_value("150")
    await expect(page.get_by_label("Reason for lifting")).to_be_hidden()
    assert "411" not in await main.inner_text()
    await page.get_by_text("A previous owner's history").click()
    assert "411.11" in await main.inner_text()
    assert "411" not in (await care.get(f"{HERE}/statement")).text
    assert "411,11" in (await care.get(f"{HERE}/statement", owner=1)).text

    await does(care, "lock")
    await unfold(page, "Lift the bar instead")
    await page.get_by_label("Reason for lifting").fill("abroad")
    await press(page, "Lift the bar…")
    await press(page, "Lift the bar")
    await expect(page.get_by_role("heading", level=1)).to_contain_text("Limit locked")
    protecting = page.get_by_role("region", name="Protect the line again")
    await expect(protecting.get_by_role("button", name="Give an extra")).to_be_visible()

    await api.add_line(NEW, "sonera-saldosopimus")  # whose roaming bar is on by default
    await api.spend("130", NEW, category="data", roaming=True)
    await page.goto("/console/lines?only=stopped")
    await expect(page.locator("tbody tr")).to_have_text([re.compile("9998888.*Stopped by", re.S)])
    await page.get_by_role("link", name="040 9998888").click()
    await expect(main.get_by_text("stopped at 130.00 € of 62.75 €")).to_have_count(2)
    await expect(page.locator("#notices")).to_contain_text("62,75")  # the SMS names the same step
    await page.get_by_role("link", name="Go on past the cap").click()
    await expect(main).to_contain_text("The roaming bar still blocks this use")
    await press(page, "Go on past the cap")
    await expect(page.get_by_role("status")).to_contain_text("The roaming bar still blocks")
    await expect(page.get_by_label("Roaming bar")).to_be_visible()


@pytest.mark.parametrize("page", ["admin"], indirect=True)
async def test_an_admins_day(api, care, page):
    async with run_endpoint() as receiver:
        await adds_tests_and_rotates_an_endpoint(api, page, receiver)
        await skips_and_replays(api, care, page, receiver)
    await filters_the_audit_log(page)
    await downloads_a_finnish_report(page)


async def adds_tests_and_rotates_an_endpoint(api, page, receiver):
    await page.goto("/console/webhooks")
    await page.get_by_label("Name", exact=True).fill("network")
    await page.get_by_label("Address").fill(receiver.url.replace("//", "//me:hunter1@"))
    await page.get_by_label("Bearer token").fill("hunter2")
    for event_type in ("bar.set", "bar.lifted"):
        await page.get_by_label(event_type).check()
    await end_session(api)
    await press(page, "Add the endpoint")
    assert "hunter" not in await page.content()
    await sign_in(page)
    await press(page, "Send it now")
    await expect(page.get_by_role("alert")).to_contain_text("type it again")
    await page.get_by_label("Address").fill(receiver.url)
    await press(page, "Add the endpoint")

    await page.get_by_role("link", name="Back").click()
    await unfold(page, "New secret…")
    await press(page, "Make a new secret")
    receiver.secret = await page.locator("#secret").inner_text()
    await page.reload()
    await expect(page.get_by_role("alert")).to_contain_text("no new one was made")
    await press(page, "Send a test event")
    await expect(page.get_by_role("status")).to_have_text("network took the test event.")


async def skips_and_replays(api, care, page, receiver):
    def heard():
        return [event["type"] for event in receiver.of_line(LINE)]

    main, skip = page.get_by_role("main"), page.get_by_role("link", name="Skip event")
    receiver.status_for, receiver.body = lambda event: 503, "no such subscriber"
    for number in (LINE, OTHER):
        await api.add_line(number)
        await api.spend("600", number)
    await expect(main).to_contain_text("Last error: status 503")  # the page is still live
    await expect(skip).to_be_hidden()

    refused = (await api.events(msisdn=LINE))[-1]
    receiver.status_for = lambda event: 400 if event["id"] == refused["id"] else 204
    await does(care, "lift", reason="asked")
    await skip.click()
    await expect(main).to_contain_text(re.compile(r"bar.set.*1234567.*no such subscriber", re.S))
    await press(page, "Skip the event")
    await until(heard)

    receiver.status_for = lambda event: 204
    await unfold(page, "Send the events again")
    await page.get_by_label("Send again all after event").fill("0")
    await press(page, "Replay…")
    await press(page, "Send the events again")
    await until(lambda: len(heard()) == 2)
    assert heard() == ["bar.lifted", "bar.lifted"]

    await page.get_by_role("link", name="Events", exact=True).click()
    menu = page.get_by_role("navigation", name="Main menu")
    await expect(menu.locator("[aria-current]")).to_have_text("Webhooks")
    await main.get_by_role("searchbox").fill("040 123 4567")
    await main.get_by_role("combobox").select_option("bar.set")
    await press(page, "Filter")
    await expect(page.locator("tbody tr")).to_have_text([re.compile("network Skipped")])

    await page.get_by_role("link", name="Endpoints").click()
    await unfold(page, "Remove…")
    await press(page, re.compile("^Remove"))
    await expect(main).to_contain_text("No webhooks")


async def filters_the_audit_log(page):
    await page.get_by_role("link", name="Audit log").click()
    await page.get_by_role("combobox", name="Action").select_option("webhook.rotate")
    for day, entries in (("2027-03-05", 1), ("2027-03-06", 0)):
        await page.get_by_label("First day").fill(day)
        await press(page, "Filter")
        await expect(page.locator("tbody tr")).to_have_count(entries)


async def downloads_a_finnish_report(page):
    await page.get_by_role("link", name="Reports").click()
    await press(page, "Suomi")
    async with page.expect_download() as download:
        await page.locator("a[href*='reports.csv']").click()
    report = (await (await download.value).path()).read_text("utf-8-sig")
    assert report.startswith("Päivä;") and re.search(r";\d+,\d\d\b", report)
