"""The whole service on its link: against Net::SMPP, and through an SMSC's bad days."""

import asyncio
import signal

import pytest

from tests.smpp.rig import soon
from tests.smpp.wire import QUEUE_FULL, THROTTLED
from tests.support.net_smpp import NetSmpp
from tests.support.service import LINE, as_process, until

WINDOW = 4
LINES = [f"+3584012345{index:02}" for index in range(12)]


async def test_a_real_process_serves_texts_and_ussd_to_an_smsc_that_we_did_not_write(settings):
    async with NetSmpp() as perl, as_process(settings | {"smpp_url": perl.url}) as api:
        await perl.wait_bound()
        await api.add_line(limit=1500)
        await api.spend("123.45")

        await perl.text(LINE, "SALDO")
        assert "Käytetty 123,45 €" in (await perl.receive(LINE)).text

        await perl.text(LINE, " " * 150 + "BALANCE" + " " * 200)  # cut inside the keyword
        assert "€123.45" in (await perl.receive(LINE)).text

        screens = [
            await perl.dial(LINE, "*100#"),
            await perl.answer(LINE, "2"),
            await perl.answer(LINE, "2"),
        ]
        assert [screen.final for screen in screens] == [False, False, True]
        assert (await api.line())["limit"] == "1000.00"
        assert "1 000 €" in (await perl.receive(LINE)).text

        async def receipts_are_matched():
            states = [text["data"].get("state") for text in await api.timeline(kind="text")]
            return states.count("delivered") == 3

        await until(receipts_are_matched)
        api.process.send_signal(signal.SIGTERM)
        assert await soon(api.process.wait()) == 0
    assert not [line for line in api.log if "warning" in line.lower() or LINE[1:] in line]


async def throttle(smsc):
    smsc.refuse_submits(8, THROTTLED)


async def fill_the_queue(smsc):
    smsc.refuse_submits(8, QUEUE_FULL)


async def go_silent(smsc):
    smsc.go_silent()


async def unbind(smsc):
    smsc.unbind()


async def restart(smsc):
    await smsc.stop()
    await smsc.start()


@pytest.mark.parametrize(
    ("fault", "most_repeats"),
    [(throttle, 0), (fill_the_queue, 0), (go_silent, WINDOW), (unbind, WINDOW), (restart, WINDOW)],
)
async def test_no_command_or_alert_is_lost_or_out_of_order(
    start, simulator, caplog, fault, most_repeats
):
    api = await start(
        smpp_url=simulator.url,
        smpp_window=WINDOW,
        smpp_throttle_pause_s=0.01,
        **({"smpp_response_timeout_s": 1, "smpp_enquire_link_s": 1} if fault is go_silent else {}),
    )
    phones = [simulator.phone(line) for line in LINES]
    for line in LINES:
        await api.add_line(line, language="en")
    under_way = asyncio.Event()
    simulator.on_text = lambda *_: under_way.set()

    async def alert_and_bar():
        for amount in ("400", "100"):
            await api.post_usage(*(api.record(amount, line) for line in LINES))

    async def strike_and_text():
        await under_way.wait()
        await fault(simulator)
        await asyncio.gather(*(phone.text("HJÄLP") for phone in phones))

    await soon(asyncio.gather(alert_and_bar(), strike_and_text()))
    await until(lambda: all(len(set(phone.inbox)) == 3 for phone in phones) and not simulator.held)

    repeats = 0
    for phone in phones:
        alerts = [text for text in phone.inbox if "GRÄNS" not in text]
        warning, bar = dict.fromkeys(alerts)
        assert ("80" in warning, "112" in bar, alerts[-1]) == (True, True, bar)
        repeats += len(alerts) - 2
    assert repeats <= most_repeats
    assert ("SMPP transceiver: lost" in caplog.text) == (most_repeats > 0)
