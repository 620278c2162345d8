"""A failover or a firewall leaves the old connections open, and never answers on them."""

import asyncio

from tests.support.relay import relayed
from tests.support.service import PATIENCE_S, base_settings, in_process


async def test_connections_that_fall_silent_are_given_up(postgres, monkeypatch):
    monkeypatch.setattr("storage.engine.postgres.TIMEOUT_S", 1)
    async with (
        relayed(postgres.new_database()) as relay,
        in_process(base_settings(relay.url)) as api,
    ):
        await api.add_line()
        await asyncio.gather(*(api.line() for _ in range(20)))  # fills the pool
        relay.silence()
        usage = {"records": [api.record(1)]}
        async with asyncio.timeout(PATIENCE_S):
            while (answer := await api.request("POST", "/v1/usage", usage))[0] != 200:
                assert answer[0] == 503
        assert (await api.line())["spent"] == "1.00"
        relay.close()
