"""A command run beside no database says which file it made or missed."""

import pytest

from tests.support.files import NUMBER, row, usage_csv
from tests.support.service import call_command

RELATIVE = {"database_url": "sqlite:///saldobot.db"}


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("command", "stdin"),
    [
        ("import subscribers -", f"msisdn\n{NUMBER}\n"),
        ("user add desk1 --role admin --password-stdin", "a long enough password\n"),
        ("token create billing --scope usage", None),
    ],
)
async def test_a_new_database_is_named_once_and_in_full(tmp_path, command, stdin):
    status, output, errors = await call_command(RELATIVE, *command.split(), stdin=stdin)
    assert (status, errors.count(f"new database: {tmp_path}/saldobot.db\n")) == (0, 1)
    assert "new database" not in output
    assert "new database" not in (await call_command(RELATIVE, *command.split(), stdin=stdin))[2]


@pytest.mark.parametrize(
    "command", ["import usage -", f"show {NUMBER}", "user list", "backup copy.db"]
)
async def test_a_missing_database_is_named_in_full(tmp_path, command):
    status, _, errors = await call_command(RELATIVE, *command.split(), stdin=usage_csv(row("a")))
    assert (status, list(tmp_path.iterdir())) == (1, [])
    assert f"{tmp_path}/saldobot.db: no such database" in errors
