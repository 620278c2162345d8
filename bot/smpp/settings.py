"""The settings of the link to the SMSC."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Literal
from urllib.parse import unquote, urlsplit

from pydantic import BaseModel, ConfigDict, Field, SecretStr, field_validator
from pydantic_settings import NoDecode

from bot.smpp.codec.coding import Alphabet

ReceiptIdBase = Literal["same", "decimal", "hex"]

_DEFAULT_PORTS = {"smpp": 2775, "smpps": 3550}
_CREDENTIAL = re.compile(r"[ -~]{0,64}")
_URL_FORM = (
    "write it as smpp://system_id:password@host:port, or smpps:// for TLS, "
    "and percent-encode any of / ? # [ ] % in the password"
)

_Seconds = Annotated[float, Field(gt=0, le=3600)]
_Ton = Annotated[int, Field(ge=0, le=6)]
_Npi = Annotated[int, Field(ge=0, le=18)]
_Octet = Annotated[int, Field(ge=0, le=255)]


@dataclass(frozen=True, slots=True)
class Endpoint:
    """Where an SMSC listens, and the account there."""

    host: str
    port: int
    tls: bool
    system_id: str
    password: str = field(repr=False)

    @property
    def address(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def parse_url(url: str) -> Endpoint:
    """Errors quote nothing of the URL: in a mistyped one, any piece may be the password."""
    try:
        parts = urlsplit(url)
        port = parts.port
        (parts.hostname or "").encode("idna")
    except ValueError:
        raise ValueError(f"the host or port is not valid; {_URL_FORM}") from None
    has_more = parts.path.strip("/") or parts.query or parts.fragment
    if parts.scheme not in _DEFAULT_PORTS or not parts.hostname or port == 0 or has_more:
        raise ValueError(f"not an SMPP address; {_URL_FORM}")
    system_id, password = unquote(parts.username or ""), unquote(parts.password or "")
    if not system_id:
        raise ValueError(f"the system_id is missing; {_URL_FORM}")
    if not (_CREDENTIAL.fullmatch(system_id) and _CREDENTIAL.fullmatch(password)):
        raise ValueError("the system_id and password take up to 64 printable ASCII characters each")
    port = port or _DEFAULT_PORTS[parts.scheme]
    return Endpoint(parts.hostname, port, parts.scheme == "smpps", system_id, password)


class LinkSettings(BaseModel):
    model_config = ConfigDict(frozen=True, hide_input_in_errors=True)

    smpp_url: SecretStr | None = Field(
        default=None,
        description="smpp://system_id:password@host:port, or smpps:// for TLS. "
        "Without it, texts wait in the outbox.",
    )
    smpp_fallback_url: SecretStr | None = Field(
        default=None, description="A second SMSC, tried whenever the first cannot be bound."
    )
    smpp_bind_mode: Literal["transceiver", "separate"] = Field(
        default="transceiver",
        description="One transceiver bind, or separate transmitter and receiver binds.",
    )
    smpp_ca_file: Path | None = Field(
        default=None, description="PEM certificates to trust for smpps://, instead of the system's."
    )
    smpp_system_type: str = Field(
        default="", pattern=r"^[ -~]{0,12}$", description="The system_type of the bind."
    )
    smpp_window: int = Field(
        default=10, ge=1, le=10_000, description="How many submits may be unanswered at once."
    )
    smpp_rate: float = Field(
        default=0, ge=0, le=1_000_000, description="Submits a second; 0 for no cap."
    )
    smpp_alphabet: Alphabet = Field(
        default="gsm", description="What data_coding 0 means: gsm, gsm-packed or latin1."
    )
    smpp_source_ton: _Ton = Field(default=3, description="The short code's type of number.")
    smpp_source_npi: _Npi = Field(default=0, description="The short code's numbering plan.")
    smpp_destination_ton: _Ton = Field(
        default=1, description="Recipients' type of number; 2 drops the home country's code."
    )
    smpp_destination_npi: _Npi = Field(default=1, description="Recipients' numbering plan.")
    smpp_receipts: bool = Field(default=True, description="Whether to ask for delivery receipts.")
    smpp_receipt_id_base: ReceiptIdBase = Field(
        default="same",
        description="How receipts write a message's id: the same as submit_sm_resp, "
        "in decimal where that is hex, or in hex where that is decimal.",
    )
    smpp_enquire_link_s: _Seconds = Field(
        default=30, description="Seconds of silence before an enquire_link."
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
    smpp_throttle_pause_s: _Seconds = Field(
        default=0.5, description="Seconds to pause when the SMSC throttles or its queue is full."
    )
    short_code: str = Field(
        default="12345",
        pattern=r"^\+?[0-9]{1,20}$",
        description="The number that subscribers text, and that texts come from.",
    )
    ussd_code: str = Field(
        default="*100#",
        pattern=r"^[*#]{1,3}[0-9]+(\*[0-9]+)*#$",
        max_length=20,
        description="What subscribers dial for the menu.",
    )
    ussd_dial_in: Literal["text", "destination"] = Field(
        default="text", description="Where the gateway puts the dial string."
    )
    ussd_close_op: _Octet = Field(
        default=17,
        description="The ussd_service_op of a last screen: 17, 32, or 2, which sets the end bit.",
    )
    ussd_abort_ops: Annotated[tuple[_Octet, ...], NoDecode] = Field(
        default=(129,), description="The ussd_service_op values that abort, separated by commas."
    )
    ussd_abort_on_end_bit: bool = Field(
        default=False, description="Whether the end bit of its_session_info aborts a dialogue."
    )
    ussd_screen_timeout_s: _Seconds = Field(
        default=10, description="A screen not sent this many seconds after its step is dropped."
    )

    @property
    def endpoints(self) -> list[Endpoint]:
        """The SMSCs, in order of preference."""
        urls = (self.smpp_url, self.smpp_fallback_url)
        return [parse_url(url.get_secret_value()) for url in urls if url]

    @field_validator("smpp_url", "smpp_fallback_url", "smpp_ca_file", mode="before")
    @classmethod
    def _empty_is_unset(cls, value: object) -> object:
        return value or None

    @field_validator("smpp_url", "smpp_fallback_url")
    @classmethod
    def _check_smpp_url(cls, url: SecretStr | None) -> SecretStr | None:
        if url:
            parse_url(url.get_secret_value())
        return url

    @field_validator("smpp_ca_file")
    @classmethod
    def _check_ca_file(cls, path: Path | None) -> Path | None:
        if path and not path.is_file():
            raise ValueError("no such file")
        return path

    @field_validator("ussd_abort_ops", mode="before")
    @classmethod
    def _read_ops(cls, value: object) -> object:
        if not isinstance(value, str):
            return value
        try:
            return [int(op, 0) for op in value.replace(",", " ").split()]
        except ValueError:
            raise ValueError("write numbers separated by commas, such as 129,33 or 0x81") from None
