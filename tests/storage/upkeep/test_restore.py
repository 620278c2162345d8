"""What `saldobot restore` refuses, and its other ways. The whole drill is in tests/recipes."""

import shutil

import pytest

from storage.upkeep.opening import sqlite_path
from tests.support.released.database import SAID
from tests.support.service import LINE, as_process, base_settings, call_command, in_process


def files_in(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda whole: b"", "not a saldobot database"),
        (lambda whole: b"id,msisdn\n" * 100, "not a database"),
        (lambda whole: whole[: len(whole) // 2], "malformed"),
        (lambda whole: b"PGDMP\x01\x0e", "is from pg_dump"),
    ],
)
async def test_a_bad_backup_changes_nothing(settings, tmp_path, damage, cause):
    file = tmp_path / "backup.db"
    assert (await call_command(settings, "backup", file))[0] == 0
    file.write_bytes(damage(file.read_bytes()))
    before = files_in(tmp_path)
    status, _, errors = await call_command(settings, "restore", file)
    assert (status != 0, cause in errors, files_in(tmp_path)) == (True, True, before), errors


async def test_a_database_in_use_is_refused_and_a_killed_ones_log_is_set_aside(settings, tmp_path):
    file = tmp_path / "backup.db"
    assert (await call_command(settings, "backup", file))[0] == 0
    async with as_process(settings, forked=True) as api:
        await api.add_line()
        status, _, errors = await call_command(settings, "restore", file)
        assert (status, "stop the service first" in errors) == (1, True)
    assert (await call_command(settings, "restore", file))[0] == 0

    (replaced,) = tmp_path.glob("*.replaced-*/test.db")
    assert (await call_command(settings, "show", LINE))[0] == 1
    assert (await call_command(base_settings(f"sqlite:///{replaced}"), "show", LINE))[0] == 0


@pytest.mark.parametrize("in_place", [False, True])
async def test_the_first_releases_file_comes_back_upgraded(released, settings, tmp_path, in_place):
    file = shutil.copy(sqlite_path(settings["database_url"]), tmp_path / "backup.db")
    before = file.read_bytes()
    assert (await call_command(settings, "restore"))[0] == 2
    assert (await call_command(settings, "restore", "--in-place" if in_place else file))[0] == 0
    assert file.read_bytes() == before
    async with in_process(settings) as api:
        await api.add_line("+358409999999")
        (activated,) = await api.events(msisdn="+358409999999")
    assert activated["id"] > SAID["events"][-1]["id"] + 10**12


async def test_on_postgresql_it_comes_after_pg_restore(postgres):
    settings = base_settings(postgres.new_database())
    for arguments, expected in (([], 1), ([__file__], 2)):
        status, _, errors = await call_command(settings, "restore", *arguments)
        assert (status, "pg_restore" in errors) == (expected, True)
