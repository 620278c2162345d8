"""Single sign-on against a provider that we did not write, on loopback."""

import time
from base64 import urlsafe_b64encode
from hashlib import sha256

import pytest
from joserfc import jwt
from joserfc.jwk import ECKey, KeySet, OctKey
from oidc_provider_mock import run_server_in_thread
from yarl import URL

from bot.actions.staff.sessions import signed_in_user
from bot.actions.staff.sign_on import ProviderUser, SignOn
from bot.actions.staff.throttle import known_browser, make_browser_token
from bot.actions.staff.users import SetDisabled
from bot.console.sign_on import provider as provider_module
from bot.console.sign_on.id_tokens import BadToken, verified_claims
from bot.console.sign_on.provider import Flow
from storage.tables.staff.users import User
from tests.console.client import PASSWORD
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
async def test_groups_give_the_role_at_each_sign_on(api, arrive, issuer):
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


async def test_the_log_tells_why_someone_was_turned_away(api, arrive, issuer, caplog):
    person = await arrive(api)
    page = await sign_on(person, issuer, "i", "/console/inbox", groups=["/desk"])
    assert "no group of SALDOBOT_OIDC_ROLES, only ['/desk']" in caplog.text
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
    claims = {"email": "c@example.com", "groups": ["desk"]}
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
    person = await arrive(await start(**down), "care")
    page = await person.get("/sign-on")
    assert (page.status, "not working" in page.text) == (502, True)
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
