"""Verifying an ID token (OpenID Connect Core §3.1.3.7). Needs the extra `oidc`."""

from typing import Any, cast

from joserfc import jws, jwt
from joserfc.errors import JoseError
from joserfc.jwk import KeySet, KeySetSerialization

# Signatures by the provider's own keys only: neither "none" nor a shared secret.
_ALGORITHMS = [f"{family}{bits}" for family in ("RS", "PS", "ES") for bits in (256, 384, 512)]
_CLOCK_SKEW_S = 120


class BadToken(Exception):
    """The message names the check that failed."""


def verified_claims(
    token: object, keys: dict[str, Any], issuer: str, client_id: str, nonce: str
) -> dict[str, Any]:
    expected = jwt.JWTClaimsRegistry(
        leeway=_CLOCK_SKEW_S,
        iss={"essential": True, "value": issuer},
        aud={"essential": True, "value": client_id},
        azp={"value": client_id},
        nonce={"essential": True, "value": nonce},
        sub={"essential": True},
        exp={"essential": True},
        iat={"essential": True},
    )
    # Some providers add header fields of their own.
    signatures = jws.JWSRegistry(algorithms=_ALGORITHMS, strict_check_header=False)
    try:
        key_set = KeySet.import_key_set(cast(KeySetSerialization, keys))
        claims = jwt.decode(str(token), key_set, registry=signatures).claims
        expected.validate(claims)
    except JoseError as error:
        raise BadToken(str(error)) from None
    except (KeyError, TypeError, ValueError):
        raise BadToken("the token or the provider's keys are malformed") from None
    return claims
