"""Every setting, read from the environment and checked at start."""

import os
import re
from pathlib import Path
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import (
    AliasChoices,
    BeforeValidator,
    DirectoryPath,
    Field,
    SecretStr,
    ValidationError,
    field_validator,
    model_validator,
)
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from bot.config.gateway import GatewaySettings
from bot.config.plan_files import DEFAULT_PLAN
from bot.config.sign_on import SignOnSettings
from bot.config.webhooks import WebhookSettings
from bot.smpp.settings import LinkSettings
from bot.sms.coding import first_non_gsm, septet_count
from bot.values.instants import DAY, HOUR, MINUTE, SECOND, parse_instant
from bot.values.numbers import Numbers
from bot.values.quiet_hours import QuietHours
from bot.values.validation import describe
from storage.records import Instant
from storage.upkeep.opening import sqlite_path

PREFIX = "SALDOBOT_"


class SettingsError(Exception):
    """A setting is wrong. The message names it, and never shows its value."""


def _names(listed: object) -> object:
    if not isinstance(listed, str):
        return listed
    return tuple(dict.fromkeys(filter(None, map(str.strip, listed.split(",")))))


def _expected_feeds(listed: object) -> object:
    """From `acme=90m,mediation=10m` to each name's time in microseconds."""
    if not isinstance(listed, str):
        return listed
    units = {"s": SECOND, "m": MINUTE, "h": HOUR, "d": DAY}
    expected: dict[str, int] = {}
    for item in filter(str.strip, listed.split(",")):
        found = re.fullmatch(r"\s*([^=]{1,100}?)\s*=\s*([1-9][0-9]{0,5}) ?([smhd])\s*", item)
        if not found or not found[1].isprintable() or not found[1].strip() or found[1] in expected:
            raise ValueError("give each feed once, with s, m, h or d: acme=90m,mediation=10m")
        expected[found[1]] = int(found[2]) * units[found[3]]
    return expected


class Settings(BaseSettings, SignOnSettings, WebhookSettings, GatewaySettings, LinkSettings):
    model_config = SettingsConfigDict(
        env_prefix=PREFIX,
        env_ignore_empty=True,
        frozen=True,
        hide_input_in_errors=True,
        populate_by_name=True,
    )

    database_url: SecretStr = Field(
        default=SecretStr("sqlite:///saldobot.db"),
        description="sqlite:///file.db, or postgresql://user:password@host/database.",
    )
    host: str = Field(default="127.0.0.1", description="The address that HTTP listens on.")
    port: int = Field(
        default=8080,
        ge=0,
        le=65535,
        validation_alias=AliasChoices(f"{PREFIX}PORT", "PORT"),
        description="The HTTP port; 0 takes a free one. Plain PORT is read too.",
    )
    api_token: SecretStr | None = Field(
        default=None, description="A bearer token with every right."
    )
    ussd_token: SecretStr | None = Field(
        default=None, description="The secret in the USSD callback's path. Without it, no callback."
    )
    operator_name: str = Field(
        default="Saldobot", description="Signs the texts; up to 12 characters."
    )
    care_number: str = Field(
        default="020 123 4567",
        description="Customer service's number in the texts; up to 16 characters.",
    )
    time_zone: str = Field(
        default="Europe/Helsinki", description="Where midnight, quiet hours and local times are."
    )
    region: str = Field(default="FI", description="The country of numbers without a country code.")
    plans_dir: DirectoryPath | None = Field(
        default=None,
        description="A folder of TOML files that add or override plans and caps.",
    )
    locales_dir: DirectoryPath | None = Field(
        default=None, description="A folder laid out like locales/ that changes or adds wording."
    )
    default_plan: str = Field(
        default=DEFAULT_PLAN, description="The plan that a first LIMIT activates."
    )
    caps: Annotated[tuple[str, ...], NoDecode, BeforeValidator(_names)] = Field(
        default="",  # type: ignore[arg-type]
        description="The caps that are on, separated by commas, such as eu-roaming-data,premium.",
    )
    feeds_dir: DirectoryPath | None = Field(
        default=None, description="A folder of feed profiles, which read billing systems' exports."
    )
    feeds_expected: Annotated[dict[str, int], NoDecode, BeforeValidator(_expected_feeds)] = Field(
        default="",  # type: ignore[arg-type]
        description="How long each feed may go without an accepted record before it is late, "
        "such as acme=90m,mediation=10m.",
    )
    watch_dir: DirectoryPath | None = Field(
        default=None, description="A folder watched for usage files."
    )
    watch_quiet_s: float = Field(
        default=5,
        ge=0.01,
        le=3600,
        description="A watched file is taken once it has not changed for this many seconds.",
    )
    brake_lines: int | None = Field(
        default=None,
        ge=0,
        description="A file that would bar, stop or end more lines than this is held, and nothing "
        "of it is stored. Unset, there is no brake.",
    )
    # At least two 31-day periods, and at most what a line remembers (`LINE_HISTORY`).
    retention_days: int = Field(
        default=180, ge=62, le=400, description="How long records and texts are kept; 62 to 400."
    )
    longest_downtime_days: int = Field(
        default=35,
        ge=1,
        le=36500,
        description="At a start, a clock this far past the latest time stored is in doubt.",
    )
    replies_per_minute: int = Field(
        default=20, ge=1, description="How often one number is answered at most."
    )
    reply_validity_s: int = Field(
        default=600,
        ge=1,
        le=86_400,
        description="A reply not sent within this many seconds expires.",
    )
    ussd_screen_septets: int = Field(
        default=160, ge=160, le=182, description="How much a USSD screen holds; 160 to 182."
    )
    quiet_hours: Annotated[QuietHours, NoDecode, BeforeValidator(QuietHours.parse)] = Field(
        default="21-08",  # type: ignore[assignment]
        description="Local hours without marketing, such as 21-08 or 20:30-09:00; or none.",
    )
    shadow: bool = Field(
        default=False,
        description="Run beside the old system: count everything, but send no notice, post no "
        "event and allow all traffic. Commands follow the service's last start.",
    )
    log_format: Literal["text", "json"] = Field(default="text", description="text or json.")
    log_level: Literal["debug", "info", "warning", "error"] = Field(
        default="info", description="debug, info, warning or error."
    )
    test_clock: Instant | None = Field(
        default=None,
        description="An instant at which business time stands until moved. A database is made "
        "either with a test clock or without, and refuses the other use.",
    )

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.time_zone)

    @property
    def response_timeout_s(self) -> float:
        return self.sms_timeout_s if self.sms_gateway else self.smpp_response_timeout_s

    @property
    def asks_for_receipts(self) -> bool:
        return bool(self.sms_gateway) or self.smpp_receipts

    @model_validator(mode="after")
    def _texts_go_one_way(self) -> Self:
        if self.sms_gateway and self.endpoints:
            smpp = "SMPP_URL" if self.smpp_url else "SMPP_FALLBACK_URL"
            raise ValueError(f"{PREFIX}SMS_GATEWAY: cannot be set together with {PREFIX}{smpp}")
        return self

    @field_validator("database_url")
    @classmethod
    def _check_database_url(cls, url: SecretStr) -> SecretStr:
        sqlite_path(url.get_secret_value())
        return url

    @field_validator("port", mode="before")
    @classmethod
    def _ignore_service_link(cls, port: object) -> object:
        if is_service_link(f"{PREFIX}PORT", port):
            return os.environ.get("PORT") or cls.model_fields["port"].default
        return port

    @field_validator("api_token", "ussd_token")
    @classmethod
    def _check_token(cls, token: SecretStr | None) -> SecretStr | None:
        if token and not re.fullmatch(r"[!-~]{1,256}", token.get_secret_value()):
            raise ValueError("takes up to 256 ASCII characters, and no spaces")
        return token

    @field_validator("operator_name")
    @classmethod
    def _check_operator_name(cls, name: str) -> str:
        return _fit_for_sms(name, 12)

    @field_validator("care_number")
    @classmethod
    def _check_care_number(cls, number: str) -> str:
        return _fit_for_sms(number, 16)

    @field_validator("time_zone")
    @classmethod
    def _check_time_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            raise ValueError("not a time zone such as Europe/Helsinki") from None
        return name

    @field_validator("region")
    @classmethod
    def _check_region(cls, region: str) -> str:
        Numbers(region.upper())
        return region.upper()

    @field_validator("test_clock", mode="before")
    @classmethod
    def _read_test_clock(cls, value: object) -> Instant | None:
        return None if value is None else parse_instant(value)


