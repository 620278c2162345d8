import asyncio

import pytest

from tests.support.service import until

FI, SV, EN = "+358401000001", "+358401000002", "+358401000003"
NEW = "/broadcasts/new"
NOTICE = {"kind": "service", "text_fi": "Raja on {limit}", "text_en": "Works – tonight"}


@pytest.fixture(autouse=True)
async def _lines(api):
    for number, language in ((FI, "fi"), (SV, "sv"), (EN, "en")):
        await api.add_line(number, language=language, marketing=number == EN)


async def previewed(admin, **fields):
    """The preview, and the form as its send button would submit it."""
    form = (await admin.get(NEW)).hidden | NOTICE | fields
    page = await admin.post(NEW, **form, step="preview")
    return page, form | page.hidden | {"step": "send"}


async def ordered(api):
    return (await api.ok("GET", "/v1/broadcasts"))["broadcasts"]


async def test_the_preview_shows_each_language_its_fallback_and_what_forces_ucs2(api, admin):
    page, _ = await previewed(admin)
    assert "Recipients 3 SMS in all 3" in page.text
    assert "Svenska 1 recipient · 1 part No text: gets Suomi Raja on 500 €" in page.text
    assert "“–” (U+2013) forces UCS-2" in page.text
    assert await ordered(api) == []


@pytest.mark.both_databases
async def test_a_double_click_sends_once_and_a_new_form_sends_again(api, smsc, admin):
    _, form = await previewed(admin)
    pages = await asyncio.gather(admin.post(NEW, **form), admin.post(NEW, **form))
    assert {page.url.path for page in pages} == {"/console/broadcasts/1"}
    await until(lambda: "Works – tonight" in smsc.phone(EN).inbox)
    await admin.post(NEW, **(await previewed(admin))[1])
    assert [each["created_by"] for each in await ordered(api)] == ["user:admin"] * 2


async def test_what_was_edited_after_the_preview_is_not_sent(api, admin):
    _, form = await previewed(admin, numbers=FI)
    page = await admin.post(NEW, **form | {"numbers": ""})
    assert page.status == 409 and "Send to 3 lines" in page.text
    assert await ordered(api) == []


@pytest.mark.parametrize(
    ("fields", "shown"),
    [
        ({"kind": "marketing"}, "Send to 1 line "),
        ({"languages": ["fi", "sv"]}, "Send to 2 lines"),
        ({"plans": "elisa-saldosopimus"}, "No line matches"),
        ({"barred": "yes"}, "No line matches"),
        ({"min_percent": "1"}, "No line matches"),
        ({"max_percent": "0"}, "No line matches"),
        ({"numbers": "040 100 0001, 0401000002\r\n0409999999"}, "Left out: 1 listed number "),
        ({"kind": "marketing", "send_at": "2027-03-05T22:00"}, "end of the quiet hours"),
        ({"send_at": "2027-03-01T10:00"}, "has passed, so the broadcast would start now"),
    ],
)
async def test_the_preview_follows_the_audience_and_the_timing(admin, fields, shown):
    assert shown in (await previewed(admin, **fields))[0].text


async def test_a_fault_is_shown_at_its_field_and_the_rest_is_kept(admin):
    for field, typed, cause in (
        ("text_sv", "Hej {name}", "{name} is no placeholder"),
        ("text_sv", "Hej\0", "control or broken character"),
        ("numbers", "0401000001\n<b>", "“<b>” is not a phone number"),
        ("numbers", " , ", "at least 1 item"),
        ("min_percent", "many", "valid integer"),
        ("rate", "nan", "Input should be"),
        ("send_at", "tomorrow", "Give a date and time"),
        ("send_at", "0001-01-01T00:00", "Give a date and time"),
    ):
        page, _ = await previewed(admin, **{field: typed})
        assert page.status == 422 and cause in page.text, typed
        assert [each["name"] for _, each in page.tags if "aria-invalid" in each] == [field]
        assert "Raja on {limit}" in page.text
    page, _ = await previewed(admin, text_fi="", text_en=" ")
    assert "Write the text in at least one language" in page.text


async def test_a_test_goes_to_one_number_and_orders_nothing(api, smsc, admin):
    _, form = await previewed(admin)
    assert "Not a phone number" in (await admin.post(NEW, **form | {"step": "test"})).text
    page = await admin.post(NEW, **form | {"step": "test", "to": "050 111 2222"})
    assert "on its way to 050 1112222" in page.text
    await until(lambda: "Works – tonight" in smsc.phone("+358501112222").inbox)
    assert await ordered(api) == []


async def test_a_broadcast_is_scheduled_in_local_time_paused_resumed_and_cancelled(api, admin):
    _, form = await previewed(admin, send_at="2027-04-01T09:00", rate="0,5", barred="no")
    page = await admin.post(NEW, **form)
    assert "Scheduled" in page.text and "Barred No" in page.text and "0.5 a second" in page.text
    assert (await ordered(api))[0]["send_at"] == "2027-04-01T09:00:00+03:00"
    for action, state in (("pause", "Paused"), ("resume", "Scheduled"), ("cancel", "Cancelled")):
        assert f"Broadcast 1 {state}" in (await admin.post(f"/broadcasts/1/{action}")).text
    refused = await admin.post("/broadcasts/1/resume")
    assert refused.status == 409 and "already cancelled" in refused.text
    assert (
        "Raja on {limit} Service message · admin Cancelled" in (await admin.get("/broadcasts")).text
    )
