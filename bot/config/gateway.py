"""The settings of an SMS gateway that speaks HTTP, and the choice of the gateway by them."""

import re
from pathlib import Path
from typing import Self

from pydantic import BaseModel, Field, SecretStr, field_validator, model_validator
from yarl import URL

from bot.config.sign_on import is_safe_for_secrets
from bot.gateways.gateway import Gateway, GatewayAccount
from bot.gateways.jasmin import Jasmin
from bot.gateways.kannel import Kannel
from bot.gateways.profile import ProfileGateway, load_gateway_profile
from bot.gateways.twilio import Twilio

_BUILT_IN: dict[str, type[Gateway]] = {"kannel": Kannel, "jasmin": Jasmin, "twilio": Twilio}
# What a path may hold without escapes. Gateways differ in how they treat an escape in a callback's
# URL: Kannel reads a % as the start of a template.
_PLAIN_IN_A_PATH = r"[A-Za-z0-9._~!$*+,=:@-]"


class GatewaySettings(BaseModel):
    sms_gateway: str | None = Field(
        default=None,
        description="kannel, jasmin, twilio, or the path of a provider's profile. "
        "It takes the place of SALDOBOT_SMPP_URL.",
    )
    sms_url: SecretStr | None = Field(
        default=None, description="Where to send, with the account: http://user:password@host/path."
    )
    sms_token: SecretStr | None = Field(
        default=None, description="The secret in the path of the gateway's callbacks."
    )
    public_url: str | None = Field(
        default=None, description="Where the gateway reaches this service: https://host."
    )
    sms_window: int = Field(
        default=10, ge=1, le=500, description="How many requests may be unanswered; up to 500."
    )
    sms_rate: float = Field(
        default=0, ge=0, le=1_000_000, description="Texts a second; 0 for any rate."
    )
    sms_timeout_s: float = Field(
        default=10, gt=0, le=3600, description="Seconds to wait for the gateway's answer."
    )

    def make_gateway(self) -> Gateway | None:
        if not (self.sms_gateway and self.sms_url and self.sms_token):
            return None
        url = URL(self.sms_url.get_secret_value())
        callbacks_url = f"{self.public_url}/sms/{self.sms_token.get_secret_value()}"
        user, password = url.user or "", url.password or ""
        account = GatewayAccount(url.with_user(None), user, password, callbacks_url)
        if built_in := _BUILT_IN.get(self.sms_gateway):
            return built_in(account)
        return ProfileGateway(account, Path(self.sms_gateway))

    @field_validator("sms_gateway")
    @classmethod
    def _check_gateway(cls, name: str | None) -> str | None:
        if not name or name.lower() in _BUILT_IN:
            return name and name.lower()
        if not (Path(name).suffix or "/" in name or Path(name).exists()):
            raise ValueError("must be kannel, jasmin, twilio, or the path of a profile")
        if "://" in name:  # the error below would show it, and it may hold a password
            raise ValueError("takes a name or a path; the address belongs in SALDOBOT_SMS_URL")
        load_gateway_profile(Path(name))
        return name

    @field_validator("sms_url")
    @classmethod
    def _check_sms_url(cls, secret: SecretStr | None) -> SecretStr | None:
        if secret:
            url = _http_url(secret.get_secret_value())
            # An @ after the host is a sign that a / ? or # in the password ended the host early.
            if url is None or url.fragment or ("@" in url.raw_path_qs and not url.password):
                raise ValueError(
                    "write it as http://user:password@host:port/path, or https://, "
                    "and percent-encode any of / ? # [ ] % in the password"
                )
            if not f"{url.user}{url.password}".isprintable():
                raise ValueError("the user or the password has a control character")
        return secret

    @field_validator("sms_token")
    @classmethod
    def _check_sms_token(cls, token: SecretStr | None) -> SecretStr | None:
        if token and not re.fullmatch(
            rf"(?!\.+$){_PLAIN_IN_A_PATH}{{1,256}}", token.get_secret_value()
        ):
            raise ValueError(
                "takes up to 256 letters, digits and -._~, as from: openssl rand -hex 16"
            )
        return token

    @field_validator("public_url")
    @classmethod
    def _check_public_url(cls, address: str | None) -> str | None:
        if not address:
            return None
        url = _http_url(address)
        if url is None or not re.fullmatch(r"[!-~]+", address) or re.search("[@?#%]", address):
            raise ValueError("must be an http:// or https:// address, with no account or query")
        return address.rstrip("/")

    @model_validator(mode="after")
    def _gateway_has_what_it_needs(self) -> Self:
        if not self.sms_gateway:
            if self.sms_url:
                raise ValueError("SALDOBOT_SMS_GATEWAY: needed with SALDOBOT_SMS_URL")
            return self
        needed = ("sms_url", "sms_token", "public_url")
        if missing := [f"SALDOBOT_{name.upper()}" for name in needed if not getattr(self, name)]:
            raise ValueError(f"{', '.join(missing)}: needed with SALDOBOT_SMS_GATEWAY")
        url = URL(self.sms_url.get_secret_value() if self.sms_url else "")
        if self.sms_gateway in _BUILT_IN and not (url.user and url.password):
            raise ValueError("SALDOBOT_SMS_URL: needs the account, as in ://user:password@host")
        if self.sms_gateway == "twilio" and not is_safe_for_secrets(url):
            raise ValueError("SALDOBOT_SMS_URL: Twilio needs https://, or http:// on loopback")
        return self


def _http_url(text: str) -> URL | None:
    try:
        url = URL(text)
        (url.raw_host or "").encode("idna")
    except ValueError:
        return None
    return url if url.scheme in ("http", "https") and url.host and url.port else None
