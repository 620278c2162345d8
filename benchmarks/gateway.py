"""Benchmark: how full the window stays against an HTTP gateway that answers in 50 ms."""

import asyncio
import sys
from collections.abc import AsyncIterator
from statistics import median
from time import perf_counter

import aiohttp
from aiohttp import web

from benchmarks.support import population
from benchmarks.support.rig import Rig, environment_for, running
from benchmarks.support.timing import LONGEST_RUN_S, Finding, require
from benchmarks.window import full_share

_WINDOWS = (10, 50)
_DELAY_S = 0.05
_WINDOWS_A_RUN = 60
_TOKEN = "bench-token"


class _SlowGateway:
    """Answers as Twilio does, and only measures."""

    def __init__(self) -> None:
        self.spans: list[tuple[float, float]] = []  # when each request came and was answered
        self.recipients: list[int] = []
        self.connections: set[object] = set()

    async def handle(self, request: web.BaseRequest) -> web.Response:
        came_at = perf_counter()
        self.connections.add(request.transport)
        recipient = int(str((await request.post())["To"]))
        await asyncio.sleep(came_at + _DELAY_S - perf_counter())
        self.spans.append((came_at, perf_counter()))
        self.recipients.append(recipient)
        return web.json_response({"sid": f"SM{recipient}"}, status=201)

    async def share_of(self, lines: range, window: int) -> float:
        async with asyncio.timeout(LONGEST_RUN_S):
            while len(self.recipients) < len(lines):
                await asyncio.sleep(0.05)
        require(sorted(self.recipients) == list(lines), "each line must get one text")
        spans, self.spans, self.recipients = self.spans, [], []
        return full_share(spans, window)


async def shares(rig: Rig) -> AsyncIterator[Finding]:
    for window in _WINDOWS:
        runs = [await _run(rig, window) for _ in range(rig.rounds)]
        connections = max(connections for _, connections in runs)
        for name in runs[0][0]:
            found = [shares[name] for shares, _ in runs]
            work = f"Share of a window of {window} kept full, an HTTP gateway of 50 ms: {name}"
            spread = f"{min(found):.2f}–{max(found):.2f}"
            yield Finding(work, f"**{median(found):.2f}** ({spread}), on {connections} connections")


async def _run(rig: Rig, window: int) -> tuple[dict[str, float], int]:
    """The share for each kind of text, and how many connections were opened in all."""
    gateway, count = _SlowGateway(), window * _WINDOWS_A_RUN
    alerted = range(population.FIRST, population.FIRST + count)
    told = range(alerted.stop, alerted.stop + count)
    handler = web.Server(gateway.handle, access_log=None)
    server = await asyncio.get_running_loop().create_server(handler, "127.0.0.1", 0)
    environment = environment_for(
        f"sqlite:///{await rig.fresh_sqlite(rig.lines // 10)}",
        sms_gateway="twilio",
        sms_url=f"http://bench:bench@127.0.0.1:{server.sockets[0].getsockname()[1]}",
        sms_window=str(window),
        sms_token=_TOKEN,
        public_url="http://127.0.0.1",
        api_token=_TOKEN,
        port="0",
    )
    command = (sys.executable, "-m", "bot", "serve")
    async with (
        server,
        running(*command, env=environment, stderr=asyncio.subprocess.PIPE) as process,
        aiohttp.ClientSession(headers={"Authorization": f"Bearer {_TOKEN}"}) as http,
    ):
        assert process.stderr
        log = (await asyncio.wait_for(process.stderr.readline(), 120)).decode()
        require("Listening on" in log, f"saldobot serve failed: {log}")

        async def post(path: str, body: object) -> None:
            async with http.post(log.split()[-1] + path, json=body) as answer:
                require(answer.ok, f"{path}: {await answer.text()}")

        for start in range(0, count, population.BATCH):
            batch = alerted[start : start + population.BATCH]
            records = [population.record(f"g-{number}", number, "500") for number in batch]
            await post("/v1/usage", {"records": records})
        found = {"alerts": await gateway.share_of(alerted, window)}
        audience = {"numbers": [f"+{number}" for number in told]}
        await post(
            "/v1/broadcasts", {"kind": "service", "texts": {"fi": "Hei"}, "audience": audience}
        )
        found["a broadcast"] = await gateway.share_of(told, window)
    return found, len(gateway.connections)
