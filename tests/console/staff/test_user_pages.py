import asyncio
import re

import pytest

from bot.actions.staff.users import AddUser, RemoveUser, SetDisabled, SetRole
from bot.limits.account import Refused
from tests.console.client import CHEAP_HASH, PASSWORD
from tests.support.service import call_command

NEW = "another long password"


@pytest.mark.both_databases
async def test_an_admin_adds_promotes_disables_resets_and_removes_a_user(api, admin, arrive):
    anna = await arrive(api)
    page = await admin.post("/users", name=" Anna.K@Desk ", role="care", password=PASSWORD)
    assert "anna.k@desk Care Password Enabled" in page.text
    here = "/users/anna.k@desk"
    await admin.post(f"{here}/role", role="broadcaster")
    await anna.sign_in("anna.k@desk")
    assert (await anna.get("/broadcasts/new")).status == 200

    assert "The user is disabled" in (await admin.post(f"{here}/disable")).text
    assert not await anna.is_signed_in()
    assert (await anna.sign_in("anna.k@desk")).status == 422
    await admin.post(f"{here}/enable")
    await admin.post(f"{here}/password", password=NEW)
    assert [(await anna.sign_in("anna.k@desk", p)).status for p in (PASSWORD, NEW)] == [422, 200]

    assert "anna.k@desk" not in (await admin.post(f"{here}/remove")).text
    by_admin = (await admin.get("/audit", user="Admin", subject="user anna.k@desk")).text
    for label in ("Added", "Disabled", "Enabled", "Removed"):
        assert f"{label} a user" in by_admin
    by_anna = (await admin.get("/audit", user="anna.k@desk")).text
    assert ("Signed in" in by_admin, by_anna.count("Signed in")) == (False, 2)
    assert "a user" not in by_anna
    in_finnish = await admin.request("GET", "/audit", headers={"Accept-Language": "fi"})
    assert "asiakaspalvelija → tiedottaja" in in_finnish.text


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"name": "admin"}, "already a user"),
        ({"name": "<b>"}, "A name takes"),
        ({"name": ".."}, "A name takes"),
        ({"role": "boss"}, "The roles are"),
        ({"password": ""}, "12 to 256"),
    ],
)
async def test_a_mistake_in_a_new_user_is_named(admin, fields, cause):
    page = await admin.post("/users", **{"name": "a", "role": "care", "password": NEW} | fields)
    assert (page.status, cause in page.text, NEW in page.html) == (409, True, False)


async def test_the_last_admin_stays_by_page_and_by_command(api, admin, settings):
    await api.ledger.submit(AddUser("away", "test", "admin", CHEAP_HASH))
    assert (await call_command(settings, "user", "disable", "away"))[0] == 0
    assert (await call_command(settings, "user", "list"))[1].endswith(", disabled\n")
    for action in ("role", "disable", "remove"):
        page = await admin.post(f"/users/admin/{action}", role="care")
        assert "The user admin is the last admin" in page.text
        call = ("user", action, "admin", *(["care"] if action == "role" else []))
        status, _, errors = await call_command(settings, *call)
        assert (status, "is the last admin" in errors) == (1, True)
    await call_command(settings, "user", "enable", "away")
    assert (await call_command(settings, "user", "remove", "admin"))[0] == 0


@pytest.mark.both_databases
async def test_admins_who_take_each_other_away_at_once_leave_one(ledger):
    for name in "abc":
        await ledger.submit(AddUser(name, "test", "admin", CHEAP_HASH))
    changes = RemoveUser("a", "b"), SetRole("b", "c", "care"), SetDisabled("c", "a", True)
    results = await asyncio.gather(*map(ledger.submit, changes), return_exceptions=True)
    assert [each.code for each in results if isinstance(each, Refused)] == ["last_admin"]


async def test_no_password_lets_in_a_user_who_has_none(api, arrive):
    await api.ledger.submit(AddUser("outside", "test", "care", ""))
    for password in ("", PASSWORD):
        assert (await (await arrive(api)).sign_in("outside", password)).status == 422


@pytest.mark.both_databases
async def test_a_chosen_language_follows_the_user_and_outranks_the_browsers(api, care, arrive):
    swedish = {"Accept-Language": "sv-FI"}
    assert "Översikt" in (await care.request("GET", "/", headers=swedish)).text
    page = await care.post("/language", console_language="fi", back="/console/lines?only=near")
    assert (page.url.path_qs, "Lähellä rajaa" in page.text) == ("/console/lines?only=near", True)
    elsewhere = await arrive(api)
    assert "är fel" in (await elsewhere.sign_in("care", "x", headers=swedish)).text
    page = await elsewhere.sign_in("care", headers=swedish)
    assert ("Yleiskuva" in page.text, page.headers["Content-Language"]) == (True, "fi")
    assert "5.3.2027 12.00" in page.text


async def test_a_form_that_is_sent_twice_at_once_acts_once_and_both_answers_say_so(admin):
    form = (await admin.get("/users")).hidden | {"name": "a", "role": "care", "password": NEW}
    pages = await asyncio.gather(admin.post("/users", **form), admin.post("/users", **form))
    assert ["The user is added" in page.text for page in pages] == [True, True]
    assert (await admin.get("/audit", subject="user a")).text.count("Added a user") == 1


@pytest.mark.both_databases
async def test_the_audit_log_is_filtered_by_user_and_a_broadcaster_needs_no_other_right(
    api, admin, arrive
):
    await api.add_line()
    sender = await arrive(api, "broadcaster")
    form = (await sender.get("/broadcasts/new")).hidden | {"kind": "service", "text_fi": "Hei"}
    form |= (await sender.post("/broadcasts/new", **form, step="preview")).hidden
    assert (await sender.post("/broadcasts/new", **form, step="send")).url.name == "1"
    assert (await sender.get("/lines/0401234567/remove")).status == 403

    own = (await admin.get("/audit", user=" Broadcaster")).text
    assert "Ordered a broadcast" in own and "user:admin" not in own and "the API" not in own
    assert "Ordered a broadcast" not in (await admin.get("/audit", user="admin")).text
    assert (
        "No entries" in (await admin.get("/audit", user="broadcaster", subject="0401234567")).text
    )


@pytest.mark.both_databases
async def test_the_audit_log_is_filtered_by_action_and_by_local_day(api, admin):
    await api.add_line()
    await api.move_clock("2027-03-06T00:00:00+02:00")
    await api.add_line("+358401234568")
    for query, shown in [
        ({"action": "line.create"}, ["040 1234568", "040 1234567"]),
        ({"action": "line.create", "to": "2027-03-05"}, ["040 1234567"]),
        ({"action": "line.create", "from": "2027-03-06"}, ["040 1234568"]),
        ({"action": "user.add"}, []),
    ]:
        assert re.findall(r"040 \d+", (await admin.get("/audit", **query)).text) == shown
    assert (await admin.get("/audit", to="yesterday")).status == 422
