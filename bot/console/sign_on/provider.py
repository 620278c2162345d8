"""The OpenID Connect client: finds the provider's endpoints, and exchanges a code for a person."""

import hmac
import json
from base64 import urlsafe_b64encode
from hashlib import sha256
from importlib.util import find_spec
from typing import Any, NamedTuple
from urllib.parse import quote_plus

import aiohttp
from yarl import URL

from bot.actions.staff.sign_on import ProviderUser
from bot.actions.staff.users import ROLES
from bot.config.settings import Settings, SettingsError
from bot.config.sign_on import is_safe_for_secrets
from bot.console.sign_on.claims import groups_of, name_of, roles_of

TIMEOUT_S = 10
_LONGEST_ANSWER_BYTES = 1 << 20
_BASIC, _POST = "client_secret_basic", "client_secret_post"
# RFC 6749 §5.2 has the first. A provider that looks for the secret only in the form gives the rest.
_CLIENT_ERRORS = ("invalid_client", "invalid_request", "unauthorized_client")

Document = dict[str, Any]


class ProviderError(Exception):
    """The provider cannot be reached, or its answer cannot be trusted. Holds no secret."""


class _ClientRefused(ProviderError):
    """The provider did not accept our id and secret, or the way in which they were sent."""


class Flow(NamedTuple):
    """The secrets of one sign-on. All derive from one cookie, so any instance can finish it."""

    secret: str
    redirect_url: str

    def _derived(self, purpose: bytes) -> str:
        return hmac.new(self.secret.encode(errors="replace"), purpose, "sha256").hexdigest()

    @property
    def state(self) -> str:
        return self._derived(b"state")

    @property
    def nonce(self) -> str:
        return self._derived(b"nonce")

    @property
    def verifier(self) -> str:
        return self._derived(b"verifier")

    @property
    def challenge(self) -> str:
        """S256, as in RFC 7636 §4.2."""
        return urlsafe_b64encode(sha256(self.verifier.encode()).digest()).rstrip(b"=").decode()


