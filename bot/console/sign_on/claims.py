"""Reads a person's name and roles from the claims that providers give."""

import logging
from collections.abc import Mapping
from typing import Any

Claims = dict[str, Any]

log = logging.getLogger(__name__)


def name_of(*sources: Claims) -> str:
    """From the ID token, and then userinfo. Anyone can type another's address as their `email`."""
    names = [each.get("preferred_username") for each in sources if not _repeats_bad_email(each)]
    names += [each.get("email") for each in sources if _email_verified(each) == "true"]
    return str(next(filter(None, names), sources[0]["sub"]))


def _email_verified(claims: Claims) -> str:
    """Some providers send the boolean as a string."""
    return str(claims.get("email_verified")).lower()


def _repeats_bad_email(claims: Claims) -> bool:
    """A provider may use the email as the user name, also while it says that it is unverified."""
    is_same = str(claims.get("preferred_username")).lower() == str(claims.get("email")).lower()
    return is_same and _email_verified(claims) == "false"


def groups_of(claims: Claims, claim: str) -> list[object] | None:
    value: object = claims
    for key in [claim] if claim in claims else claim.split("."):
        value = value.get(key) if isinstance(value, dict) else None
    return value if value is None or isinstance(value, list) else [value]


def roles_of(claims: Claims, claim: str, role_by_group: Mapping[str, str]) -> frozenset[str] | None:
    """None if the provider left the groups out. If there is no role, the log says what to do."""
    groups = groups_of(claims, claim)
    if groups is None and _is_left_out(claims, claim):
        log.warning(
            "A sign-on's groups were left out, as Entra ID does past 200. There, limit the groups "
            "claim to 'Groups assigned to the application', or assign app roles and set "
            "SALDOBOT_OIDC_GROUPS_CLAIM=roles"
        )
        return None
    if groups is None:
        log.warning(
            "A sign-on gave no claim %r, only %.300r; see SALDOBOT_OIDC_GROUPS_CLAIM and "
            "SALDOBOT_OIDC_SCOPES",
            claim,
            sorted(claims),
        )
        return frozenset()
    # Keycloak gives paths. A name matches only at the top: /guests/noc is another group than /noc.
    roles = frozenset(
        role for group, role in role_by_group.items() if group in groups or f"/{group}" in groups
    )
    if not roles:
        log.warning(
            "A sign-on gave no group of SALDOBOT_OIDC_ROLES, only %.300r; write the group there as "
            "it is given here, and a subgroup with its whole path",
            groups,
        )
    return roles


def _is_left_out(claims: Claims, claim: str) -> bool:
    """By a pointer to another source (OpenID Connect Core §5.6.2), or by Entra's own flag."""
    elsewhere = claims.get("_claim_names")
    if isinstance(elsewhere, dict) and claim in elsewhere:
        return True
    return claim == "groups" and bool(claims.get("hasgroups"))
