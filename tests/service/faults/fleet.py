"""Real `saldobot serve` processes, and a client that tries them until one answers."""

import asyncio
from contextlib import AsyncExitStack, asynccontextmanager, suppress

import aiohttp

from tests.support.service import Api, as_process

PATIENCE_S = 120


class Fleet:
    def __init__(self, settings, http, random):
        self.instances = []
        self.retries = 0
        self._settings = settings
        self._http = http
        self._random = random
        self._stacks = {}
        self._started = []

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

    async def call(self, method, path, body=None, *, also=200, **options):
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