class Provider:
    def __init__(self, settings: Settings) -> None:
        assert settings.oidc_issuer and settings.oidc_client_id and settings.oidc_client_secret
        self._roles = settings.oidc_roles or {}
        if not set(self._roles.values()) <= set(ROLES):
            raise SettingsError(f"SALDOBOT_OIDC_ROLES: the roles are {', '.join(ROLES)}")
        if not find_spec("joserfc"):
            raise SettingsError("SALDOBOT_OIDC_ISSUER: install saldobot with the extra [oidc]")
        self._settings = settings
        self._issuer = settings.oidc_issuer.rstrip("/")
        self._client_id, self._secret = settings.oidc_client_id, settings.oidc_client_secret
        self._secret_method: str | None = None

    async def discover(self) -> Document:
        found = await _ask("GET", f"{self._issuer}/.well-known/openid-configuration")
        if str(found.get("issuer")).rstrip("/") != self._issuer:
            raise ProviderError(f"it calls itself {found.get('issuer')!r:.200}, not {self._issuer}")
        for name in ("authorization_endpoint", "token_endpoint", "jwks_uri"):
            if not is_safe_for_secrets(found.get(name)):
                raise ProviderError(f"its {name} is missing, or is not https")
        return found

    async def address_of(self, flow: Flow) -> str:
        """The provider's sign-in address, to which the browser is redirected."""
        found = await self.discover()
        usual = "profile email" + " groups" * ("groups" in (found.get("scopes_supported") or ()))
        scopes = ["openid", *(self._settings.oidc_scopes or usual).replace(",", " ").split()]
        query = {
            "response_type": "code",
            "client_id": self._client_id,
            "redirect_uri": flow.redirect_url,
            "scope": " ".join(dict.fromkeys(scopes)),
            "state": flow.state,
            "nonce": flow.nonce,
            "code_challenge": flow.challenge,
            "code_challenge_method": "S256",
        }
        return str(URL(found["authorization_endpoint"]).update_query(query))

    async def redeem(self, flow: Flow, code: str) -> ProviderUser:
        from bot.console.sign_on.id_tokens import BadToken, verified_claims

        found = await self.discover()
        tokens = await self._tokens(found, flow, code)
        keys = await _ask("GET", found["jwks_uri"])  # each time, so that new keys work at once
        try:
            claims = verified_claims(
                tokens.get("id_token"), keys, found["issuer"], self._client_id, flow.nonce
            )
        except BadToken as error:
            raise ProviderError(f"its ID token is not valid: {error}") from None
        claim, info = self._settings.oidc_groups_claim, {}
        if groups_of(claims, claim) is None and is_safe_for_secrets(found.get("userinfo_endpoint")):
            info = await _user_info(found, tokens, claims["sub"])
        roles = roles_of(info | claims, claim, self._roles)
        return ProviderUser(self._issuer, claims["sub"], name_of(claims, info), roles)

    async def _tokens(self, found: Document, flow: Flow, code: str) -> Document:
        """Tries both ways of sending the secret.

        Discovery lists what the provider supports, but each client may be registered for only one.
        """
        form = {
            "grant_type": "authorization_code",
            "code": code,
            "redirect_uri": flow.redirect_url,
            "code_verifier": flow.verifier,
        }
        listed = found.get("token_endpoint_auth_methods_supported") or [_BASIC]
        first = self._secret_method or (_BASIC if _BASIC in listed else _POST)
        refusals = []
        for method in (first, _POST if first == _BASIC else _BASIC):
            # Kept for the next sign-on, also if the first try has used up this one's code.
            self._secret_method = method
            try:
                return await self._post_with_secret(found["token_endpoint"], form, method)
            except _ClientRefused as error:
                refusals.append(f"with {method}, {error}")
        self._secret_method = None
        raise ProviderError(
            f"{'; '.join(refusals)}. Check SALDOBOT_OIDC_CLIENT_ID and "
            "SALDOBOT_OIDC_CLIENT_SECRET, and register the client for one of these two methods"
        )

    async def _post_with_secret(self, address: str, form: dict[str, str], method: str) -> Document:
        client_id, secret = self._client_id, self._secret.get_secret_value()
        if method == _POST:
            form = form | {"client_id": client_id, "client_secret": secret}
            return await _ask("POST", address, data=form)
        # Both are form-encoded first: RFC 6749 §2.3.1.
        basic = aiohttp.encode_basic_auth(quote_plus(client_id), quote_plus(secret))
        return await _ask("POST", address, data=form, headers={"Authorization": basic})


async def _user_info(found: Document, tokens: Document, subject: str) -> Document:
    bearer = {"Authorization": f"Bearer {tokens.get('access_token')}"}
    info = await _ask("GET", found["userinfo_endpoint"], headers=bearer)
    if info.get("sub") != subject:  # OpenID Connect Core §5.3.2
        raise ProviderError("its userinfo is about someone else")
    return info


async def _ask(method: str, address: str, **options: Any) -> Document:
    try:
        async with (
            aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(TIMEOUT_S)) as http,
            http.request(method, address, allow_redirects=False, **options) as answer,
        ):
            body = b""
            async for chunk in answer.content.iter_any():
                if len(body := body + chunk) > _LONGEST_ANSWER_BYTES:
                    raise ProviderError(f"the answer of {address} is too long")
    except TimeoutError:
        raise ProviderError(f"{address} gave no answer in {TIMEOUT_S} s") from None
    except (aiohttp.ClientError, ValueError) as error:
        cause = error if isinstance(error, OSError) else type(error).__name__
        raise ProviderError(f"{address} cannot be reached: {cause}") from None
    try:
        document = json.loads(body)
    except (ValueError, RecursionError):
        document = None
    fault = _ClientRefused if answer.status == 401 else ProviderError
    if not isinstance(document, dict):
        raise fault(f"{address} answered {answer.status}, without a JSON object")
    if answer.status != 200:
        code = document.get("error")
        fault = _ClientRefused if code in _CLIENT_ERRORS else fault
        raise fault(f"{address} answered {answer.status}: {code!r:.80}")
    return document
