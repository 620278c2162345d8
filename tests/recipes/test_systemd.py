"""docs/saldobot.service, by systemd's own checker and against the real exit statuses."""

import re
import socket
import subprocess
import sys
from pathlib import Path

from tests.support.service import call_command, run_command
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


async def test_a_busy_port_is_tried_again_and_a_wrong_setting_is_not(settings):
    final = int(SAYS["RestartPreventExitStatus"])
    with socket.create_server(("127.0.0.1", 0)) as taken:
        status, _, errors = await run_command(settings | {"port": taken.getsockname()[1]}, "serve")
    assert (status, final, "already in use" in errors) == (1, 2, True)
    assert (await call_command(settings | {"port": "http"}, "serve"))[0] == final