def _fit_for_sms(text: str, most: int) -> str:
    if first_non_gsm(text) or not text.isprintable():
        raise ValueError("has a character outside the GSM alphabet, which would triple every text")
    if not text.strip() or (septet_count(text) or 0) > most:
        raise ValueError(f"takes 1 to {most} characters, so that an alert fits one SMS")
    return text


def load_settings() -> Settings:
    try:
        return Settings()
    except ValidationError as error:
        raise SettingsError("\n".join(describe(error, _variable))) from None


def own_locales() -> Path | None:
    """SALDOBOT_LOCALES_DIR by itself, for the readers of files, which are given no settings."""
    folder = os.environ.get(f"{PREFIX}LOCALES_DIR")
    return Path(folder) if folder else None


def _variable(key: str) -> str:
    name = key.partition(".")[0].upper()
    name = PREFIX + name.removeprefix(PREFIX)
    return "PORT" if name == f"{PREFIX}PORT" and not _our_variables().get(name) else name


def _our_variables() -> dict[str, str]:
    return {
        name: value
        for name, value in os.environ.items()
        if name.startswith(PREFIX) and not is_service_link(name, value)
    }


def unknown_variables() -> list[str]:
    """Variables that look like ours but are not, which is usually a typo."""
    known = {PREFIX + name.upper() for name in Settings.model_fields}
    return sorted(_our_variables().keys() - known)


# Kubernetes gives every pod these for each service, such as one named saldobot or saldobot-db.
_SERVICE_LINK = re.compile(
    r".*_(SERVICE_(HOST|PORT(_\w+)?)|PORT_\d+_(TCP|UDP|SCTP)(_PROTO|_PORT|_ADDR)?)"
)


def is_service_link(name: str, value: object) -> bool:
    """Whether Kubernetes set this variable, in which case it is not one of our settings."""
    if name.endswith("_PORT") and str(value).startswith(("tcp://", "udp://", "sctp://")):
        return True
    return bool(_SERVICE_LINK.fullmatch(name))


def platform_warnings() -> list[str]:
    if os.environ.get("DATABASE_URL") and not os.environ.get("SALDOBOT_DATABASE_URL"):
        return [
            "DATABASE_URL is set but not used, so the data goes to saldobot.db, on a disk that "
            "the next deploy may wipe; set SALDOBOT_DATABASE_URL to the database that you mean"
        ]
    return []
