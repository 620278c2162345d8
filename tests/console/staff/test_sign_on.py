"""Single sign-on against a provider that we did not write, on loopback."""

import time
from base64 import urlsafe_b64encode
from hashlib import sha256

import aiohttp
import pytest
from joserfc import jwt
from joserfc.jwk import ECKey, KeySet, OctKey
from oidc_provider_mock import run_server_in_thread
from playwright.async_api import expect
from yarl import URL

from bot.actions.staff.sessions import signed_in_user
from bot.actions.staff.sign_on import ProviderUser, SignOn
from bot.actions.staff.throttle import TRIES_A_NAME, known_browser, make_browser_token
from bot.actions.staff.users import AddUser, SetDisabled
from bot.console.sign_on import provider as provider_module
from bot.console.sign_on.claims import name_of, roles_of
from bot.console.sign_on.id_tokens import BadToken, verified_claims
from bot.console.sign_on.provider import Flow
from storage.tables.staff.users import User
from tests.api.test_metrics import scrape
from tests.console.client import PASSWORD
from tests.support.browser import open_page
from tests.support.ports import free_port
from tests.support.service import call_command

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")


@pytest.fixture(scope="module")
def issuer():
    with pytest.MonkeyPatch.context() as patch, run_server_in_thread() as server:
        patch.setenv("AUTHLIB_INSECURE_TRANSPORT", "1")
        yield f"http://localhost:{server.server_port}"


@pytest.fixture
def settings(settings, issuer):
    return settings | {
        "oidc_issuer": issuer,
        "oidc_client_id": "console",
        "oidc_client_secret": "the client's secret",
        "oidc_roles": "desk=care, noc=admin",
    }


async def visit_provider(person, issuer, subject, wanted="", **claims):
    """Returns the address that the provider was asked at, and the one that it sends back to."""
    await person.http.put(f"{issuer}/users/{subject}", json=claims)
    out = await person.request("GET", "/sign-on", params={"next": wanted}, allow_redirects=False)
    asked = URL(out.headers["Location"])
    back = await person.http.post(asked, data={"sub": subject}, allow_redirects=False)
    return asked, URL(back.headers["Location"])


async def sign_on(person, issuer, subject, wanted="", **claims):
    _, back = await visit_provider(person, issuer, subject, wanted, **claims)
    return await person.get("/sign-on/callback", **back.query)


@pytest.mark.both_databases
async def test_groups_give_the_role_at_each_sign_on(admin, api, arrive, issuer):
    person, elsewhere = await arrive(api), await arrive(api)
    assert "/console/sign-on" in (await person.get("/sign-in")).html
    claims = {"preferred_username": "Désk Öne", "groups": ["desk", "noc", "other"]}
    page = await sign_on(person, issuer, "a", "/console/users", **claims)
    assert page.url.path == "/console/users"
    assert "desk-one Admin Single sign-on" in page.text

    await sign_on(elsewhere, issuer, "a", **claims | {"groups": "desk"})
    assert (await elsewhere.get("/users")).status == 403
    assert not await person.is_signed_in()

    page = await sign_on(person, issuer, "a", **claims | {"groups": ["other"]})
    assert (page.status, "None of your groups" in page.text) == (403, True)
    assert not await person.is_signed_in() and not await elsewhere.is_signed_in()


async def test_an_admin_who_lost_the_group_is_no_longer_counted(admin, api, arrive, issuer):
    person = await arrive(api)
    await sign_on(person, issuer, "h", groups=["noc"])
    await sign_on(person, issuer, "h", groups=[])
    assert "h No role Single sign-on" in (await admin.get("/users")).text
    assert (await admin.post("/users/admin/remove")).status == 409
    assert "comes back at the next sign-on" in (await admin.get("/users/h")).text
    assert (await sign_on(person, issuer, "h", "/console/users", groups=["noc"])).status == 200


@pytest.mark.both_databases
async def test_the_last_admin_keeps_the_role_until_there_is_another(api, arrive, issuer, caplog):
    person, elsewhere = await arrive(api), await arrive(api)
    await sign_on(elsewhere, issuer, "k", groups=["noc"])
    page = await sign_on(person, issuer, "k", groups=[])
    assert (page.status, "saldobot user add" in page.text) == (403, True)
    assert not await person.is_signed_in() and not await elsewhere.is_signed_in()

    page = await sign_on(person, issuer, "k", "/console/audit", groups=["desk"])
    assert (page.status, page.text.count("this is the last admin;")) == (200, 2)
    assert "no longer makes k an admin" in caplog.text
    assert (await scrape(api))["last_admin_kept_total"] == 2

    await api.ledger.submit(AddUser("next", "test", "admin", ""))
    assert (await sign_on(person, issuer, "k", "/console/audit", groups=["desk"])).status == 403


