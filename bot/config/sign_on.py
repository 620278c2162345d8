"""The settings of single sign-on by OpenID Connect."""

from ipaddress import ip_address
from typing import Annotated, Self

from pydantic import BaseModel, Field, SecretStr, field_validator, model_validator
from pydantic_settings import NoDecode
from yarl import URL


def is_safe_for_secrets(address: object) -> bool:
    """Whether it is an https:// address, or an http:// one that stays on this machine."""
    try:
        url = URL(str(address))
        if url.scheme == "http" and url.host:
            return url.host == "localhost" or ip_address(url.host).is_loopback
    except ValueError:
        return False
    return url.scheme == "https" and bool(url.host)


class SignOnSettings(BaseModel):
    oidc_issuer: str | None = Field(
        default=None, description="The OpenID Connect provider's address. Without it, no sign-on."
    )
    oidc_client_id: str | None = Field(default=None, description="The console's id there.")
    oidc_client_secret: SecretStr | None = Field(default=None, description="Its secret.")
    oidc_roles: Annotated[dict[str, str] | None, NoDecode] = Field(
        default=None, description="The role of each of the provider's groups: desk=care,noc=admin."
    )
    oidc_groups_claim: str = Field(
        default="groups",
        description="The claim that lists a person's groups; dots lead into nested ones.",
    )
    oidc_scopes: str | None = Field(
        default=None,
        description="The scopes to ask for beside openid. By default profile and email, and "
        "groups if the provider offers it.",
    )
    oidc_redirect_url: str | None = Field(
        default=None,
        description="Where the provider sends people back. By default "
        "/console/sign-on/callback on the host that they came to.",
    )

    @field_validator("oidc_issuer", "oidc_redirect_url")
    @classmethod
    def _check_address(cls, address: str | None) -> str | None:
        if address and not is_safe_for_secrets(address):
            raise ValueError("must be an https:// address, or http:// on loopback")
        return address

    @field_validator("oidc_roles", mode="before")
    @classmethod
    def _read_roles(cls, given: object) -> object:
        if not isinstance(given, str):
            return given
        roles = {}
        for pair in given.split(","):
            group, _, role = map(str.strip, pair.rpartition("="))
            if not (group and role) or group in roles:
                raise ValueError("write each group once with its role, as desk=care,noc=admin")
            roles[group] = role
        return roles

    @model_validator(mode="after")
    def _check_all_or_none(self) -> Self:
        names = ("oidc_issuer", "oidc_client_id", "oidc_client_secret", "oidc_roles")
        missing = [f"SALDOBOT_{name.upper()}" for name in names if not getattr(self, name)]
        if 0 < len(missing) < len(names):
            raise ValueError(f"{', '.join(missing)}: needed for single sign-on")
        return self
