import asyncio
import os
import shutil
import sqlite3
import stat
from contextlib import closing

import pytest

from storage.upkeep import backup
from storage.upkeep.opening import sqlite_path
from tests.support.rows import CARRYING, contents, populate
from tests.support.service import base_settings, call_command, in_process


async def test_a_backup_of_a_running_service_restores_whole(api, smsc, settings, tmp_path):
    await populate(api, smsc)
    file = tmp_path / "backups" / "night's ?#.db"
    file.parent.mkdir()
    status, output, _ = await call_command(settings, "backup", file)
    assert (status, list(file.parent.iterdir())) == (0, [file]), output
    assert stat.S_IMODE(file.stat().st_mode) == 0o600
    expected = await contents(api.ledger.database)

    restored = shutil.copy(file, tmp_path / "restored.db")
    async with in_process(base_settings(f"sqlite:///{restored}")) as again:
        assert await contents(again.ledger.database) == expected
        assert (await again.post_usage(again.record(620, CARRYING, id="march")))["duplicates"] == 1
        assert (await again.line())["barred"]


async def test_a_backup_taken_during_writes_shows_one_moment(api, settings, tmp_path):
    await api.add_line(limit=1500)
    await api.spend("0.01")
    backing_up = asyncio.create_task(call_command(settings, "backup", tmp_path / "b.db"))
    while not backing_up.done():
        await api.post_usage(*(api.record("0.01") for _ in range(20)))
    with closing(sqlite3.connect(tmp_path / "b.db")) as db:
        totals = "SELECT spent_micros, (SELECT sum(amount_micros) FROM usage) FROM lines"
        spent, recorded = db.execute(totals).fetchone()
    assert spent == recorded > 0


@pytest.mark.parametrize("way", ["", "-wal", "-shm", "-journal", "symlink", "link"])
async def test_the_live_database_is_never_overwritten(api, settings, tmp_path, way):
    await api.add_line()
    live = sqlite_path(settings["database_url"])
    target = f"{live}{way}"
    if way in ("symlink", "link"):
        getattr(os, way)(live, target)
    status, _, errors = await call_command(settings, "backup", target)
    assert (status, "belongs to the live database" in errors) == (1, True)
    assert (await api.line())["plan"]


async def test_a_failed_backup_leaves_the_older_one_and_nothing_else(
    settings, tmp_path, monkeypatch
):
    def fill_the_disk(path):
        raise OSError(28, "No space left on device")

    older = tmp_path / "backups" / "b.db"
    older.parent.mkdir()
    older.write_text("yesterday")
    with monkeypatch.context() as patch:
        patch.setattr(backup, "sync", fill_the_disk)
        status, _, errors = await call_command(settings, "backup", older)
    assert (status, "No space left" in errors) == (1, True)
    assert (list(older.parent.iterdir()), older.read_text()) == ([older], "yesterday")

    assert (await call_command(settings, "backup", older))[0] == 0
    assert older.read_bytes().startswith(b"SQLite format 3")


@pytest.mark.parametrize(
    ("content", "cause"),
    [(None, "no such database"), (b"", "not a saldobot database"), (b"x" * 999, "not a database")],
)
async def test_what_is_not_our_database_is_not_backed_up(tmp_path, content, cause):
    if content is not None:
        (tmp_path / "live.db").write_bytes(content)
    settings = base_settings(f"sqlite:///{tmp_path}/live.db")
    status, _, errors = await call_command(settings, "backup", tmp_path / "b.db")
    assert (status, cause in errors, (tmp_path / "b.db").exists()) == (1, True, False)


async def test_a_place_that_cannot_take_a_backup_is_named(settings, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "other.db-wal").touch()
    for name, cause in [
        ("missing/b.db", "No such file or directory"),
        ("pipe", "not a plain file"),
        ("other.db", "open as a database"),
    ]:
        status, _, errors = await call_command(settings, "backup", tmp_path / name)
        assert (status, cause in errors) == (1, True), errors


async def test_on_postgresql_it_points_to_pg_dump(tmp_path):
    settings = base_settings("postgresql://user:hunter22@127.0.0.1/saldobot")
    status, _, errors = await call_command(settings, "backup", tmp_path / "b.db")
    assert (status, "pg_dump" in errors, "hunter22" in errors) == (2, True, False)
