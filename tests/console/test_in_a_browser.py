"""What a newcomer does, in Chromium. Controls are found by their labels, as a person finds them."""

import pytest
from playwright.async_api import expect

from tests.support.browser import open_page

BARRED = "+358401234568"
TEXTS = {"Suomi": "Huoltokatko yöllä", "Svenska": "Avbrott i natt", "English": "Outage tonight"}


@pytest.fixture
async def page(demo):
    console, service = demo
    async with open_page(service.url) as page:
        await page.goto(console.link)
        yield page


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


async def test_the_demo_phone_texts_gets_an_alert_and_dials(page):
    keypad, texts = page.get_by_label("Text, code or menu choice"), page.get_by_role("log")
    await keypad.fill("saldo")
    await keypad.press("Enter")
    await expect(texts).to_contain_text("€300.00")
    await button(page, "+100 €").click()
    await expect(texts).to_contain_text("80%")
    await expect(page.locator("#line")).to_contain_text("400.00 €")

    await button(page, "*100#").click()
    for shown, choice in (("Balance", "2"), ("1,500", "2")):
        await expect(page.locator("#ussd")).to_contain_text(shown)
        await expect(keypad).to_be_focused()
        await page.keyboard.type(f"{choice}\n")
    await button(page, "OK").click()
    await button(page, "Next period").click()
    await expect(page.locator("#line")).to_contain_text("Spent0.00 € Limit1 000 €")


async def test_an_operator_frees_a_barred_line_and_broadcasts_in_three_languages(page, demo):
    console, service = demo
    await button(page, "Sign out").click()
    await page.get_by_label("Name").fill("demo")
    await page.get_by_label("Password").fill(console.password)
    await page.keyboard.press("Enter")

    await expect(page.get_by_role("link", name="040 1234568")).to_be_visible()
    await page.wait_for_load_state()
    await page.keyboard.type("/040 123 4568\n")
    await expect(page.get_by_role("region", name="Barred at")).to_contain_text("took the spend")
    await page.get_by_label("Reason for lifting").fill("Paid in advance")
    await button(page, "Lift the bar").click()
    await expect(page.get_by_text("Bar lifted: Paid in advance")).to_be_visible()
    assert not (await service.ledger.read(BARRED)).line.barred

    await page.get_by_role("link", name="Broadcasts").click()
    await page.get_by_role("link", name="New broadcast").click()
    for language, text in TEXTS.items():
        await page.get_by_role("textbox", name=language).fill(text)
    await page.get_by_text("Timing").click()
    await page.get_by_label("Recipients a second").fill("40")  # so that the counts must move
    await button(page, "Preview").click()
    await button(page, "Send to 46 lines").click()
    await expect(page.get_by_role("region", name="Progress")).to_contain_text("Delivered46")
    for number, language in (
        (BARRED, "Suomi"),
        ("0401234569", "Svenska"),
        ("0401234572", "English"),
    ):
        assert TEXTS[language] in console.world.smsc.phone(number).inbox


async def test_no_page_is_wider_than_a_narrow_screen(page):
    await page.set_viewport_size({"width": 360, "height": 700})
    await page.goto("/console/uploads")
    content = b"id,msisdn,amount,category,occurred_at\n" + b"a," + b"x" * 70 + b",1,call,now\n"
    file = {"name": "n" * 70 + ".csv", "mimeType": "text/csv", "buffer": content}
    await page.get_by_label("File", exact=True).set_input_files(file)
    await button(page, "Upload").click()
    await expect(page.get_by_text("Rejected rows")).to_be_visible()
    line = f"lines/{BARRED}"
    for path in (
        "",
        "phone",
        "lines",
        line,
        f"{line}/remove",
        "broadcasts/new",
        "uploads/1",
        "audit",
    ):
        await page.goto(f"/console/{path}")
        assert await page.evaluate("document.documentElement.scrollWidth") == 360, path
