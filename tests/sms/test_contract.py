"""What the service relies on from a transport. Every transport must pass all of this."""

import asyncio
from contextlib import AsyncExitStack

import pytest

from bot.sms.messages import InboundText, OutboundText
from tests.smpp.wire import NUMBER, THROTTLED
from tests.sms.far_ends import FAR_ENDS
from tests.support.carrier import HOLD
from tests.support.gateways import BAD_NUMBER, shorten_pauses
from tests.support.service import until


def text(body="Hei", reference=1, priority=1, recipient=NUMBER):
    return OutboundText(recipient, body, reference, priority, valid_for_s=None)


class Inbox:
    """Stands in for the service. It stores at once, unless a test sets `storing`."""

    def __init__(self):
        self.messages, self.storing, self.changes = [], None, 0

    def take(self, inbound):
        self.messages.append(inbound)
        return self.storing or asyncio.ensure_future(asyncio.sleep(0))

    def changed(self):
        self.changes += 1


@pytest.fixture(params=FAR_ENDS)
def far(request, monkeypatch):
    shorten_pauses(monkeypatch)
    return FAR_ENDS[request.param]()


@pytest.fixture
def inbox():
    return Inbox()


@pytest.fixture
async def connect(far, inbox):
    async with AsyncExitStack() as stack:

        async def connect(**settings):
            connecting = far.connect(inbox.take, inbox.changed, **settings)
            transport = await stack.enter_async_context(connecting)
            stack.push_async_callback(asyncio.wait_for, asyncio.create_task(transport.run()), 10)
            stack.push_async_callback(transport.close)
            await until(lambda: transport.is_up and inbox.changes)
            return transport

        yield connect


@pytest.mark.parametrize("body", ["a&to=1 +%41 'x' #;", "Hyvää 🙂"])
async def test_a_text_arrives_as_it_was_written(connect, far, body):
    transport = await connect()
    result = await transport.submit(text(body))
    assert (result.outcome, len(result.smsc_ids)) == ("sent", 1)
    assert [(each.to, far.read(each)) for each in far.carrier.submits] == [(NUMBER, body)]


@pytest.mark.parametrize(("is_delivered", "state"), [(True, "delivered"), (False, "failed")])
async def test_a_receipt_has_the_id_that_the_result_had(connect, far, inbox, is_delivered, state):
    result = await (await connect()).submit(text())
    assert await far.report(far.carrier.submits[0], is_delivered)
    assert [(each.smsc_id, each.state) for each in inbox.messages] == [(*result.smsc_ids, state)]


async def test_the_window_is_kept_and_the_most_urgent_text_goes_next(connect, far):
    transport = await connect(window=2)
    assert transport.window == 2
    far.carrier.answer = lambda submit: HOLD
    results = [transport.submit(text("first")), transport.submit(text("first"))]
    await far.carrier.submit_number(2)
    for body, priority in (("news", 2), ("alert", 1), ("reply", 0)):
        results.append(transport.submit(text(body, priority=priority)))
    far.carrier.answer = lambda submit: 0
    far.carrier.submits[0].respond()
    await far.carrier.submit_number(5)
    far.carrier.submits[1].respond()
    assert {result.outcome for result in await asyncio.gather(*results)} == {"sent"}
    assert [far.read(each) for each in far.carrier.submits[2:]] == ["reply", "alert", "news"]


async def test_the_rate_is_kept(connect):
    transport, clock = await connect(rate=50), asyncio.get_running_loop().time
    began_s = clock()
    await asyncio.gather(*(transport.submit(text()) for _ in range(4)))
    assert clock() - began_s >= 0.055  # three intervals of 20 ms


async def test_a_refusal_for_good_fails_only_that_text(connect, far):
    transport = await connect()
    far.carrier.answer = lambda submit: BAD_NUMBER if far.read(submit) == "bad" else 0
    assert (await transport.submit(text())).outcome == "sent"
    refused = await transport.submit(text("bad"))
    assert (refused.outcome, refused.cause) == ("failed", "text") and refused.detail
    assert (await transport.submit(text())).outcome == "sent" and transport.is_up


