"""What an instance had claimed when it died, froze or stalled."""

import signal
from contextlib import AsyncExitStack

from bot.actions.outbox.dispatch import LEASE
from bot.actions.webhooks.leases import POST_LEASE
from bot.values.instants import SECOND
from tests.service.instances.steps import until_all_is_out
from tests.support.service import as_process, until


def test_no_lease_outlasts_the_promised_fifteen_seconds():
    assert max(LEASE, POST_LEASE) < 15 * SECOND


async def _stop_with_work_in_hand(api, smsc, endpoint, number, stop):
    """Its bind and the endpoint both owe it an answer."""
    await until(lambda: any("SMPP transceiver: bound" in line for line in api.log))
    smsc.go_silent()
    await api.add_line(number, language="en")
    await api.spend(400, number)
    await api.spend(100, number)
    await until(lambda: any(event["msisdn"] == number for event in endpoint.posted))
    api.process.send_signal(stop)


async def test_the_work_of_the_dead_and_the_frozen_is_taken_over(settings, smsc, endpoint, start):
    numbers = {"+358401000001": signal.SIGKILL, "+358401000002": signal.SIGSTOP}
    endpoint.is_answering.clear()
    async with AsyncExitStack() as stack:
        for number, stop in numbers.items():
            serving = as_process(settings | endpoint.settings | {"smpp_url": smsc.url}, forked=True)
            victim = await stack.enter_async_context(serving)
            await _stop_with_work_in_hand(victim, smsc, endpoint, number, stop)
        heir = await start(**endpoint.settings)
        endpoint.is_answering.set()
        await until_all_is_out(heir)

        victim.process.send_signal(signal.SIGCONT)
        await victim.line(number)
        smsc.cut_connections()
        victim.process.terminate()
        assert await victim.process.wait() == 0

    for number in numbers:
        warned, barred = smsc.phone(number).inbox
        assert ("80%" in warned, "112" in barred) == (True, True)
        posted = [event for event in endpoint.posted if event["msisdn"] == number]
        logged = await heir.events(msisdn=number)
        # If the second instance is slow to start, it takes the first one's event before it freezes.
        repeats = (1, 2) if numbers[number] == signal.SIGKILL else (1,)
        assert posted in [logged[:1] * count + logged for count in repeats]
