"""Following a broadcast up in the console, and what the composer keeps and warns of."""

from playwright.async_api import expect
from smpplib import consts

from bot.actions.staff.users import AddUser
from tests.actions.broadcasts.test_broadcasts import SERVICE, add_lines, becomes, order
from tests.actions.broadcasts.test_follow_ups import who_got
from tests.console.client import CHEAP_HASH, PASSWORD
from tests.support.browser import open_page
from tests.support.service import LINE, until


async def test_in_a_browser_a_cancelled_broadcast_is_corrected_for_those_who_got_it(api, smsc):
    await api.ledger.submit(AddUser("anna", "test", "broadcaster", CHEAP_HASH))
    numbers = await add_lines(api, 47)
    path = await order(api, {"kind": "service", "texts": {"fi": "Katko klo 2"}, "rate": 40})
    await until(lambda: smsc.submits >= 11)
    await api.ok("POST", f"{path}/cancel")

    async with open_page(api.url) as page:
        await page.goto("/console/broadcasts/1")
        await page.get_by_label("Password").fill(PASSWORD)
        await page.get_by_label("Name").fill("anna")
        await page.keyboard.press("Enter")
        await page.get_by_role("link", name="Send a correction").click()
        await page.get_by_role("textbox", name="Suomi").fill("Katko klo 22")
        await page.get_by_role("button", name="Svenska").click()
        await expect(page.locator("html")).to_have_attribute("lang", "sv")
        await page.get_by_role("button", name="English").click()
        await expect(page.get_by_role("textbox", name="Suomi")).to_have_value("Katko klo 22")
        await page.get_by_role("button", name="Preview", exact=True).click()
        got_it = who_got(smsc, numbers, "Katko klo 2")
        await page.get_by_role("button", name=f"Send to {len(got_it)} lines").click()
        await expect(page.get_by_role("heading", level=1)).to_contain_text("Broadcast 2")

    await becomes(api, "/v1/broadcasts/2", state="done")
    assert who_got(smsc, numbers, "Katko klo 22") == got_it and len(got_it) < 47


def value(page, name):
    return next(tag["value"] for _, tag in page.tags if tag.get("name") == name)


async def test_a_refused_broadcast_shows_its_causes_and_offers_a_ready_retry(api, smsc, admin):
    numbers = await add_lines(api, 3)
    smsc.refuse_submits(2, consts.SMPP_ESME_RINVDSTADR)
    await becomes(api, await order(api, SERVICE), state="done")
    for path in ("/broadcasts", "/broadcasts/1"):
        assert "Mostly failed" in (await admin.get(path)).text
    failed = await admin.get("/broadcasts/1/recipients", state="failed")
    assert "Why they failed 2" in failed.text
    assert [number[1:] in failed.html for number in numbers] == [True, True, False]
    assert "Send to 2 lines" in (await admin.get("/broadcasts/new", copy=1, follow="retry")).text


async def test_a_copy_keeps_the_times_that_are_still_ahead(api, admin):
    times = {"send_at": "2027-03-06T09:00:00+02:00", "expires_at": "2027-03-06T12:00:00+02:00"}
    await order(api, SERVICE | times)
    for now, kept in [
        (api.now, ["2027-03-06T09:00", "2027-03-06T12:00"]),
        (times["send_at"], ["", "2027-03-06T12:00"]),
        (times["expires_at"], ["", ""]),
    ]:
        await api.move_clock(now)
        page = await admin.get("/broadcasts/new", copy=1)
        assert [value(page, name) for name in times] == kept
        assert ("The original has expired" in page.text) == (kept == ["", ""])


async def test_at_night_the_preview_and_a_marketing_test_say_when_each_goes(api, smsc, admin):
    await api.add_line(plan=None, marketing=True)
    await api.move_clock("2027-03-05T22:00:00+02:00")
    draft = {"kind": "marketing", "text_fi": "{left} / { limit }", "to": LINE, "step": "test"}
    text = (await admin.post("/broadcasts/new", **draft)).text
    assert "Starts 6 Mar 2027 08:00" in text
    assert "The test goes now" in text and "would start at 6 Mar 2027 08:00" in text
    assert "1 recipient has no spending-limit service" in text
    assert "{ limit } looks like a placeholder" in text
    assert "LOPETA" in await smsc.phone(LINE).receive()
