"""The service finds the host that takes writes by itself, and is ready only while one does."""

import asyncio

from tests.support.postgres import Postgres
from tests.support.relay import relayed
from tests.support.service import LINE, base_settings, call_command, in_process, until


async def readiness_is(api, status):
    return (await api.request("GET", "/readyz", token=None))[0] == status


async def answers_reads(api):
    return (await api.request("GET", f"/v1/subscriptions/{LINE}"))[0] == 200


async def spend_when_it_can(api, amount):
    usage = {"records": [api.record(amount)]}

    async def is_taken():
        status, _ = await api.request("POST", "/v1/usage", usage)
        assert status in (200, 503)
        return status == 200

    await until(is_taken, 20)  # sooner than a statement's own timeout


async def test_instances_follow_a_switchover_by_both_hosts_or_by_an_address_that_moves(pair):
    both = pair.new_database()
    only_first = both.replace(f"127.0.0.1:{pair.standby.port},", "")
    async with (
        relayed(only_first) as address,
        in_process(base_settings(both)) as follows,
        in_process(base_settings(address.url)) as waits,
    ):
        await follows.add_line()
        await waits.spend(1)
        await asyncio.to_thread(pair.switch_over)

        await spend_when_it_can(follows, 2)
        await until(lambda: readiness_is(follows, 200))
        await until(lambda: answers_reads(waits))
        assert await readiness_is(waits, 503)
        assert (await waits.request("POST", "/v1/usage", {"records": [waits.record(8)]}))[0] == 503

        address.far_port = pair.primary.port  # its connections to the standby stay open
        await spend_when_it_can(waits, 4)
        await until(lambda: readiness_is(waits, 200))
        assert (await follows.line())["spent"] == "7.00"

    status, output, _ = await call_command(base_settings(only_first), "check")
    assert (status, "is a standby" in output) == (1, True)
    assert (await call_command(base_settings(both), "show", LINE))[0] == 0


async def test_a_first_host_that_accepts_and_stays_silent_is_passed_over(postgres):
    url = postgres.new_database()
    async with relayed(url) as relay:
        relay.is_deaf = True
        both = url.replace("@", f"@127.0.0.1:{relay.port},") + "?connect_timeout=600"
        async with asyncio.timeout(30), in_process(base_settings(both)) as api:
            await api.add_line()
        status, output, _ = await call_command(
            base_settings(relay.url + "?connect_timeout=1"), "check"
        )
    assert (status, "no answer in time" in output) == (1, True)


async def test_a_primary_that_vanishes_without_a_word_is_left_for_the_promoted_one(postgres):
    url = postgres.new_database()
    standby = await asyncio.to_thread(Postgres, standby_of=postgres)
    try:
        async with relayed(url) as relay:
            both = relay.url.replace(f":{relay.port}/", f":{relay.port},127.0.0.1:{standby.port}/")
            on_standby = {"database_url": url.replace(f":{postgres.port}/", f":{standby.port}/")}
            async with in_process(base_settings(both, test_clock=None)) as api:
                await api.add_line()
                api.now = (await api.line())["period_start"]

                async def has_arrived():
                    return "500" in (await call_command(on_standby, "show", LINE))[1]

                await until(has_arrived)
                relay.is_deaf = True
                relay.silence()
                await asyncio.to_thread(standby.promote)
                await spend_when_it_can(api, 1)
                assert await readiness_is(api, 200)
    finally:
        standby.remove()
