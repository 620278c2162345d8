import pytest

from bot.actions.staff import throttle
from tests.console.client import PASSWORD
from tests.support.service import call_command


async def user(settings, *arguments, stdin=None):
    return await call_command(settings, "user", *arguments, stdin=stdin)


async def test_a_user_is_added_given_a_role_and_removed(settings, api, admin, arrive):
    add = ("add", "Desk1", "--role", "care", "--password-stdin")
    assert await user(settings, *add, stdin=f"{PASSWORD}\r\n") == (0, "Added desk1 as care.\n", "")
    person = await arrive(api)
    await person.sign_in("desk1")
    assert "Your role is care" in (await person.get("/account")).text

    await user(settings, "role", "desk1", "viewer")
    listed = (await user(settings, "list"))[1].splitlines()
    assert [row.split()[:2] for row in listed] == [["admin", "admin"], ["desk1", "viewer"]]
    await user(settings, "remove", "desk1")
    assert (await person.sign_in("desk1")).status == 422

    log = (await admin.get("/audit", subject="user desk1")).text
    for label in ("Added a user", "Signed in", "from care to viewer", "Removed a user", "cli"):
        assert label in log


async def test_a_new_password_ends_the_wait_after_wrong_guesses(settings, care):
    for _ in range(throttle.TRIES_A_NAME):
        await care.sign_in("care", "a guess")
    assert (await care.sign_in("care")).status == 429
    await user(settings, "password", "care", "--password-stdin", stdin="a brand new password")
    assert (await care.sign_in("care", "a brand new password")).status == 200


async def test_there_is_no_user_until_one_is_added(settings):
    assert await user(settings, "list") == (0, "There are no users.\n", "")


@pytest.mark.parametrize(
    ("call", "stdin", "status", "cause"),
    [
        ("add x --role care", "", 2, "use --password-stdin"),
        ("add x --role care --password-stdin", "", 1, "12 to 256 characters"),
        ("add x --role care --password-stdin", "a" * 20, 1, "different characters"),
        ("add x --role care --password-stdin", b"\xff" * 20, 2, "not UTF-8"),
        ("add x --role boss", "", 2, "viewer"),
        ("add <x> --role care", "", 1, "a name takes"),
        ("add care --role admin", "", 1, "already a user"),
        ("password x", "", 1, "no user has this name"),
        ("remove x", "", 1, "no user has this name"),
    ],
)
async def test_a_mistake_is_named(settings, care, call, stdin, status, cause):
    exited, _, errors = await user(settings, *call.split(), stdin=stdin)
    assert exited == status and cause in errors
