"""docs/how-to/restore.md's commands as written, with a folder of our own and no systemd."""

import asyncio
import os
import re
import shlex
import subprocess
from pathlib import Path

import pytest

from storage.upkeep.opening import sqlite_path
from tests.support.endpoint import run_endpoint
from tests.support.postgres import find_programs
from tests.support.rows import contents
from tests.support.service import LINE, call_command, environment, in_process, until

PAGE = (Path(__file__).parents[2] / "docs/how-to/restore.md").read_text()
SQLITE_STEPS = re.findall(r"^\$ (saldobot .*)", PAGE, re.M)
POSTGRESQL_STEPS = re.findall(r"```sh\n(.*?)```", PAGE, re.S)
LATER = {
    "kind": "service",
    "texts": {"fi": "Huoltokatko"},
    "audience": {"numbers": [LINE]},
    "send_at": "2027-03-09T12:00:00+02:00",
}


async def follow(block, settings, folder):
    """Returns what saldobot printed."""
    printed = ""
    for line in (
        block.replace("\\\n", "").replace("/var/backups/saldobot", str(folder)).splitlines()
    ):
        program, *arguments = shlex.split(line)
        if program == "saldobot":
            status, printed, errors = await call_command(settings, *arguments)
            assert status == 0, errors
        elif program != "systemctl":
            variables = environment(settings) | {"PATH": f"{find_programs()}:{os.defpath}"}
            await asyncio.to_thread(subprocess.run, line, shell=True, check=True, env=variables)
    return printed


@pytest.mark.both_databases
async def test_the_receiver_misses_no_bar_after_a_disaster_or_two(
    request, settings, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    live = sqlite_path(settings["database_url"])
    back_up, restore = SQLITE_STEPS if live else POSTGRESQL_STEPS
    seen = []

    async def bar_the_line(api):
        """Returns the ids that the receiver got for it."""
        assert not (await api.line())["barred"]
        await api.spend(400, id="after the backup")
        (bar,) = [each for each in await api.events() if each["type"] == "bar.set"]
        await until(lambda: bar["id"] in seen)
        return [each["id"] for each in await api.events(after=last_backed_up)]

    async with run_endpoint() as endpoint:
        endpoint.status_for = lambda event: seen.append(event["id"]) or 204
        settings |= endpoint.settings
        async with in_process(settings) as api:
            await api.add_line()
            await api.spend(100, id="before the backup")
            backed_up = (await api.ok("POST", "/v1/broadcasts", LATER))["id"]
            last_backed_up = (await api.events())[-1]["id"]
            await follow(back_up, settings, tmp_path)
            event_ids = await bar_the_line(api)
            broadcast_ids = [(await api.ok("POST", "/v1/broadcasts", LATER))["id"]]

        for _ in range(2):
            if live:
                live.write_bytes(b"what a failing disk left")
            else:
                settings["database_url"] = request.getfixturevalue("postgres").new_database()
            assert f"saldobot broadcast: {backed_up}\n" in await follow(restore, settings, tmp_path)
            async with in_process(settings) as api:
                assert (await api.post_usage(api.record(100, id="before the backup")))["duplicates"]
                assert (await api.ok("GET", f"/v1/broadcasts/{backed_up}"))["state"] == "paused"
                cursor, new_ids = event_ids[-1], await bar_the_line(api)
                assert [each["id"] for each in await api.events(after=cursor)] == new_ids
                event_ids += new_ids
                broadcast_ids.append((await api.ok("POST", "/v1/broadcasts", LATER))["id"])
                audit = (await contents(api.ledger.database))["audit"]
                assert "database.restore" in [row["action"] for row in audit]

    assert event_ids[-1] < 2**53  # or a JavaScript receiver would round it
    assert broadcast_ids == sorted(set(broadcast_ids))
    if live:
        assert len(list(tmp_path.glob(f"{live.name}.replaced-*/{live.name}"))) == 2