async def test_in_a_browser_the_last_admin_stays_and_sees_who_was_refused(api, arrive, issuer):
    await sign_on(await arrive(api), issuer, "ville", groups=["/other"])
    async with open_page(api.url) as page:
        for group in ("/noc", "/desk"):
            # The provider's own page is not opened, since it loads styles from the internet.
            await page.request.put(f"{issuer}/users/anna", data={"groups": [group]})
            out = await page.request.get("/console/sign-on", max_redirects=0)
            back = await page.request.post(
                out.headers["location"], form={"sub": "anna"}, max_redirects=0
            )
            await page.goto(back.headers["location"])
        await page.get_by_role("link", name="Audit log").press("Enter")
        rows = page.get_by_role("row")
        await expect(rows.filter(has_text="no group gives a role")).to_contain_text("User ville")
        await expect(rows.filter(has_text="the last admin")).to_contain_text("User anna")


async def test_each_refusal_is_audited_with_its_name_and_cause(admin, api, arrive, issuer):
    person = await arrive(api)
    await sign_on(person, issuer, "l", preferred_username="stranger", groups=["other"])
    await sign_on(person, issuer, "m", preferred_username="admin", groups=["other"])
    await sign_on(person, issuer, "n", hasgroups=True)
    await sign_on(person, issuer, "o", groups=["desk"])
    await api.ledger.submit(SetDisabled("o", "test", True))
    await sign_on(person, issuer, "o", groups=["desk"])
    asked, _ = await visit_provider(person, issuer, "o")
    await person.get("/sign-on/callback", code="wrong", state=asked.query["state"])
    for _ in range(2 * TRIES_A_NAME):
        assert (await person.get("/sign-on/callback", error="access_denied")).status == 403
    text = (await admin.get("/audit", action="user.sign_in_failed")).text
    for entry in (
        "no group gives a role User stranger",
        "no group gives a role User admin-",  # not the local admin
        "the provider left the groups out User n",
        "the user is disabled User o",
        "single sign-on failed Unknown user",
    ):
        assert f"from 127.0.0.1: {entry}" in text
    assert text.count("the provider refused Unknown user") == TRIES_A_NAME - 1
    counted = {n.split()[1]: v for n, v in (await scrape(api)).items() if "sign_on_refusals" in n}
    assert counted == {
        "no_group": 2,
        "too_many_groups": 1,
        "user_disabled": 1,
        "provider_refused": 2 * TRIES_A_NAME,
        "stale_sign_on": 0,
    }


async def test_groups_that_entra_left_out_change_no_role(admin, api, arrive, issuer, caplog):
    person = await arrive(api)
    await sign_on(person, issuer, "p", groups=["noc"])
    overage = {
        "_claim_names": {"groups": "src1"},
        "_claim_sources": {"src1": {"endpoint": f"{issuer}/groups"}},
    }
    page = await sign_on(await arrive(api), issuer, "p", **overage)
    assert (page.status, "assigned to this application" in page.text) == (403, True)
    assert "SALDOBOT_OIDC_GROUPS_CLAIM=roles" in caplog.text
    assert (await person.get("/users")).status == 200
    assert roles_of(overage | {"roles": ["desk"]}, "roles", {"desk": "care"}) == {"care"}


@pytest.mark.parametrize(
    ("setting", "given", "matches"),
    [
        ("desk", "/desk", True),
        ("/desk", "/desk", True),
        ("/staff/desk", "/staff/desk", True),
        ("staff/desk", "/staff/desk", True),
        ("desk", "/guests/desk", False),
        ("desk", "/desk/guests", False),
        ("/desk", "desk", False),
    ],
)
def test_a_group_given_as_a_path_matches_only_as_a_whole(setting, given, matches):
    assert bool(roles_of({"groups": [given]}, "groups", {setting: "care"})) == matches


@pytest.mark.parametrize(
    ("claims", "name"),
    [
        ({}, "subject"),
        ({"email_verified": False}, "subject"),
        ({"email_verified": "false"}, "subject"),
        ({"email_verified": True}, "boss@example.com"),
        ({"email_verified": "true"}, "boss@example.com"),
        ({"email_verified": False, "preferred_username": "desk"}, "desk"),
        ({"email_verified": False, "preferred_username": "Boss@example.com"}, "subject"),
        ({"preferred_username": "boss@example.com"}, "boss@example.com"),
    ],
)
def test_an_unverified_email_is_no_name(claims, name):
    assert name_of({"sub": "subject", "email": "boss@example.com"} | claims) == name


