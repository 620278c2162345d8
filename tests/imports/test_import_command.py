import asyncio
import csv
import gzip
import os
import pty
import signal
import sys

import pytest

from bot.imports.load import SLICE_ROWS
from tests.support.files import NUMBER, row, usage_csv
from tests.support.service import call_command, environment, run_command, until

NOW = "2027-03-10T12:00:00+02:00"
SUBSCRIBER = f"msisdn,language,limit\n{NUMBER},sv,500\n"


async def load(settings, kind, content, *options):
    return await call_command(settings, "import", kind, "-", *options, stdin=content)


@pytest.fixture
async def api(api):
    await api.add_line(NUMBER)
    await api.move_clock(NOW)
    return api


@pytest.mark.both_databases
async def test_a_running_service_sends_the_alert_that_an_import_raises(api, settings):
    piped = gzip.compress(usage_csv(row("a", "399.99"), row("b", "0.01")).encode())
    result = await run_command(settings, "import", "usage", "-", stdin=piped)
    told = "Load 1. Lines: 1 alerted, 0 barred, 0 lifted, 0 stopped.\n"
    assert result == (0, "Usage: 2 accepted, 0 duplicates, 0 rejected.\n" + told, "")

    async def alert_was_sent():
        texts = await api.timeline(NUMBER, "text")
        return any("80 %" in str(text) and "queued" not in str(text) for text in texts)

    await until(alert_was_sent)


async def test_rejected_rows_are_told_in_order_and_the_corrected_file_counts_the_rest(
    api, settings, tmp_path
):
    bad = [
        row("b", msisdn="0457000009"),
        row("c", "=1+1"),
        row("a", "2.00"),
        row("d", "-1"),
        row("e", at="2027-03-11 12:00"),
    ]
    rejects = tmp_path / "rejects.csv"
    status, _, errors = await load(
        settings, "usage", usage_csv(row("a"), *bad), "--rejects", rejects
    )
    assert status == 1
    assert 'line 6, column amount "-1.00": only a credit may be negative\n' in errors
    assert [cells[:3] for cells in csv.reader(rejects.read_text("utf-8-sig").splitlines())] == [
        ["line", "column", "value"],
        ["3", "msisdn", "'+358457000009"],
        ["4", "amount", "'=1+1"],
        ["5", "id", "a"],
        ["6", "amount", "'-1.00"],
        ["7", "occurred_at", "2027-03-11T12:00:00+02:00"],
    ]
    corrected = await load(settings, "usage", usage_csv(*map(row, "abcde")))
    told = "Load 2. Lines: 0 alerted, 0 barred, 0 lifted, 0 stopped.\n"
    assert corrected == (0, "Usage: 4 accepted, 1 duplicate, 0 rejected.\n" + told, "")
    assert (await api.line(NUMBER))["spent"] == "7.50"


async def test_only_the_first_rejections_are_printed(api, settings):
    _, output, errors = await load(settings, "usage", usage_csv(*[row("a", "?")] * 500))
    assert "500 rejected" in output
    assert errors.splitlines()[20:] == ["... and 480 more; --rejects FILE lists them all"]


async def test_a_dry_run_foretells_the_real_load_and_stores_nothing(api, settings):
    repeats = [row("0"), row("1", "9"), row("x", "-1"), row("x"), row("x"), row("x", "9")]
    content = usage_csv(*(row(str(n)) for n in range(SLICE_ROWS + 30)), *repeats)
    events = await api.events()
    status, output, errors = await load(settings, "usage", content, "--dry-run")
    assert ((await api.line(NUMBER))["spent"], await api.events()) == ("0.00", events)
    assert (status, errors.count("column")) == (1, 3)
    real = (await load(settings, "usage", content))[1].splitlines()[0]
    assert real == f"Usage: {SLICE_ROWS + 31} accepted, 2 duplicates, 3 rejected."
    assert output.startswith(real + " Dry run: nothing was stored.\n")


