"""What a person typed is never lost, and never becomes markup or somebody else's request."""

from multidict import MultiDict

from bot.console.frame.refill import refill
from storage.tables.staff import sessions
from tests.console.client import PASSWORD

OWN_PAGE = {"Sec-Fetch-Site": "same-origin"}
FORM = (
    '<details><form action="/a"><input type="hidden" name="cap" value="{cap}">'
    '<input name="text" value="old"><input type="password" name="password">'
    '<input type="checkbox" name="box" checked><textarea name="long">old</textarea>'
    '<select name="pick"><option value="1" selected>a</option><option value="2">b</option></select>'
    "</form></details>"
)


def test_only_the_form_that_was_sent_is_refilled_and_unfolded():
    typed = MultiDict(cap="y", text='"><b>\\1', password="secret", long="</textarea>", pick="2")
    other = FORM.format(cap="x")
    assert refill(other + FORM.format(cap="y"), "/a", typed) == other + (
        '<details open><form action="/a"><input type="hidden" name="cap" value="y">'
        '<input name="text" value="&#34;&gt;&lt;b&gt;\\1"><input type="password" name="password">'
        '<input type="checkbox" name="box"><textarea name="long">&lt;/textarea&gt;</textarea>'
        '<select name="pick"><option value="1">a</option><option value="2" selected>b</option>'
        "</select></form></details>"
    )


async def end_session(api, name):
    async with api.ledger.database.transaction() as db:
        await sessions.end_all(db, name)


async def test_a_form_outlasts_a_wrong_password_but_its_own_passwords_are_not_kept(api, admin):
    await end_session(api, "admin")
    asked = await admin.post("/users", name="anna", role="care", password="anna's long secret")
    assert "secret" not in asked.html
    wrong = await admin.post("/sign-in/resume", **asked.hidden, name="admin", password="no")
    kept = await admin.post("/sign-in/resume", **wrong.hidden, name="admin", password=PASSWORD)
    assert (wrong.status, kept.hidden["name"], kept.hidden["role"]) == (422, "anna", "care")
    assert await admin.is_signed_in()


async def test_a_form_from_before_signing_in_again_is_offered_but_another_sites_is_not(api, admin):
    form = {"csrf": admin.csrf, "msisdn": "0401234567"}
    await end_session(api, "admin")
    asked = await admin.post("/lines/new", **form)
    await admin.sign_in("admin")  # as on another tab
    assert "Send it now" in (await admin.post("/sign-in/resume", **asked.hidden)).text
    offered = await admin.request("POST", "/lines/new", data=form, headers=OWN_PAGE)
    foreign = {"Sec-Fetch-Site": "cross-site"}
    refused = await admin.request("POST", "/lines/new", data=form, headers=foreign)
    assert refused.status == 403 and "0401234567" not in refused.html
    assert "The line is added" in (await admin.post("/lines/new", **offered.hidden)).text


async def test_signing_in_leads_back_to_a_review_whatever_its_reason_holds(api, admin):
    await api.add_line()
    await end_session(api, "admin")
    asked = await admin.get("/lines/0401234567/lift", reason="paid... *all* 5/5, ää")
    back = await admin.sign_in("admin", next=asked.hidden["next"])
    assert back.url.query["reason"] == "paid... *all* 5/5, ää"


async def test_a_large_form_is_not_read_without_a_session_and_can_be_sent_again(api, admin):
    await end_session(api, "admin")
    assert (await admin.post("/sign-in/resume", unsent="x" * 70_000)).status == 413
    for numbers in ("0401234567\n" * 9000, "+ " * 15_000):  # the second grows when encoded again
        form = {"csrf": admin.csrf, "numbers": numbers}
        refused = await admin.request("POST", "/broadcasts/new", data=form, headers=OWN_PAGE)
        assert refused.status == 413 and "Sign in on another tab" in refused.text
    await admin.sign_in("admin")
    reloaded = await admin.request("POST", "/broadcasts/new", data=form, headers=OWN_PAGE)
    assert reloaded.hidden["numbers"] == numbers
