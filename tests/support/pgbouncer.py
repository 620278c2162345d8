"""A throwaway PgBouncer on loopback."""

import socket
import subprocess
import tempfile
from contextlib import asynccontextmanager
from pathlib import Path

from tests.support.ports import free_port
from tests.support.postgres import hand_over
from tests.support.service import until
from tests.support.system import require_program

_CONFIGURATION = """
[databases]
* = host=127.0.0.1 port={server}
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = {port}
unix_socket_dir =
auth_type = trust
auth_file = users
pool_mode = {mode}
default_pool_size = {size}
server_round_robin = 1
"""


def is_listening(port):
    with socket.socket() as client:
        return client.connect_ex(("127.0.0.1", port)) == 0


@asynccontextmanager
async def pooled(postgres, url, mode):
    """Yields `url` by way of the pooler. Its clients take turns on few sessions if they can."""
    program, port = require_program("pgbouncer"), free_port()
    size = 20 if mode == "session" else 3
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "users").write_text('"test" ""\n')
        (folder / "pgbouncer.ini").write_text(
            _CONFIGURATION.format(server=postgres.port, port=port, mode=mode, size=size)
        )
        command = [program, "--quiet", "pgbouncer.ini"]
        with subprocess.Popen(command, cwd=folder, user=hand_over(folder)) as process:
            try:
                await until(lambda: is_listening(port))
                yield url.replace(f":{postgres.port}/", f":{port}/")
            finally:
                process.kill()