def test_userinfo_verifies_only_its_own_email():
    info = {"email": "own@example.com", "email_verified": True}
    assert name_of({"sub": "s", "email": "boss@example.com"}, info) == "own@example.com"


async def register(issuer, method):
    """The settings of a client that the provider lets use only this method."""
    back = "http://127.0.0.1/console/sign-on/callback"
    asked = {"redirect_uris": [back], "token_endpoint_auth_method": method}
    async with aiohttp.request("POST", f"{issuer}/oauth2/clients", json=asked) as answer:
        client = await answer.json()
    return {
        "oidc_client_id": client["client_id"],
        "oidc_client_secret": client["client_secret"],
        "oidc_redirect_url": back,
    }


@pytest.mark.parametrize("method", ["client_secret_basic", "client_secret_post"])
async def test_the_secret_goes_the_way_that_the_client_is_registered(start, arrive, issuer, method):
    person = await arrive(await start(**await register(issuer, method)))
    for _ in range(2):
        assert (await sign_on(person, issuer, "q", groups=["/desk"])).url.path == "/console/"


async def test_a_wrong_secret_is_named(start, arrive, issuer, caplog):
    client = await register(issuer, "client_secret_post") | {"oidc_client_secret": "hunter2"}
    page = await sign_on(await arrive(await start(**client)), issuer, "r", groups=["desk"])
    (logged,) = (each for each in caplog.messages if "Single sign-on failed" in each)
    assert (page.status, "SALDOBOT_OIDC_CLIENT_SECRET" in logged) == (502, True)
    assert "hunter2" not in logged


async def test_the_log_tells_why_someone_was_turned_away(api, arrive, issuer, caplog):
    person = await arrive(api)
    page = await sign_on(person, issuer, "i", "/console/inbox", groups=["/staff/desk"])
    assert "no group of SALDOBOT_OIDC_ROLES, only ['/staff/desk']" in caplog.text
    assert "whole path" in caplog.text
    assert page.hidden["next"] == "/console/inbox"
    await sign_on(person, issuer, "j", roles=["desk"])
    assert "no claim 'groups'" in caplog.text and "'roles'" in caplog.text
    await person.get("/sign-on/callback", code="any", state="any")
    assert "lacks its cookie" in caplog.text


async def test_a_name_at_the_provider_takes_over_no_account(api, admin, arrive, issuer):
    person = await arrive(api)
    await sign_on(person, issuer, "b", preferred_username="admin", groups=["desk"])
    assert (await person.get("/users")).status == 403
    listed = (await admin.get("/users")).text
    assert "admin Admin Password" in listed and "Care Single sign-on" in listed


async def test_the_same_subject_at_another_provider_is_another_user(ledger):
    async def user_from(issuer):
        person = ProviderUser(issuer, "1", "desk", frozenset({"care"}))
        return await signed_in_user(ledger, await ledger.submit(SignOn(person, "192.0.2.1")))

    first, other, again = [(await user_from(issuer)).name for issuer in ("old", "new", "old")]
    assert first == again != other


def test_no_browser_is_known_for_a_user_without_a_password():
    """Its mark would be sealed with an empty key, so anyone could make one."""
    user = User("desk", "care", "", 0)
    assert known_browser(user, make_browser_token(user)) is None


async def test_a_browser_that_began_no_sign_on_cannot_finish_one(api, arrive):
    person = await arrive(api)
    page = await person.get("/sign-on/callback", code="any", state=Flow("", "").state)
    assert (page.status, "began elsewhere" in page.text) == (403, True)


async def test_such_a_user_gets_no_password_and_can_be_disabled(api, admin, arrive, issuer):
    person = await arrive(api)
    claims = {"email": "c@example.com", "email_verified": True, "groups": ["desk"]}
    await sign_on(person, issuer, "c", **claims)
    for action, fields in (("password", {"password": PASSWORD}), ("role", {"role": "admin"})):
        assert (await admin.post(f"/users/c@example.com/{action}", **fields)).status == 409
    for password in ("", PASSWORD):
        assert (await (await arrive(api)).sign_in("c@example.com", password)).status == 422
    await api.ledger.submit(SetDisabled("c@example.com", "test", True))
    assert "disabled" in (await sign_on(person, issuer, "c", **claims)).text
    assert not await person.is_signed_in()


