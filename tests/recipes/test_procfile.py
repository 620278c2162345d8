"""The Procfile's line, run by a shell with what a platform puts in the environment."""

import asyncio
import os
import sys
import tomllib
from pathlib import Path

import aiohttp

from bot.api.connections import IDLE_TIMEOUT_S
from tests.support.ports import free_port
from tests.support.service import PATIENCE_S, environment

ROOT = Path(__file__).parents[2]


def test_a_platform_installs_every_extra_that_a_setting_can_need():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = sorted(project["optional-dependencies"].keys() - {"test", "lint"})
    assert f".[{','.join(extras)}]" in (ROOT / "requirements.txt").read_text().splitlines()


def test_an_idle_connection_outlasts_the_platforms_routers():
    heroku_s, google_cloud_s = 90, 600
    assert max(heroku_s, google_cloud_s) < IDLE_TIMEOUT_S


async def test_it_listens_where_a_router_reaches_it_and_warns_of_the_database(tmp_path):
    kind, command = (ROOT / "Procfile").read_text().split(":", 1)
    port = free_port()
    platform = {
        "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
        "PORT": str(port),
        "DATABASE_URL": "postgres://app@127.0.0.1/app",
    }
    process = await asyncio.create_subprocess_shell(
        f"exec {command}",
        env=environment({}) | platform,
        cwd=tmp_path,
        stderr=asyncio.subprocess.PIPE,
    )
    try:
        log = await asyncio.wait_for(process.stderr.readuntil(b"Listening on"), 2 * PATIENCE_S)
        assert b"set SALDOBOT_DATABASE_URL" in log
        assert f"0.0.0.0:{port}".encode() in await process.stderr.readline()
        async with aiohttp.request("GET", f"http://127.0.0.1:{port}/readyz") as answer:
            assert (kind, answer.status) == ("web", 200)
    finally:
        process.terminate()
        await process.communicate()
    assert process.returncode == 0
