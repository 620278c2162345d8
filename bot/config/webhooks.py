"""The settings of webhook posts, and of the endpoint named default."""

import re
import ssl
from base64 import b64decode
from typing import Self

from pydantic import BaseModel, Field, FilePath, SecretStr, field_validator, model_validator
from yarl import URL

from bot.tls import TlsFileError, client_context
from bot.values.messages import Message


class WebhookSettings(BaseModel):
    webhook_url: SecretStr | None = Field(
        default=None, description="The webhook endpoint named default, which takes every event."
    )
    webhook_secret: SecretStr | None = Field(
        default=None, description="Signs its posts: whsec_ and a key of 24 bytes or more in base64."
    )
    webhook_bearer_token: SecretStr | None = Field(
        default=None, description="Goes with its posts, as Authorization: Bearer."
    )
    webhook_proxy: SecretStr | None = Field(
        default=None,
        description="A proxy for every endpoint's posts: http://user:password@host:port.",
    )
    webhook_ca_file: FilePath | None = Field(
        default=None, description="PEM certificates to trust for endpoints, besides the system's."
    )
    webhook_client_cert_file: FilePath | None = Field(
        default=None, description="Our own PEM certificate, for an endpoint that asks for one."
    )
    webhook_client_key_file: FilePath | None = Field(
        default=None, description="Its unencrypted key, unless that is in the certificate's file."
    )

    @field_validator("webhook_url", "webhook_proxy")
    @classmethod
    def _check_webhook_url(cls, url: SecretStr | None) -> SecretStr | None:
        if url and not is_http_url(url.get_secret_value()):
            raise ValueError("must be an http:// or https:// address")
        return url

    @field_validator("webhook_secret")
    @classmethod
    def _check_webhook_secret(cls, secret: SecretStr | None) -> SecretStr | None:
        if secret:
            webhook_key(secret)
        return secret

    @model_validator(mode="after")
    def _check_webhook_settings_together(self) -> Self:
        url, token = self.webhook_url, self.webhook_bearer_token
        if url and not self.webhook_secret:
            raise ValueError("SALDOBOT_WEBHOOK_SECRET: needed with SALDOBOT_WEBHOOK_URL")
        if (
            url
            and token
            and (fault := bearer_token_fault(token.get_secret_value(), url.get_secret_value()))
        ):
            raise ValueError(f"SALDOBOT_WEBHOOK_BEARER_TOKEN: {fault}")
        if self.webhook_client_key_file and not self.webhook_client_cert_file:
            raise ValueError("SALDOBOT_WEBHOOK_CLIENT_CERT_FILE: needed with its key file")
        try:
            self.webhook_tls()
        except TlsFileError as error:
            names = "SALDOBOT_WEBHOOK_CA_FILE or SALDOBOT_WEBHOOK_CLIENT_CERT_FILE"
            raise ValueError(f"{names}: {error}") from None
        return self

    def webhook_tls(self) -> ssl.SSLContext | None:
        """None if the system's defaults will do."""
        files = self.webhook_ca_file, self.webhook_client_cert_file, self.webhook_client_key_file
        return client_context(*files, trust_system_too=True) if any(files) else None


def webhook_key(secret: SecretStr) -> bytes:
    encoded = secret.get_secret_value().removeprefix("whsec_").rstrip("=")
    try:
        if key := b64decode(encoded + "=" * (-len(encoded) % 4), validate=True):
            return key
    except ValueError:
        pass
    raise ValueError("must be whsec_ and a key in base64, as from: openssl rand -base64 32")


def is_http_url(text: str) -> bool:
    try:
        url = URL(text)
    except ValueError:
        return False
    return url.scheme in ("http", "https") and bool(url.host)


def bearer_token_fault(token: str, url: str) -> Message | None:
    if not re.fullmatch(r"[!-~]{1,4000}", token):
        return Message("a bearer token takes up to 4000 ASCII characters, and no spaces")
    if URL(url).user or URL(url).password:
        return Message("give either a bearer token or a user and password in the URL, not both")
    return None
