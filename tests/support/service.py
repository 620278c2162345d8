"""The whole service for tests: in this process or as a real one, with a client for its API."""

import asyncio
import itertools
import os
import re
import signal
import sys
from contextlib import asynccontextmanager

import aiohttp
from click.testing import CliRunner

from bot.cli.main import main
from bot.config.settings import Settings
from bot.service.running import run_service
from tests.support.forked import fork_service

TOKEN = "test-api-token"
USSD_TOKEN = "test-ussd-token"
START = "2027-03-05T12:00:00+02:00"
LINE = "+358401234567"
PATIENCE_S = 30

_record_ids = itertools.count(100)  # the released databases hold the first few


def base_settings(database_url, **more):
    """Settings by their lower-case names. None leaves one unset."""
    given = {
        "database_url": database_url,
        "api_token": TOKEN,
        "ussd_token": USSD_TOKEN,
        "test_clock": START,
        "port": 0,
        "smpp_rebind_min_s": 0.05,
        "smpp_rebind_max_s": 0.5,
    } | more
    return {name: value for name, value in given.items() if value is not None}


def environment(settings):
    given = {f"SALDOBOT_{name.upper()}": str(value) for name, value in settings.items()}
    # Without cached bytecode, every process that a test starts would compile the source anew.
    return os.environ | {"PYTHONDONTWRITEBYTECODE": ""} | given


async def until(condition, timeout_s=PATIENCE_S):
    """Wait for a plain or async function to give something true, and return that."""
    async with asyncio.timeout(timeout_s):
        while True:
            result = condition()
            if result := (await result if asyncio.iscoroutine(result) else result):
                return result
            await asyncio.sleep(0.01)


class Api:
    def __init__(self, http, url):
        self.http = http
        self.url = url
        self.now = START

    async def request(self, method, path, body=None, *, token=TOKEN, headers=None, **options):
        """Returns the status and the JSON answer."""
        headers = ({"Authorization": f"Bearer {token}"} if token else {}) | (headers or {})
        async with self.http.request(
            method, self.url + path, json=body, headers=headers, **options
        ) as answer:
            return answer.status, await answer.json(content_type=None)

    async def ok(self, method, path, body=None, **options):
        status, answer = await self.request(method, path, body, **options)
        assert status in (200, 201), (status, answer)
        return answer

    async def add_line(self, number=LINE, plan="telia-kayttoraja", limit=500, **profile):
        state = await self.ok("PUT", f"/v1/subscriptions/{number}", profile)
        if plan:
            service = {"plan": plan, "limit": limit}
            state = await self.ok("PUT", f"/v1/subscriptions/{number}/service", service)
        return state

    async def line(self, number=LINE):
        return await self.ok("GET", f"/v1/subscriptions/{number}")

    def record(self, amount, number=LINE, **fields):
        usual = {"id": f"r{next(_record_ids)}", "category": "call", "occurred_at": self.now}
        return usual | {"msisdn": number, "amount": amount} | fields

    async def post_usage(self, *records):
        return await self.ok("POST", "/v1/usage", {"records": records})

    async def spend(self, amount, number=LINE, **fields):
        answer = await self.post_usage(self.record(amount, number, **fields))
        assert answer["accepted"] == 1, answer

    async def move_clock(self, now):
        await self.ok("PUT", "/v1/test-clock", {"now": now})
        self.now = now

    async def events(self, **query):
        return (await self.ok("GET", "/v1/events", params=query))["events"]

    async def event_types(self, **query):
        return [event["type"] for event in await self.events(**query)]

    async def timeline(self, number=LINE, kind=None):
        entries = (await self.ok("GET", f"/v1/subscriptions/{number}/timeline"))["entries"]
        return [entry for entry in entries if kind in (None, entry["kind"])]


@asynccontextmanager
async def in_process(settings):
    """Yields an `Api` that also has `.service` and `.ledger`."""
    async with run_service(Settings(**settings)) as service, aiohttp.ClientSession() as http:
        api = Api(http, service.url)
        api.service, api.ledger = service, service.ledger
        yield api


@asynccontextmanager
async def as_process(settings, *, forked=False):
    """A real `saldobot serve`. Yields an `Api` that also has `.process` and `.log`, its lines."""
    if forked:
        process = await fork_service(environment(settings))
    else:
        command = sys.executable, "-m", "bot", "serve"
        process = await asyncio.create_subprocess_exec(
            *command, env=environment(settings), stderr=asyncio.subprocess.PIPE
        )
    log = []

    async def read_log():
        async for line in process.stderr:
            log.append(line.decode())

    def address():
        assert not reading.done(), "".join(log)
        return re.search(r"Listening on (http://[0-9.:]+)", "".join(log))

    reading = asyncio.create_task(read_log())
    try:
        async with aiohttp.ClientSession() as http:
            api = Api(http, (await until(address, 2 * PATIENCE_S))[1])
            api.process, api.log = process, log
            yield api
    finally:
        if process.returncode is None:
            process.send_signal(signal.SIGKILL)
        await process.wait()
        await reading


async def run_command(settings, *arguments, stdin=b""):
    """Run `saldobot ARGUMENTS` as a real process. Returns its exit status, output and errors."""
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), asyncio.subprocess.PIPE)
    process = await asyncio.create_subprocess_exec(
        sys.executable, "-m", "bot", *map(str, arguments), env=environment(settings), **pipes
    )
    output, errors = await asyncio.wait_for(process.communicate(stdin), 4 * PATIENCE_S)
    return process.returncode, output.decode(), errors.decode()


async def call_command(settings, *arguments, stdin=None):
    """The same in a thread of this process, which saves a second of imports."""
    variables = {f"SALDOBOT_{name.upper()}": str(value) for name, value in settings.items()}
    result = await asyncio.to_thread(
        CliRunner().invoke,
        main,
        list(map(str, arguments)),
        stdin,
        variables,
        catch_exceptions=False,
    )
    return result.exit_code, result.stdout, result.stderr
