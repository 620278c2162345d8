"""Starts the real `saldobot` processes that the benchmarks measure, and makes their databases."""

import asyncio
import os
import secrets
import shutil
import sys
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import aiohttp

from benchmarks.support import population
from benchmarks.support.smsc import LoadSmsc, load_smsc
from benchmarks.support.timing import LONGEST_RUN_S, require

WINDOW = 100
_TOKEN = secrets.token_hex(16)


def environment_for(database_url: str, **more: str) -> dict[str, str]:
    inherited = {k: v for k, v in os.environ.items() if not k.startswith("SALDOBOT_")}
    own = {"database_url": database_url, "test_clock": population.NOW} | more
    return inherited | {f"SALDOBOT_{name.upper()}": value for name, value in own.items()}


@asynccontextmanager
async def running(
    *command: str | Path, **options: Any
) -> AsyncIterator[asyncio.subprocess.Process]:
    process = await asyncio.create_subprocess_exec(*command, **options)
    try:
        yield process
    finally:
        if process.returncode is None:
            process.kill()
        await process.wait()


async def wait_for_port(port: int) -> None:
    async with asyncio.timeout(30):
        while True:
            with suppress(ConnectionError):
                (await asyncio.open_connection("127.0.0.1", port))[1].close()
                return
            await asyncio.sleep(0.05)


async def saldobot(
    database_url: str, *arguments: str | Path, typed: str = "", **settings: str
) -> str:
    environment, pipe = environment_for(database_url, **settings), asyncio.subprocess.PIPE
    command = (sys.executable, "-m", "bot", *arguments)
    async with running(*command, env=environment, stdin=pipe, stdout=pipe, stderr=pipe) as process:
        output = await asyncio.wait_for(process.communicate(typed.encode()), LONGEST_RUN_S)
    require(process.returncode == 0, f"saldobot {arguments[0]} failed: {b''.join(output).decode()}")
    return output[0].decode()


@dataclass(frozen=True, slots=True)
class Rig:
    folder: Path
    lines: int  # of the large database; the small one has a tenth
    rounds: int

    async def populate(self, database_url: str, lines: int) -> None:
        file = self.folder / "population.csv"
        population.write_subscribers(file, lines)
        await saldobot(database_url, "import", "subscribers", file, test_clock=population.ACTIVATED)
        numbers = range(population.FIRST, population.FIRST + lines)
        population.write_usage(file, "a", ((n, str(population.spent_euros(n))) for n in numbers))
        await saldobot(database_url, "import", "usage", file)

    async def fresh_sqlite(self, lines: int, name: str = "run") -> Path:
        """A copy of the database with this many lines, which the real import makes once."""
        original, copy = self.folder / f"{lines}.db", self.folder / f"{name}.db"
        if not original.exists():
            await self.populate(f"sqlite:///{original}", lines)
        for leftover in self.folder.glob(f"{copy.name}*"):
            leftover.unlink()
        shutil.copy(original, copy)
        with copy.open("rb") as file:
            os.fsync(file.fileno())  # or the run's first fsync would pay for the copying
        return copy


@dataclass(frozen=True, slots=True)
class Served:
    smsc: LoadSmsc
    http: aiohttp.ClientSession
    urls: list[str]
    pids: list[int]

    async def call(self, method: str, path: str, instance: int = 0, **options: Any) -> Any:
        url = self.urls[instance % len(self.urls)] + path
        async with self.http.request(method, url, **options) as answer:
            require(answer.ok, f"{method} {path}: {await answer.text()}")
            return await answer.json()

    @property
    def peak_memory_mb(self) -> float:
        status = Path(f"/proc/{self.pids[0]}/status").read_text()
        return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


async def _ask_in_a_sentence(smsc: LoadSmsc) -> None:
    """Text each instance a sentence, so that none builds its sentence model while it is timed."""
    for stranger in range(population.FIRST - len(smsc.binds), population.FIRST):
        smsc.queue_text(stranger, b"paljonko olen kuluttanut rahaa")
    smsc.flush()
    await smsc.wait_for_submits(len(smsc.binds), 60)


@asynccontextmanager
async def serve(database: Path | str, instances: int = 1, **more: str) -> AsyncIterator[Served]:
    """Every setting but the window and `more` is the default, so fsync and all guards are on."""
    async with AsyncExitStack() as stack:
        smsc = await stack.enter_async_context(load_smsc())
        environment = environment_for(
            f"sqlite:///{database}" if isinstance(database, Path) else database,
            smpp_url=f"smpp://bench:bench@127.0.0.1:{smsc.port}",
            api_token=_TOKEN,
            port="0",
            **{"smpp_window": str(WINDOW)} | more,
        )
        urls, pids = [], []
        for _ in range(instances):
            command = (sys.executable, "-m", "bot", "serve")
            process = await stack.enter_async_context(
                running(*command, env=environment, stderr=asyncio.subprocess.PIPE)
            )
            assert process.stderr
            log = (await asyncio.wait_for(process.stderr.readline(), 120)).decode()
            require("Listening on" in log, f"saldobot serve failed: {log}")
            urls.append(log.split()[-1])
            pids.append(process.pid)
        await smsc.wait_bound(instances)
        await _ask_in_a_sentence(smsc)
        http = aiohttp.ClientSession(
            headers={"Authorization": f"Bearer {_TOKEN}"},
            timeout=aiohttp.ClientTimeout(total=LONGEST_RUN_S),
        )
        yield Served(smsc, await stack.enter_async_context(http), urls, pids)
