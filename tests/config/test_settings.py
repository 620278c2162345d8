"""Settings are checked at start, and the manual lists each. UPDATE_DOCS=1 rewrites its tables."""

import os
from datetime import UTC
from pathlib import Path

import pytest
from pydantic import SecretStr

from bot.config.gateway import GatewaySettings
from bot.config.settings import Settings, SettingsError, load_settings
from bot.config.sign_on import SignOnSettings
from bot.smpp.settings import LinkSettings
from bot.values.instants import parse_instant
from bot.values.quiet_hours import QuietHours

PAGE = Path(__file__).parents[2] / "docs/reference/settings.md"


@pytest.mark.parametrize(
    "name, value",
    [
        ("SALDOBOT_DATABASE_URL", "mysql://user:hunter2@host/db"),
        ("SALDOBOT_SMPP_URL", "http://id:hunter2@host"),
        ("SALDOBOT_SMPP_WINDOW", "0"),
        ("SALDOBOT_SMPP_RATE", "nan"),
        ("SALDOBOT_SMPP_ALPHABET", "utf8"),
        ("SALDOBOT_USSD_ABORT_OPS", "999"),
        ("SALDOBOT_PORT", "70000"),
        ("SALDOBOT_API_TOKEN", "hunter2 hunter2"),
        ("SALDOBOT_WEBHOOK_URL", "ftp://hunter2"),
        ("SALDOBOT_WEBHOOK_SECRET", "whsec_hunter2!"),
        ("SALDOBOT_OPERATOR_NAME", "Thirteen long"),
        ("SALDOBOT_CARE_NUMBER", "020\u00a0123"),
        ("SALDOBOT_TIME_ZONE", "Helsinki"),
        ("SALDOBOT_TIME_ZONE", "Europe"),
        ("SALDOBOT_REGION", "Finland"),
        ("SALDOBOT_PLANS_DIR", "no-such-folder"),
        ("SALDOBOT_RETENTION_DAYS", "10"),
        ("SALDOBOT_QUIET_HOURS", "25-08"),
        ("SALDOBOT_TEST_CLOCK", "2027-03-05T12:00"),
    ],
)
def test_a_bad_setting_names_itself_and_hides_its_value(monkeypatch, name, value):
    monkeypatch.setenv(name, value)
    with pytest.raises(SettingsError) as raised:
        load_settings()
    assert str(raised.value).startswith(f"{name}: ")
    assert "hunter2" not in str(raised.value)


def test_a_webhook_is_never_sent_unsigned(monkeypatch):
    monkeypatch.setenv("SALDOBOT_WEBHOOK_URL", "http://127.0.0.1:1/")
    with pytest.raises(SettingsError, match="SALDOBOT_WEBHOOK_SECRET"):
        load_settings()


def test_an_empty_variable_is_unset_and_our_own_port_outranks_the_plain_one(monkeypatch):
    for name, value in {"SALDOBOT_API_TOKEN": "", "PORT": "1", "SALDOBOT_PORT": "2"}.items():
        monkeypatch.setenv(name, value)
    settings = load_settings()
    assert (settings.api_token, settings.port) == (None, 2)


@pytest.mark.parametrize(
    "hours, quiet, loud",
    [
        ("21-08", ["21:00", "00:00", "07:59"], ["08:00", "20:59"]),
        ("01:30-6", ["01:30", "05:59"], ["01:29", "06:00"]),
        ("none", [], ["00:00", "12:00"]),
    ],
)
def test_quiet_hours_include_their_start_and_not_their_end(hours, quiet, loud):
    parsed = QuietHours.parse(hours)
    held = [at for at in quiet + loud if parsed.hold_at(parse_instant(f"2027-03-05T{at}:00Z"), UTC)]
    assert held == quiet


def shown(default):
    if isinstance(default, SecretStr):
        default = default.get_secret_value()
    if isinstance(default, tuple):
        default = ",".join(map(str, default))
    if isinstance(default, bool):
        default = str(default).lower()
    return "" if default in (None, "") else f"`{default}`"


def table(title, names):
    rows = [f"## {title}\n", "| name | default | meaning |", "|---|---|---|"]
    for name, field in Settings.model_fields.items():
        if name in names:
            meaning = field.description.replace("*", "\\*")
            rows.append(f"| `SALDOBOT_{name.upper()}` | {shown(field.default)} | {meaning} |")
    return "\n".join(rows) + "\n"


def test_the_manual_lists_every_setting_as_it_is():
    link, sign_on = LinkSettings.model_fields.keys(), SignOnSettings.model_fields.keys()
    gateway = GatewaySettings.model_fields.keys()
    introduction = PAGE.read_text(encoding="utf-8").partition("\n## ")[0]
    tables = (
        table("The service", Settings.model_fields.keys() - link - gateway - sign_on),
        table("The SMSC and USSD gateways", link),
        table("An SMS gateway over HTTP", gateway),
        table("Single sign-on", sign_on),
    )
    expected = "\n".join([introduction, *tables])
    if os.environ.get("UPDATE_DOCS"):
        PAGE.write_text(expected, encoding="utf-8")
    assert PAGE.read_text(encoding="utf-8") == expected
