import asyncio

import pytest

from bot.actions.staff import sessions, throttle
from bot.actions.staff.sessions import Authenticator, OpenSession, signed_in_user
from bot.actions.staff.throttle import SignInAttempt
from bot.actions.staff.users import AddUser, RemoveUser, SetPassword, SetRole, find_user
from bot.ledger.clock import real_time
from bot.limits.account import Refused
from bot.values.instants import SECOND
from storage.engine.database import Unavailable
from tests.console.client import CHEAP_HASH, PASSWORD, Person
from tests.support.service import in_process


def session_cookie(page):
    cookies = page.history[0].headers.getall("Set-Cookie")
    (cookie,) = [each for each in cookies if each.startswith("saldobot_session=")]
    return cookie


def let_time_pass(monkeypatch, module, micros):
    monkeypatch.setattr(module, "real_time", lambda: real_time() + micros)


async def test_signing_in_leads_to_the_page_that_was_asked_for(api, care, arrive):
    await api.add_line()
    person = await arrive(api)
    form = await person.get("/lines/+358401234567", tab="texts")
    page = await person.sign_in(" Care ", next=form.hidden["next"])
    assert page.url.path_qs == "/console/lines/+358401234567?tab=texts"


@pytest.mark.parametrize("wanted", ["//example.invalid/", "/console/\r\nX: y", "/v1/events"])
async def test_signing_in_never_leads_out_of_the_console(care, wanted):
    page = await care.sign_in("care", next=wanted)
    assert page.history[0].headers["Location"] == "/console/"


async def test_the_cookie_is_kept_from_scripts_and_other_sites_and_is_secure_behind_https(care):
    plain = session_cookie(await care.sign_in("care"))
    assert "HttpOnly" in plain and "SameSite=Lax" in plain and "Secure" not in plain
    proxied = await care.sign_in("care", headers={"X-Forwarded-Proto": "https"})
    assert "Secure" in session_cookie(proxied)


async def test_the_database_holds_no_password_and_no_sessions_secret(api, care, arrive, tmp_path):
    secret = session_cookie(await care.sign_in("care")).partition(";")[0].partition("=")[2]
    await (await arrive(api)).sign_in("typed-in-the-wrong-box", "guess")
    stored = b"".join(path.read_bytes() for path in tmp_path.glob("test.db*"))
    assert b"$argon2id$" in stored
    for private in (secret, PASSWORD, "typed-in-the-wrong-box"):
        assert private.encode() not in stored


@pytest.mark.both_databases
async def test_guessing_is_throttled_alike_for_real_and_unknown_names(
    api, care, arrive, monkeypatch
):
    monkeypatch.setattr(throttle, "TRIES_A_NAME", 2)
    stranger, seen = await arrive(api), []
    for name in ("care", "nobody\0"):
        pages = [await stranger.sign_in(name, guess) for guess in ("a", "b", PASSWORD)]
        seen.append([(page.status, page.text) for page in pages])
    assert seen[0] == seen[1]
    assert [status for status, _ in seen[0]] == [422, 422, 429]
    assert await care.is_signed_in() and not await stranger.is_signed_in()

    let_time_pass(monkeypatch, throttle, throttle.WINDOW + SECOND)
    await stranger.sign_in("care")
    assert await stranger.is_signed_in()


@pytest.mark.both_databases
async def test_guesses_in_parallel_are_bounded_and_gain_nothing(ledger):
    await ledger.submit(AddUser("care", "test", "care", CHEAP_HASH))
    authenticator = Authenticator(ledger)
    guesses = [authenticator.sign_in("care", f"guess {n}", "192.0.2.1") for n in range(20)]
    errors = await asyncio.gather(*guesses, return_exceptions=True)
    assert sum(isinstance(error, Unavailable) for error in errors) == 20 - sessions.MOST_WAITING
    codes = [error.code for error in errors if isinstance(error, Refused)]
    assert codes.count("wrong_password") == throttle.TRIES_A_NAME


async def test_one_address_cannot_try_many_names_nor_shut_out_another(
    api, care, arrive, monkeypatch
):
    monkeypatch.setattr(throttle, "TRIES_AN_ADDRESS", 2)
    person = await arrive(api)

    async def status(name, forwarded_for):
        return (await person.sign_in(name, headers={"X-Forwarded-For": forwarded_for})).status

    assert [await status("care", "192.0.2.1") for _ in range(3)] == [200] * 3
    # Only the last address is the proxy's own word.
    guesses = [await status(f"name{n}", f"192.0.2.{n + 10}, 192.0.2.1") for n in range(3)]
    assert guesses == [422, 422, 429]
    assert await status("care", "192.0.2.2") == 200


async def status_from(person, address, password=PASSWORD):
    return (await person.sign_in("care", password, headers={"X-Forwarded-For": address})).status


