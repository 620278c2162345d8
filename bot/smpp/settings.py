"""The SMPP settings: addresses, binds, window, rate and timeouts."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import BaseModel, Field, SecretStr, ValidationInfo, field_validator
from pydantic_settings import NoDecode

from bot.smpp.addresses import SmppEndpoint, parse_url
from bot.smpp.dialect.settings import DialectSettings, read_numbers
from bot.smpp.statuses import CAUSES, describe_status

_Seconds = Annotated[float, Field(gt=0, le=3600)]
_URLS = ("smpp_url", "smpp_fallback_url", "ussd_smpp_url")
_FILES = ("smpp_ca_file", "smpp_client_cert_file", "smpp_client_key_file")


class _BindSettings(BaseModel):
    smpp_url: SecretStr | None = Field(
        default=None,
        description="smpp://system_id:password@host:port, or smpps:// for TLS. "
        "Without it, texts wait in the outbox.",
    )
    smpp_fallback_url: SecretStr | None = Field(
        default=None, description="A second SMSC, tried whenever the first cannot be bound."
    )
    ussd_smpp_url: SecretStr | None = Field(
        default=None, description="A USSD gateway apart from the SMSC, written like the SMSC's URL."
    )
    smpp_bind_mode: Literal["transceiver", "separate"] = Field(
        default="transceiver",
        description="One transceiver bind, or separate transmitter and receiver binds.",
    )
    smpp_binds: int = Field(
        default=1, ge=1, le=32, description="How many binds, or pairs of them, to keep to the SMSC."
    )
    smpp_ca_file: Path | None = Field(
        default=None, description="PEM certificates to trust for smpps://, instead of the system's."
    )
    smpp_client_cert_file: Path | None = Field(
        default=None, description="Our own PEM certificate, for a peer that asks for one."
    )
    smpp_client_key_file: Path | None = Field(
        default=None, description="Its unencrypted key, unless that is in the certificate's file."
    )
    smpp_system_type: str = Field(
        default="", pattern=r"^[ -~]{0,12}$", description="The system_type of the bind."
    )
    smpp_window: int = Field(
        default=10, ge=1, le=10_000, description="How many submits may be unanswered on each bind."
    )
    smpp_rate: float = Field(
        default=0,
        ge=0,
        le=1_000_000,
        description="Submits a second, all binds together; 0 for any rate.",
    )
    smpp_final_statuses: Annotated[tuple[int, ...], NoDecode] = Field(
        default=(), description="More statuses that fail a text for good, as 0x45,0x401."
    )
    smpp_enquire_link_s: _Seconds = Field(
        default=30, description="Seconds between enquire_links, however busy the bind."
    )
    smpp_response_timeout_s: _Seconds = Field(
        default=10, description="Seconds to wait for a connection or any response."
    )
    smpp_rebind_min_s: _Seconds = Field(
        default=0.25, description="Seconds before the first rebind; the wait then doubles."
    )
    smpp_rebind_max_s: _Seconds = Field(
        default=10, description="The longest wait between rebinds, in seconds."
    )
    smpp_rebind_refused_s: _Seconds = Field(
        default=60,
        description="After a wrong password or system_id, the wait is from half of this to this.",
    )
    smpp_throttle_pause_s: _Seconds = Field(
        default=0.5, description="Seconds to pause when the SMSC throttles or is full for everyone."
    )
    ussd_screen_timeout_s: _Seconds = Field(
        default=10, description="A screen not sent this many seconds after its step is dropped."
    )

    @property
    def endpoints(self) -> list[SmppEndpoint]:
        """The SMSCs, in order of preference."""
        urls = (self.smpp_url, self.smpp_fallback_url)
        return [parse_url(url.get_secret_value()) for url in urls if url]

    @property
    def gateway_endpoints(self) -> list[SmppEndpoint]:
        """The USSD gateway, if it is apart from the SMSC."""
        return [parse_url(self.ussd_smpp_url.get_secret_value())] if self.ussd_smpp_url else []

    @field_validator(*_URLS, *_FILES, mode="before")
    @classmethod
    def _empty_is_unset(cls, value: object) -> object:
        return value or None

    @field_validator(*_URLS)
    @classmethod
    def _check_smpp_url(cls, url: SecretStr | None) -> SecretStr | None:
        if url:
            parse_url(url.get_secret_value())
        return url

    @field_validator(*_FILES)
    @classmethod
    def _check_pem_file(cls, path: Path | None) -> Path | None:
        if path and not path.is_file():
            raise ValueError("no such file")
        return path

    @field_validator("smpp_client_key_file")
    @classmethod
    def _key_has_certificate(cls, path: Path | None, info: ValidationInfo) -> Path | None:
        if path and info.data.get("smpp_client_cert_file", path) is None:
            raise ValueError("needs SALDOBOT_SMPP_CLIENT_CERT_FILE too")
        return path

    @field_validator("smpp_final_statuses", mode="before")
    @classmethod
    def _read_statuses(cls, value: object) -> object:
        return read_numbers(value, "0x45,0x401")

    @field_validator("smpp_final_statuses")
    @classmethod
    def _check_statuses(cls, statuses: tuple[int, ...]) -> tuple[int, ...]:
        for status in statuses:
            if not 0 < status <= 0xFFFFFFFF:
                raise ValueError("an error status is from 0x01 to 0xFFFFFFFF")
            if CAUSES.get(status) == "link":
                raise ValueError(f"{describe_status(status)} is the link's trouble, never a text's")
        return statuses


class LinkSettings(DialectSettings, _BindSettings):
    pass
