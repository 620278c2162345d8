"""What hosting platforms put in the environment."""

import pytest

from bot.config.settings import SettingsError, load_settings, unknown_variables
from tests.support.service import call_command

LINKS = {
    "SALDOBOT_PORT": "tcp://10.0.0.11:80",
    "SALDOBOT_PORT_80_TCP": "tcp://10.0.0.11:80",
    "SALDOBOT_PORT_80_TCP_ADDR": "10.0.0.11",
    "SALDOBOT_PORT_80_TCP_PORT": "80",
    "SALDOBOT_PORT_80_TCP_PROTO": "tcp",
    "SALDOBOT_SERVICE_HOST": "10.0.0.11",
    "SALDOBOT_SERVICE_PORT": "80",
    "SALDOBOT_SERVICE_PORT_HTTP": "80",
    "SALDOBOT_DB_PORT": "tcp://10.0.0.12:5432",
    "SALDOBOT_DB_SERVICE_HOST": "10.0.0.12",
}


def test_the_variables_of_a_kubernetes_service_are_passed_over(monkeypatch):
    for name, value in (LINKS | {"SALDOBOT_SMPP_PORT": "2775"}).items():
        monkeypatch.setenv(name, value)
    assert (load_settings().port, unknown_variables()) == (8080, ["SALDOBOT_SMPP_PORT"])
    monkeypatch.setenv("PORT", "9000")
    assert load_settings().port == 9000
    monkeypatch.setenv("PORT", "nine")
    with pytest.raises(SettingsError, match=r"^PORT"):
        load_settings()


async def test_a_platforms_database_is_not_passed_over_in_silence(monkeypatch, tmp_path, settings):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("DATABASE_URL", "postgres://user:hunter22@127.0.0.1/app")
    status, output, _ = await call_command({}, "check")
    assert (status, "set SALDOBOT_DATABASE_URL" in output, "hunter22" in output) == (0, True, False)
    assert "DATABASE_URL" not in (await call_command(settings, "check"))[1]
