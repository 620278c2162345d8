"""docs/saldobot.service, by systemd's own checker, and its command as systemd would run it."""

import asyncio
import re
import shlex
import socket
import subprocess
import sys
from pathlib import Path

import aiohttp

from tests.support.ports import free_port
from tests.support.service import LINE, PATIENCE_S, TOKEN, call_command, run_command
from tests.support.system import require_program

UNIT = (Path(__file__).parents[2] / "docs/saldobot.service").read_text()
SAYS = dict(re.findall(r"^(\w+)=(.*)", UNIT, re.M))


def test_systemd_finds_nothing_to_say_of_it(tmp_path):
    file = tmp_path / "saldobot.service"
    file.write_text(UNIT.replace("/opt/saldobot/bin/saldobot", sys.executable))
    command = [require_program("systemd-analyze", "systemd"), "verify", file]
    verified = subprocess.run(command, capture_output=True, text=True)
    # A misspelt key is only warned of, and the system's own units may have warnings too.
    assert (verified.returncode, "saldobot" in verified.stderr) == (0, False), verified.stderr


def test_its_home_is_a_folder_that_the_sandbox_leaves_open():
    assert SAYS["Environment"] == f"HOME=/var/lib/{SAYS['StateDirectory']}"


async def test_its_command_serves_with_only_what_the_unit_gives_it(tmp_path):
    """The unit's folders are moved under `tmp_path`. Its user and its sandbox are not applied."""
    unit = UNIT.replace("/var/lib/", f"{tmp_path}/")
    unit = unit.replace("/opt/saldobot/bin", str(Path(sys.executable).parent))
    says, port = dict(re.findall(r"^(\w+)=(.*)", unit, re.M)), free_port()
    state = tmp_path / says["StateDirectory"]
    state.mkdir(int(says["StateDirectoryMode"], 8))
    environment = [
        "PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin",
        f"USER={says['User']}",
        f"STATE_DIRECTORY={state}",
        *shlex.split(says["Environment"]),
        f"SALDOBOT_PORT={port}",  # these two stand for the EnvironmentFile
        f"SALDOBOT_API_TOKEN={TOKEN}",
    ]
    process = await asyncio.create_subprocess_shell(
        f"ulimit -n {says['LimitNOFILE']} && exec {says['ExecStart']}",
        env=dict(each.split("=", 1) for each in environment),
        cwd=says["WorkingDirectory"],
        umask=int(says["UMask"], 8),
        stdin=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
    )
    try:
        await asyncio.wait_for(process.stderr.readuntil(b"Listening on"), 2 * PATIENCE_S)
        bearer = {"Authorization": f"Bearer {TOKEN}"}
        async with aiohttp.ClientSession(f"http://127.0.0.1:{port}", headers=bearer) as http:
            assert (await http.get("/readyz")).status == 200
            assert (await http.put(f"/v1/subscriptions/{LINE}")).status == 200
            assert "</html>" in await (await http.get("/console/sign-in")).text()
    finally:
        process.terminate()
        await asyncio.wait_for(process.communicate(), int(says["TimeoutStopSec"]))
    assert process.returncode == 0
    assert (state / "saldobot.db").stat().st_mode & 0o777 == 0o600


async def test_a_busy_port_is_tried_again_and_a_wrong_setting_is_not(settings):
    final = int(SAYS["RestartPreventExitStatus"])
    with socket.create_server(("127.0.0.1", 0)) as taken:
        status, _, errors = await run_command(settings | {"port": taken.getsockname()[1]}, "serve")
    assert (status, final, "already in use" in errors) == (1, 2, True)
    assert (await call_command(settings | {"port": "http"}, "serve"))[0] == final
