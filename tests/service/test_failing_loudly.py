"""Trouble that could pass in silence is named in /readyz, `check`, the log and the metrics."""

import errno
import shutil
import sqlite3
from types import SimpleNamespace

import pytest

from bot.actions.outbox.dispatch import Dispatch
from bot.actions.webhooks import leases
from bot.delivery.texts import TextSender
from bot.service import chores
from storage.engine.database import StorageError
from storage.engine.sqlite import translated_errors
from storage.upkeep.opening import open_database
from tests.api.test_metrics import scrape
from tests.service.test_clock_jumps import unready
from tests.storage.upkeep.test_upgrades import run_sql
from tests.support.endpoint import run_endpoint
from tests.support.service import LINE, call_command, until


@pytest.fixture(autouse=True)
def _quick_retries(monkeypatch):
    monkeypatch.setattr(chores, "_AFTER_FAULT_S", 0.05)
    monkeypatch.setattr(chores, "_RECOVERED_AFTER_S", 0.3)


async def becomes_unready(api, task):
    async def cause():
        return task in (found := await unready(api) or "") and found

    return await until(cause)


async def becomes_ready(api):
    async def is_ready():
        return await unready(api) is None

    await until(is_ready)


async def test_sending_that_keeps_failing_is_not_ready_until_it_works(api, smsc, database_url):
    await api.add_line()
    trigger = "CREATE TRIGGER stuck BEFORE UPDATE ON texts BEGIN SELECT RAISE(ABORT, 'stuck'); END"
    await run_sql(database_url, trigger)
    await api.spend(500)
    assert "Sending texts keeps failing: stuck" in await becomes_unready(api, "Sending")
    assert (await scrape(api))["tasks_failing"] == 1

    await run_sql(database_url, "DROP TRIGGER stuck")
    await becomes_ready(api)
    await until(lambda: smsc.phone(LINE).inbox)


async def test_the_cause_quotes_no_words_of_an_unknown_error(api, monkeypatch):
    async def crash(*_):
        raise KeyError("a subscriber's text")

    monkeypatch.setattr(Dispatch, "apply", crash)
    await api.add_line()
    cause = await becomes_unready(api, "Sending")
    assert ("KeyError" in cause, "subscriber" in cause) == (True, False)


async def test_a_fault_in_starting_a_round_of_sending_does_not_stop_the_ledger(api, monkeypatch):
    monkeypatch.setattr(TextSender, "_join_batch", lambda _: 1 / 0)
    await api.add_line()
    assert "ZeroDivisionError" in await becomes_unready(api, "Sending")
    await api.spend(500)


@pytest.mark.parametrize(
    "step",
    ["bot.delivery.webhooks.sender.post_event", "bot.actions.webhooks.leases.RecordPost.apply"],
)
async def test_webhook_posts_that_fail_by_our_own_fault_are_not_ready(start, monkeypatch, step):
    monkeypatch.setattr(leases, "_FIRST_RETRY", 10_000)
    monkeypatch.setattr(leases, "POST_LEASE", 500_000)
    async with run_endpoint() as endpoint:
        api = await start(smpp_url=None, **endpoint.settings)
        with monkeypatch.context() as broken:
            broken.setattr(step, lambda *_: 1 / 0)
            for number in (LINE, "+358401234568", "+358401234569"):
                await api.add_line(number)
            assert "ZeroDivisionError" in await becomes_unready(api, "Posting to the webhook")
        await becomes_ready(api)
        await until(lambda: endpoint.of_line(LINE))


async def test_a_task_that_never_returns_is_well_again_once_it_stays_up(start, tmp_path):
    (folder := tmp_path / "in").mkdir()
    api = await start(watch_dir=folder, watch_quiet_s=0.1, smpp_url=None)
    await until(lambda: any(folder.iterdir()))
    folder.rename(tmp_path / "gone")
    folder.touch()
    assert "Watching the folder keeps failing" in await becomes_unready(api, "Watching")
    folder.unlink()
    folder.mkdir(exist_ok=True)
    await becomes_ready(api)


async def test_a_sqlite_that_is_too_old_is_refused(settings, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 34, 1))
    status, output, _ = await call_command(settings, "check")
    assert (status, "3.35 or later is needed" in output) == (1, True)
    with pytest.raises(StorageError, match="too old"):
        await open_database(settings["database_url"])


async def test_check_finds_a_full_disk(settings, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    status, output, _ = await call_command(settings, "check")
    assert (status, "No space left on device" in output) == (1, True)


@pytest.mark.parametrize(("free", "is_named"), [(0, True), (10**9, False)])
def test_an_io_error_on_a_full_disk_says_that_it_is_full(tmp_path, monkeypatch, free, is_named):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=free))
    error = sqlite3.OperationalError("disk I/O error")
    error.sqlite_errorcode = sqlite3.SQLITE_IOERR_SHMSIZE
    with pytest.raises(StorageError) as raised, translated_errors(tmp_path / "saldobot.db"):
        raise error
    assert ("disk is full" in raised.value.public) == is_named


async def test_a_disk_that_is_nearly_full_is_warned_of(start, settings, monkeypatch, caplog):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=90_000_000))
    api = await start(smpp_url=None)
    await until(lambda: "has only 90 MB free" in caplog.text)
    samples = await scrape(api)
    assert samples["disk_free_bytes"] < samples["disk_needed_bytes"]
    assert await unready(api) is None
    status, output, _ = await call_command(settings, "check")
    assert (status, "has only 90 MB free" in output) == (0, True)
