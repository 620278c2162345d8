"""What a newcomer does, in Chromium. Controls are found by their labels, as a person finds them."""

import pytest
from playwright.async_api import expect

from bot.actions.staff.users import AddUser
from tests.console.client import CHEAP_HASH, PASSWORD
from tests.support.browser import open_page
from tests.support.service import LINE, until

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
    for shown, choice in (("Balance", "2"), ("1,500", "2"), ("Yes", "1")):
        await expect(page.locator("#ussd")).to_contain_text(shown)
        await expect(keypad).to_be_focused()
        await page.keyboard.type(f"{choice}\n")
    await button(page, "OK").click()
    await button(page, "Next period").click()
    await expect(page.locator("#line")).to_contain_text("Spent0.00 € Limit1 000 €")


async def click_twice(control, landing):
    """A double click whose second click comes late, and meets a control of the next page."""
    await control.click()
    await landing.click(trial=True)  # which waits until it would take a click
    await landing.dispatch_event("click", {"detail": 2})


async def test_in_finnish_an_agent_takes_a_wrong_bar_from_search_to_the_lifting_text(api, smsc):
    await api.ledger.submit(AddUser("desk1", "test", "care", CHEAP_HASH))
    await api.add_line()
    await api.spend("410")
    await api.spend("1250", category="data")
    phone = smsc.phone(LINE)
    await until(lambda: len(phone.inbox) == 2)

    async with open_page(api.url, locale="fi-FI") as page:
        await page.goto("/console/")
        await page.get_by_label("Käyttäjätunnus").fill("desk1")
        await page.get_by_label("Salasana").fill(PASSWORD)
        await page.keyboard.press("Enter")
        await page.wait_for_url("/console/")
        await page.keyboard.type("/040 123 4567\n")

        warned = page.get_by_role("region", name="Varoitettiinko asiakasta?")
        await expect(warned).to_contain_text("Kyllä. 80 %:n hälytys (5.3.2027 12.00) meni perille")
        why = page.get_by_role("region", name="Estetty 5.3.2027 12.00 alkaen")
        await why.get_by_role("link", name="Data, 1 250,00 €").click()
        await page.get_by_label("Oikea summa euroina").fill("12,50")
        await click_twice(button(page, "Korjaa…"), button(page, "Korjaa tapahtuma"))
        main = page.get_by_role("main")
        await expect(main).to_contain_text("Saldo muuttuu: 1 660,00 € → 422,50 €. Esto poistuu.")
        await expect(main).to_contain_text("Muutos on maksuton.")
        promised = await page.locator(".bubble").first.text_content()
        assert (await api.line())["barred"]

        await button(page, "Korjaa tapahtuma").dblclick()
        await expect(page.get_by_role("status")).to_have_text("Tapahtuma on korjattu.")
        await expect(why).to_be_hidden()
        lifting = page.locator("#notices li", has_text="Ilmoitus eston poistosta")
        await expect(lifting).to_contain_text("Toimitettu")

    assert phone.inbox[2:] == [promised] and "esto on poistettu" in promised
    assert [(await api.line())[name] for name in ("spent", "barred")] == ["422.50", False]


async def test_an_operator_broadcasts_in_three_languages_whatever_is_clicked_twice(page, demo):
    console, _ = demo
    await page.get_by_role("link", name="Broadcasts").click()
    await page.get_by_role("link", name="New broadcast").click()
    for language, text in TEXTS.items():
        await page.get_by_role("textbox", name=language).fill(text)
    await page.get_by_text("Timing").click()
    await page.get_by_label("Recipients a second").fill("20")  # so that the counts must move
    await page.keyboard.press("Enter")
    await page.get_by_label("Try it on one number first").fill("050 999 8888")
    await page.keyboard.press("Enter")
    await expect(page.get_by_role("status")).to_contain_text("on its way to 050 9998888")

    await click_twice(
        button(page, "Send to 54 lines"), page.get_by_role("link", name="Copy as new")
    )
    await expect(page.get_by_role("region", name="Progress")).to_contain_text("Delivered54")
    for number, language in (
        (BARRED, "Suomi"),
        ("0401234569", "Svenska"),
        ("0401234572", "English"),
    ):
        assert console.demo.smsc.phone(number).inbox.count(TEXTS[language]) == 1
    await page.get_by_role("link", name="Copy as new").click()
    await expect(page.get_by_role("textbox", name="Svenska")).to_have_value(TEXTS["Svenska"])


async def test_a_conversation_starts_on_the_lines_page_and_updates_by_itself(demo, page):
    phone = demo[0].demo.smsc.phone(BARRED)
    await page.goto(f"/console/lines/{BARRED}")
    await page.get_by_text("Texts and marketing").click()
    await page.get_by_role("link", name="Write to the subscriber").click()
    await page.get_by_label("Your answer").fill("Soitanko sinulle?")
    await button(page, "Send by SMS").click()
    await page.get_by_label("Your answer").fill("A draft")
    await phone.text("Kyllä, heti")
    await expect(page.locator("#thread")).to_contain_text("Kyllä, heti", timeout=20_000)
    await expect(page.get_by_label("Your answer")).to_have_value("A draft")
    await button(page, "Close the conversation").click()
    await expect(page.get_by_role("status")).to_contain_text("The conversation is closed.")