@pytest.mark.both_databases
async def test_guesses_from_elsewhere_keep_nobody_out_and_get_ever_fewer_tries(
    api, care, arrive, monkeypatch
):
    monkeypatch.setattr(throttle, "TRIES_A_NAME", 2)
    monkeypatch.setattr(throttle, "TRIES_UNDER_ATTACK", 4)
    guesser = await arrive(api)
    tries = [[await status_from(guesser, f"192.0.2.{n}", "x") for _ in "abc"] for n in range(3)]
    assert tries == [[422, 422, 429], [422, 422, 429], [422, 429, 429]]
    assert await status_from(await arrive(api), "192.0.2.99") == 200
    assert await status_from(guesser, "192.0.2.0") == 429  # which gave the guesser nothing back


async def test_a_known_browser_is_let_in_past_guesses_from_its_own_address(
    api, care, admin, arrive, monkeypatch
):
    monkeypatch.setattr(throttle, "TRIES_A_NAME", 2)
    monkeypatch.setattr(throttle, "TRIES_AN_ADDRESS", 2)
    assert [await status_from(admin, "192.0.2.1", "x") for _ in "abc"] == [422, 422, 429]
    assert await status_from(care, "192.0.2.1") == 200
    assert [await status_from(care, "192.0.2.1", "x") for _ in "abc"] == [422, 422, 429]


@pytest.mark.both_databases
async def test_removal_and_a_new_role_or_password_each_end_the_sessions(api, care, admin):
    for change in (
        SetRole("care", "test", "viewer"),
        SetPassword("care", "test", CHEAP_HASH),
        RemoveUser("care", "test"),
    ):
        await care.sign_in("care")
        assert await care.is_signed_in()
        await api.ledger.submit(change)
        if isinstance(change, RemoveUser):  # a namesake inherits nothing
            await api.ledger.submit(AddUser("care", "test", "care", CHEAP_HASH))
        assert not await care.is_signed_in()
    assert await admin.is_signed_in()


async def test_a_password_that_changed_while_it_was_checked_opens_no_session(ledger):
    await ledger.submit(AddUser("care", "test", "care", CHEAP_HASH))
    async with ledger.database.read() as db:
        user = await find_user(db, "care")
    await ledger.submit(SetPassword("care", "test", "another hash"))
    with pytest.raises(Refused):
        await ledger.submit(OpenSession(user, SignInAttempt("care", "192.0.2.1")))


async def test_a_session_expires_by_real_time_and_not_by_the_test_clock(api, care, monkeypatch):
    await api.move_clock("2027-06-01T00:00:00Z")
    assert await care.is_signed_in()
    let_time_pass(monkeypatch, sessions, sessions.LIFETIME)
    assert not await care.is_signed_in()


@pytest.mark.both_databases
async def test_only_a_users_newest_sessions_are_kept(api, care, admin):
    authenticator = Authenticator(api.ledger)
    newest = [
        await authenticator.sign_in("care", PASSWORD, "::1")
        for _ in range(sessions.SESSIONS_PER_USER)
    ]
    assert all([await signed_in_user(api.ledger, keys.secret) for keys in newest])
    assert not await care.is_signed_in() and await admin.is_signed_in()


async def test_signing_out_ends_the_session_for_a_copy_of_the_cookie_too(api, care):
    (secret,) = [each.value for each in care.http.cookie_jar if each.key == "saldobot_session"]
    assert "You are signed out" in (await care.post("/sign-out")).text
    assert await signed_in_user(api.ledger, secret) is None


@pytest.mark.parametrize("database_url", ["postgresql"], indirect=True)
async def test_a_session_and_its_forms_hold_on_every_instance(care, settings):
    async with in_process(settings) as second:
        there = Person(care.http, second.url, care.csrf)
        assert "You are signed out" in (await there.post("/sign-out")).text
    assert not await care.is_signed_in()


async def test_users_change_their_own_password_and_stay_signed_in_only_here(api, care, arrive):
    elsewhere, new = await arrive(api), "pitkä uusi salasana"
    await elsewhere.sign_in("care")
    for fields, complaint in (
        ({"old": "wrong"}, "The present password is wrong"),
        ({"again": "other"}, "The two new passwords differ"),
        ({"new": "short", "again": "short"}, "takes 12 to 256 characters"),
        ({}, "Your password is changed"),
    ):
        page = await care.post("/account", **{"old": PASSWORD, "new": new, "again": new} | fields)
        assert complaint in page.text
    assert await care.is_signed_in() and not await elsewhere.is_signed_in()
    await elsewhere.sign_in("care", new.replace("ä", "a\u0308"))
    assert await elsewhere.is_signed_in()


async def test_a_change_of_password_under_way_does_not_undo_a_reset(ledger, monkeypatch):
    async def reset_meanwhile(password):
        await ledger.submit(SetPassword("anna", "test", "the reset one"))
        return "the changed one"

    await ledger.submit(AddUser("anna", "test", "care", CHEAP_HASH))
    monkeypatch.setattr(sessions, "hash_password", reset_meanwhile)
    with pytest.raises(Refused):
        await Authenticator(ledger).change_password(
            "anna", PASSWORD, "another long password", "127.0.0.1"
        )
    async with ledger.database.read() as db:
        assert (await find_user(db, "anna")).password_hash == "the reset one"
