"""Real `saldobot serve` processes, and a client that tries them until one answers."""

import asyncio
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from time import monotonic

import aiohttp

from tests.support.service import Api, as_process, until

PATIENCE_S = 120
_OVERDUE_S = 15


class Fleet:
    def __init__(self, settings, http, random):
        self.instances = []
        self.retries = 0
        self._settings = settings
        self._http = http
        self._random = random
        self._stacks = {}
        self._started = []
        self._open_calls = []  # when each began

    @property
    def log(self):
        return "".join(line for instance in self._started for line in instance.log)

    async def add(self):
        stack = AsyncExitStack()
        instance = await stack.enter_async_context(as_process(self._settings, forked=True))
        self._stacks[instance] = stack
        self._started.append(instance)
        self.instances.append(instance)

    async def remove(self, instance):
        self.instances.remove(instance)
        await self._stacks.pop(instance).aclose()

    async def let_overdue_calls_end(self):
        """On a busy machine, faults can follow each other faster than a transaction ends."""
        overdue = monotonic() - _OVERDUE_S
        await until(lambda: all(began > overdue for began in self._open_calls), PATIENCE_S)

    async def call(self, *request, **options):
        self._open_calls.append(began := monotonic())
        try:
            return await self._repeat(*request, **options)
        finally:
            self._open_calls.remove(began)

    async def _repeat(self, method, path, body=None, *, also=200, **options):
        """What a careful client does: after a 503 or a broken connection, the same again."""
        async with asyncio.timeout(PATIENCE_S):
            while True:
                if self.instances:
                    api = Api(self._http, self._random.choice(self.instances).url)
                    with suppress(aiohttp.ClientError):
                        status, answer = await api.request(method, path, body, **options)
                        if status != 503:
                            assert status in (200, 201, also), (path, status, answer)
                            return answer
                    self.retries += 1
                await asyncio.sleep(0.1)


@asynccontextmanager
async def run_fleet(settings, size, random):
    async with aiohttp.ClientSession() as http:
        fleet = Fleet(settings, http, random)
        try:
            async with asyncio.TaskGroup() as group:
                for _ in range(size):
                    group.create_task(fleet.add())
            yield fleet
        except Exception as error:
            error.add_note(f"The end of the service's log:\n{fleet.log[-5000:]}")
            raise
        finally:
            for instance in fleet.instances[:]:
                await fleet.remove(instance)
