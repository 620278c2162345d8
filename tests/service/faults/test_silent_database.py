"""A failover or a firewall leaves the old connections open, and never answers on them."""

import asyncio
from contextlib import asynccontextmanager, suppress

from tests.support.service import PATIENCE_S, base_settings, in_process


class Relay:
    def __init__(self, port):
        self._port = port
        self._writers = []
        self._silenced = []

    def silence(self):
        self._silenced += self._writers

    def close(self):
        for writer in self._writers:
            writer.close()

    async def connect(self, reader, writer):
        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", self._port)
        self._writers += writer, far_writer
        await asyncio.gather(self._carry(reader, far_writer), self._carry(far_reader, writer))

    async def _carry(self, reader, writer):
        with suppress(OSError):
            while data := await reader.read(65536):
                if writer not in self._silenced:
                    writer.write(data)
        if writer not in self._silenced:
            writer.close()


@asynccontextmanager
async def _relayed(postgres):
    relay = Relay(postgres.port)
    async with await asyncio.start_server(relay.connect, "127.0.0.1", 0) as server:
        port = server.sockets[0].getsockname()[1]
        url = postgres.new_database().replace(f":{postgres.port}/", f":{port}/")
        async with in_process(base_settings(url)) as api:
            try:
                yield api, relay
            finally:
                relay.close()


async def test_connections_that_fall_silent_are_given_up(postgres, monkeypatch):
    monkeypatch.setattr("storage.engine.postgres.TIMEOUT_S", 1)
    async with _relayed(postgres) as (api, relay):
        await api.add_line()
        await asyncio.gather(*(api.line() for _ in range(20)))  # fills the pool
        relay.silence()
        usage = {"records": [api.record(1)]}
        async with asyncio.timeout(PATIENCE_S):
            while (answer := await api.request("POST", "/v1/usage", usage))[0] != 200:
                assert answer[0] == 503
        assert (await api.line())["spent"] == "1.00"