async def test_throttling_is_the_links_trouble(connect, far):
    transport = await connect()
    far.carrier.answer = lambda submit: THROTTLED
    result = await transport.submit(text())
    assert (result.outcome, result.cause) == ("retry", "link")


async def test_no_response_is_a_timeout_and_a_late_one_is_still_reported(connect, far):
    transport, late = await connect(timeout_s=0.4), []
    far.carrier.answer = lambda submit: HOLD
    result = await transport.submit(text(), on_late=late.append)
    assert (result.outcome, result.cause) == ("retry", "timeout")
    far.carrier.submits[0].respond()
    await until(lambda: late)
    assert [(each.outcome, each.is_late) for each in late] == [("sent", True)]


async def test_a_lost_response_says_that_the_text_may_have_gone(connect, far):
    transport = await connect()
    far.carrier.answer = lambda submit: submit.bind.cut()
    result = await transport.submit(text())
    assert result.outcome == "retry" and result.cause in ("disconnect", "timeout")


async def test_an_outage_is_reported_and_ends_by_itself(connect, far, inbox):
    transport = await connect()
    changes = inbox.changes
    far.carrier.go_down()
    assert (await transport.submit(text())).outcome == "retry"
    await until(lambda: not transport.is_up and inbox.changes > changes)
    assert "secret" not in transport.status
    far.carrier.is_down = False
    await until(lambda: transport.is_up)
    assert (await transport.submit(text())).outcome == "sent"


async def test_a_text_that_may_no_longer_go_is_not_written(connect, far):
    result = await (await connect()).submit(text(), may_go=lambda: False)
    assert (result.outcome, result.cause, far.carrier.submits) == ("retry", "link", [])


async def test_an_inbound_text_is_acknowledged_only_once_it_is_stored(connect, far, inbox):
    transport = await connect()
    inbox.storing = asyncio.get_running_loop().create_future()
    offered = asyncio.create_task(far.text_us(NUMBER, "Gräns 5 € & 🙂"))
    await until(lambda: inbox.messages)
    await transport.submit(text())  # a round trip, in which an acknowledgement would have come
    assert not offered.done()
    inbox.storing.set_result(None)
    assert await offered
    assert inbox.messages == [InboundText(NUMBER, "Gräns 5 € & 🙂")]


async def test_an_inbound_text_that_cannot_be_stored_stays_with_its_sender(connect, far, inbox):
    await connect()
    inbox.storing = asyncio.get_running_loop().create_future()
    inbox.storing.set_exception(OSError("the disk is full"))
    assert not await far.text_us(NUMBER, "SALDO")


async def test_an_inbound_text_says_which_text_its_sender_was_last_sent(connect, far, inbox):
    await (await connect()).submit(text(reference=77))
    await far.text_us(NUMBER, "YES")
    assert inbox.messages[0].bind_context.last_taken == 77


@pytest.mark.parametrize(
    ("sender", "body"), [("12345", "SALDO"), ("Bank", "SALDO"), (NUMBER, "id:1 stat:DELIVRD")]
)
async def test_a_machines_text_is_acknowledged_and_dropped(connect, far, inbox, sender, body):
    await connect()
    assert await far.text_us(sender, body)
    assert inbox.messages == []


async def test_closing_finishes_what_is_under_way_and_takes_nothing_new(connect, far):
    transport = await connect()
    far.carrier.answer = lambda submit: HOLD
    under_way = transport.submit(text())
    submit = await far.carrier.submit_number(1)
    closing = asyncio.create_task(transport.close())
    await until(lambda: not transport.window)
    assert (await transport.submit(text())).outcome == "retry"
    submit.respond()
    await closing
    assert (under_way.result().outcome, transport.is_up) == ("sent", False)