async def test_an_answer_works_once_and_only_in_the_browser_that_asked(api, arrive, issuer):
    person, other = await arrive(api), await arrive(api)
    _, back = await visit_provider(person, issuer, "d", "https://example.com/", groups=["desk"])
    assert (await other.get("/sign-on/callback", **back.query)).status == 403
    asked, _ = await visit_provider(other, issuer, "e")
    assert (await other.get("/sign-on/callback", **back.query)).status == 403
    assert (await person.get("/sign-on/callback", **back.query)).url.path == "/console/"
    assert (await person.get("/sign-on/callback", **back.query)).status == 403

    _, stolen = await visit_provider(person, issuer, "d", groups=["desk"])
    asked, _ = await visit_provider(other, issuer, "e")
    mixed = {"code": stolen.query["code"], "state": asked.query["state"]}
    assert (await other.get("/sign-on/callback", **mixed)).status == 502  # its nonce is another's
    assert not await other.is_signed_in()


async def test_the_code_is_redeemed_with_its_pkce_verifier(api, arrive, issuer, monkeypatch):
    forms, ask = [], provider_module._ask

    def listening(method, address, **options):
        forms.extend([options["data"]] if "data" in options else [])
        return ask(method, address, **options)

    monkeypatch.setattr(provider_module, "_ask", listening)
    person = await arrive(api)
    asked, back = await visit_provider(person, issuer, "f", groups=["desk"])
    await person.get("/sign-on/callback", **back.query)
    digest = sha256(forms[0]["code_verifier"].encode()).digest()
    assert asked.query["code_challenge"] + "=" == urlsafe_b64encode(digest).decode()
    assert asked.query["code_challenge_method"] == "S256"
    assert forms[0]["code_verifier"] not in str(asked)


async def test_groups_may_be_in_a_nested_claim(start, arrive, issuer):
    person = await arrive(await start(oidc_groups_claim="realm_access.roles"))
    await sign_on(person, issuer, "g", realm_access={"roles": ["noc"]}, groups=["desk"])
    assert (await person.get("/users")).status == 200


async def test_a_provider_that_is_down_is_named_and_passwords_work(start, arrive, settings):
    down = {"oidc_issuer": f"http://127.0.0.1:{free_port()}"}
    person = await arrive(api := await start(**down), "care")
    page = await person.get("/sign-on")
    assert (page.status, "not working" in page.text) == (502, True)
    assert (await scrape(api))["sign_on_failures_total"] == 1
    assert await person.is_signed_in()
    status, output, _ = await call_command(settings | down, "check")
    assert (status, "cannot be reached" in output) == (1, True)


@pytest.mark.parametrize(
    ("wrong", "cause"),
    [
        ({"oidc_roles": "desk=boss"}, "SALDOBOT_OIDC_ROLES: the roles are viewer"),
        ({"oidc_roles": "desk"}, "SALDOBOT_OIDC_ROLES: write each group once"),
        ({"oidc_client_secret": ""}, "SALDOBOT_OIDC_CLIENT_SECRET: needed"),
        ({"oidc_issuer": "http://login.example"}, "SALDOBOT_OIDC_ISSUER: must be an https"),
    ],
)
async def test_a_wrong_setting_is_named(settings, wrong, cause):
    status, _, errors = await call_command(settings | wrong, "check")
    assert (status, cause in errors) == (2, True), errors


KEY = ECKey.generate_key(auto_kid=True)


def verify(key=KEY, algorithm="ES256", **other):
    now = int(time.time())
    claims = {"iss": "i", "aud": ["c"], "sub": "s", "nonce": "n", "iat": now, "exp": now + 600}
    token = jwt.encode({"alg": algorithm, "kid": KEY.kid}, claims | other, key)
    return verified_claims(token, KeySet([KEY]).as_dict(), "i", "c", "n")


@pytest.mark.parametrize(
    "fault",
    [
        {"iss": "other"},
        {"aud": "other"},
        {"azp": "other"},
        {"nonce": None},
        {"sub": ""},
        {"exp": 1},
        {"key": ECKey.generate_key()},
        {"key": OctKey.generate_key(), "algorithm": "HS256"},
    ],
    ids=lambda fault: "-".join(fault),
)
def test_a_token_with_any_fault_is_refused(fault):
    assert verify()["sub"] == "s"
    with pytest.raises(BadToken):
        verify(**fault)
