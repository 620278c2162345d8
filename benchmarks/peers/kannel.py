"""A baseline for SMS replies: the Kannel gateway with a file store and no Nagle's algorithm."""

import asyncio
import os
import secrets
import shutil
import subprocess
import sys
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.support.rig import running, wait_for_port
from benchmarks.support.smsc import LoadSmsc, load_smsc
from tests.support.ports import free_port

_SEARCH_PATH = f"{os.environ.get('PATH', '')}:/usr/sbin"
_SETTLE_S = 1.0  # smsbox has no way to tell that it has reached bearerbox


def is_installed() -> bool:
    return all(shutil.which(name, path=_SEARCH_PATH) for name in ("bearerbox", "smsbox", "gcc"))


def _configuration(smsc_port: int, box_port: int, application_port: int) -> str:
    groups: dict[str, dict[str, object]] = {
        "core": {
            "admin-interface": "127.0.0.1",
            "admin-port": free_port(),
            "admin-password": secrets.token_hex(8),
            "smsbox-interface": "127.0.0.1",
            "smsbox-port": box_port,
            "smsbox-max-pending": 1000,
            "store-type": "file",
            "store-location": "store",
        },
        "smsc": {
            "smsc": "smpp",
            "host": "127.0.0.1",
            "port": smsc_port,
            "transceiver-mode": "true",
            "smsc-username": "bench",
            "smsc-password": "bench",
            "system-type": "",
            "max-pending-submits": 1000,
        },
        "smsbox": {"bearerbox-host": "127.0.0.1", "max-pending-requests": 512},
        "sms-service": {
            "keyword": "saldo",
            "catch-all": "true",
            "max-messages": 1,
            "get-url": f"http://127.0.0.1:{application_port}/?from=%p",
        },
    }
    return "\n".join(
        f"group = {group}\n" + "".join(f'{key} = "{value}"\n' for key, value in values.items())
        for group, values in groups.items()
    )


@asynccontextmanager
async def kannel(database: Path) -> AsyncIterator[LoadSmsc]:
    async with AsyncExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory(dir=database.parent)))
        source, library = Path(__file__).with_name("no_nagle.c"), folder / "no_nagle.so"
        subprocess.run(["gcc", "-shared", "-fPIC", "-o", library, source], check=True)
        smsc = await stack.enter_async_context(load_smsc())
        box_port, application_port = free_port(), free_port()
        (folder / "store").touch()
        (folder / "kannel.conf").write_text(_configuration(smsc.port, box_port, application_port))

        application = ("-m", "benchmarks.peers.kannel_application", database, str(application_port))
        await stack.enter_async_context(running(sys.executable, *application))
        await wait_for_port(application_port)
        options = {"cwd": folder, "env": {"PATH": _SEARCH_PATH, "LD_PRELOAD": str(library)}}
        for program in ("bearerbox", "smsbox"):
            await stack.enter_async_context(running(program, "-v", "4", "kannel.conf", **options))
            await smsc.wait_bound()
            await asyncio.sleep(_SETTLE_S)
        yield smsc