async def test_only_loading_subscribers_makes_a_database(settings, tmp_path):
    folder = tmp_path / "new"
    folder.mkdir()
    settings |= {"database_url": f"sqlite:///{folder}/new.db"}
    assert "no such database" in (await load(settings, "usage", usage_csv(row("a"))))[2]
    assert "1 added" in (await load(settings, "subscribers", SUBSCRIBER, "--dry-run"))[1]
    assert list(folder.iterdir()) == []
    await load(settings, "subscribers", SUBSCRIBER)
    assert "1 unchanged" in (await load(settings, "subscribers", SUBSCRIBER))[1]


async def test_two_rows_for_one_line_do_not_undo_each_other_at_every_load(start, settings):
    api = await start()
    content = f"msisdn,limit\n{NUMBER},1000\n0457000001,500\n{NUMBER},1000\n0457000002,7\n"
    for _ in range(2):
        status, _, errors = await load(settings, "subscribers", content)
        assert status == 1
        assert "line 2 has the same msisdn with other values" in errors
        assert 'line 5, column limit "7.00"' in errors
    assert await api.event_types() == ["service.activated"]


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
async def test_an_interrupted_import_is_finished_by_repeating_it(api, settings, tmp_path, ending):
    file = tmp_path / "usage.csv"
    file.write_text(usage_csv(*(row(str(n), "0.01") for n in range(10_000))))
    process = await asyncio.create_subprocess_exec(
        *(sys.executable, "-m", "bot", "import", "usage", file),
        env=environment(settings),
        stderr=asyncio.subprocess.PIPE,
    )

    async def has_begun():
        return (await api.line(NUMBER))["spent"] != "0.00"

    await until(has_begun)
    process.send_signal(ending)
    assert b"Traceback" not in (await process.communicate())[1]
    assert (await call_command(settings, "import", "usage", file))[0] == 0
    assert (await api.line(NUMBER))["spent"] == "100.00"


async def test_a_terminal_shows_progress(settings, tmp_path):
    (tmp_path / "lines.csv").write_text(SUBSCRIBER)
    screen, terminal = pty.openpty()
    process = await asyncio.create_subprocess_exec(
        *(sys.executable, "-m", "bot", "import", "subscribers", tmp_path / "lines.csv"),
        env=environment(settings) | {"TERM": "xterm", "COLUMNS": "80"},
        stderr=terminal,
    )
    assert await process.wait() == 0
    with os.fdopen(screen, "rb", buffering=0) as shown, os.fdopen(terminal, "wb"):
        assert b" rows, 0 rejected" in shown.read(65_536)


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        (["missing.csv"], 2, "does not exist"),
        (["."], 2, "is a directory"),
        (["lines.csv"], 1, "lines.csv: line 1: no column for id, amount"),
        (["lines.csv", "--rejects", "./lines.csv"], 2, "would overwrite"),
        (["lines.csv", "--rejects", "nowhere/rejects.csv"], 2, "No such file"),
    ],
)
async def test_a_mistake_is_named(settings, tmp_path, monkeypatch, arguments, status, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "lines.csv").write_text(SUBSCRIBER)
    result = await call_command(settings, "import", "usage", *arguments)
    assert (result[0], result[1]) == (status, "")
    assert cause in result[2]
    assert (tmp_path / "lines.csv").read_text() == SUBSCRIBER


async def test_rejected_rows_are_mended_and_loaded_by_the_same_command(api, settings, tmp_path):
    again = tmp_path / "again.csv"
    content = usage_csv(row("a"), row("=b", "x"), row("c", msisdn="+358457000009"))
    assert (await load(settings, "usage", content, "--rejected-rows", str(again)))[0] == 1
    again.write_text(again.read_text().replace(",x,", ",2,").replace("000009", "000001"))
    command = ("import", "usage", str(again))
    assert (await call_command(settings, *command, "--rejected-rows", str(again)))[0] == 2
    assert (await call_command(settings, *command))[0] == 0
    whole = usage_csv(row("a"), row("=b", "2"), row("c"))
    assert "0 accepted, 3 duplicates" in (await load(settings, "usage", whole))[1]
