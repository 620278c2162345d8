import asyncio
from dataclasses import dataclass

import pytest
from smpplib import consts

from bot.ledger.request import Request
from tests.support.service import LINE, until

pytestmark = pytest.mark.both_databases

OTHER = "+358501112223"


@dataclass
class Say(Request):
    texts: list

    async def apply(self, batch):
        for text in self.texts:
            batch.say(*text)


async def text_states_become(api, expected, number=LINE):
    async def as_expected():
        return [text["data"]["state"] for text in await api.timeline(number, "text")] == expected

    await until(as_expected)


async def test_texts_wait_out_a_dead_smsc_and_keep_their_order(api, smsc):
    await smsc.stop()
    await api.add_line()
    await api.spend(400)
    await api.spend(100)
    await text_states_become(api, ["queued", "queued"])
    await smsc.start()
    await text_states_become(api, ["delivered", "delivered"])
    first, second = smsc.phone(LINE).inbox
    assert "80" in first and "112" in second


async def test_after_an_outage_a_stale_reply_expires_and_an_alert_still_goes_out(api, smsc):
    await smsc.stop()
    await api.add_line()
    await api.ledger.submit(Say([(LINE, "an old balance", "reply")]))
    await api.spend(400)
    await api.move_clock("2027-03-07T12:00:00+02:00")
    await smsc.start()
    await text_states_become(api, ["expired", "delivered"])
    assert len(smsc.phone(LINE).inbox) == 1


@pytest.mark.parametrize("status", [consts.SMPP_ESME_RTHROTTLED, consts.SMPP_ESME_RMSGQFUL])
async def test_a_retried_text_is_not_overtaken(start, smsc, status):
    api = await start(smpp_throttle_pause_s=0.01)
    smsc.refuse_submits(2, status)
    await api.ledger.submit(Say([(LINE, str(index), "notice") for index in range(4)]))
    assert [await smsc.phone(LINE).receive() for _ in range(4)] == ["0", "1", "2", "3"]


async def test_a_permanent_error_fails_one_text_visibly_and_the_rest_go_on(api, smsc):
    await api.add_line()
    smsc.refuse_submits(1, consts.SMPP_ESME_RINVDSTADR)
    await api.ledger.submit(Say([(LINE, "first", "notice"), (LINE, "second", "notice")]))
    await text_states_become(api, ["failed", "delivered"])
    assert "Destination" in (await api.timeline(kind="text"))[0]["why"]


async def test_replies_go_before_notices(start, smsc):
    await smsc.stop()
    api = await start(smpp_window=1)
    arrived = []
    smsc.on_text = lambda _, text: arrived.append(text)
    await api.ledger.submit(Say([(OTHER, "notice", "notice"), (LINE, "reply", "reply")]))
    await smsc.start()
    await until(lambda: len(arrived) == 2)
    assert arrived == ["reply", "notice"]


async def test_a_reply_does_not_wait_for_the_backlog_that_its_phones_notice_is_in(start, smsc):
    api = await start(smpp_window=2, smpp_rate=200)
    await smsc.wait_bound()
    arrived = []
    smsc.on_text = lambda _, text: arrived.append(text)
    backlog = [(f"+35850111{index:04}", "other", "notice") for index in range(2000)]
    await api.ledger.submit(Say([*backlog, (LINE, "notice", "notice")]))
    await api.ledger.submit(Say([(LINE, "reply", "reply")]))
    await until(lambda: "reply" in arrived)
    assert arrived.index("notice") < arrived.index("reply") < 100
    await smsc.stop()


async def test_a_long_text_arrives_whole_and_is_delivered_when_every_part_is(api, smsc):
    await api.add_line()
    body = "€uro " * 80
    await api.ledger.submit(Say([(LINE, body, "notice")]))
    assert await smsc.phone(LINE).receive() == body
    await text_states_become(api, ["delivered"])


async def test_many_texts_arrive_once_each(api, smsc):
    numbers = [f"+35850111{index:04}" for index in range(100)]
    await asyncio.gather(
        *(api.ledger.submit(Say([(n, "a", "reply"), (n, "b", "notice")])) for n in numbers)
    )
    await until(lambda: smsc.submits >= 200)
    assert [smsc.phone(number).inbox for number in numbers] == [["a", "b"]] * 100
