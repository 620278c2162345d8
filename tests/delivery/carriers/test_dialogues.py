"""USSD gateways' ways, and answers that the SMSC delivers twice."""

import pytest

from bot.sms.messages import BindContext
from tests.delivery.carriers.steps import text_states_become
from tests.smpp.wire import SERVICE_OP, SESSION_INFO, deliver, tlv, ussd
from tests.support.carrier import HOLD, Carrier
from tests.support.service import until

both_databases = pytest.mark.both_databases
TWO = ussd(18, b"2")


async def rebind(carrier):
    carrier.cut()
    await until(lambda: carrier.binds)


@both_databases
async def test_a_dial_with_op_0_is_closed_with_op_16(connect, carrier):
    await (await connect()).add_line()
    steps = [ussd(0, b"*100*1#"), ussd(0), ussd(18, b"1"), ussd(1, b"*100*1#")]
    assert [(await carrier.ask(step)).tlvs[SERVICE_OP][0] for step in steps] == [16, 2, 16, 17]


async def test_the_closing_op_may_come_with_the_end_bit(connect, carrier):
    await (await connect(ussd_close_end_bit=True)).add_line()
    menu = await carrier.ask(ussd(1, b"*100#", tlv(SESSION_INFO, b"\7\0")))
    last = await carrier.ask(ussd(18, b"1", tlv(SESSION_INFO, b"\7\2")))
    assert menu.tlvs == {SERVICE_OP: b"\2", SESSION_INFO: b"\7\0"}
    assert last.tlvs == {SERVICE_OP: b"\x11", SESSION_INFO: b"\7\3"}


async def test_screens_go_to_a_gateway_apart_and_the_confirming_text_follows(connect, carrier):
    async with Carrier() as gateway:
        api = await connect(ussd_smpp_url=gateway.url)
        await api.add_line(plan=None)
        gateway.answer = lambda submit: HOLD
        last = await gateway.ask(ussd(1, b"*100*2*2#"))
        await carrier.ask(deliver(b"HELP", source=b"358501112223"))
        assert (last.tlvs[SERVICE_OP], carrier.to(last.to)) == (b"\x11", [])
        last.respond()
        await text_states_become(api, ["sent"])
        assert len(gateway.submits) == 1


async def test_on_one_link_too_the_confirming_text_follows_the_last_screen(connect, carrier):
    api = await connect()
    await api.add_line(plan=None)
    await carrier.deliver(ussd(1, b"*100*2*2#"))
    await text_states_become(api, ["sent"])
    assert [SERVICE_OP in submit.tlvs for submit in carrier.submits] == [True, False]


async def test_an_answer_that_comes_before_its_screen_is_taken_is_a_repeat(connect, carrier):
    api = await connect()
    await api.add_line(plan=None)
    await carrier.ask(ussd(1))
    carrier.answer = lambda submit: HOLD
    limits, again = await carrier.ask(TWO), await carrier.ask(TWO)
    assert (again.content, (await api.line())["plan"]) == (limits.content, None)
    limits.respond()
    again.respond()
    carrier.answer = lambda submit: 0
    await carrier.deliver(TWO)  # at once: time alone does not tell
    assert (await api.line())["limit"] == "1000.00"


@both_databases
async def test_the_same_answer_on_a_new_bind_is_a_repeat(connect, carrier):
    api = await connect()
    await api.add_line(plan=None)
    await carrier.ask(ussd(1))
    limits = await carrier.ask(TWO)
    for _ in range(2):
        await rebind(carrier)
        assert (await carrier.ask(TWO)).content == limits.content
    await carrier.deliver(TWO)
    assert (await api.line())["limit"] == "1000.00"


async def test_an_answer_on_another_bind_that_lives_is_believed(connect, carrier):
    api = await connect(smpp_binds=2)
    await api.add_line(plan=None)
    for step in (ussd(1), TWO):
        await carrier.ask(step)
    await carrier.binds[1].offer(deliver(source=b"Name", ton=5))  # the screen's response is in
    await carrier.binds[0].offer(TWO)
    assert (await api.line())["limit"] == "1000.00"


@pytest.fixture
async def about_to_ask_again(connect, carrier):
    """A yes will find that the new limit now bars the line, and so be asked about again."""
    api = await connect()
    await api.add_line(plan="elisa-saldosopimus", limit=1000, language="en")
    await carrier.deliver(deliver(b"limti 500"))
    await text_states_become(api, ["sent"])
    await api.spend(600)
    return api


@both_databases
async def test_a_yes_that_comes_before_its_own_question_is_taken_confirms_nothing(
    about_to_ask_again, carrier
):
    api = about_to_ask_again
    carrier.answer = lambda submit: HOLD
    question = await carrier.ask(deliver(b"YES"))
    for _ in range(2):
        await carrier.deliver(deliver(b"YES"))
    assert not (await api.line())["barred"]
    carrier.answer = lambda submit: 0
    question.respond()
    await carrier.deliver(deliver(b"YES"))
    assert (await api.line())["barred"]


async def test_a_yes_on_a_new_bind_confirms_nothing_however_often(about_to_ask_again, carrier):
    api = about_to_ask_again
    await carrier.deliver(deliver(b"YES"))
    for replies in (2, 3):
        await text_states_become(api, ["sent"] * replies)
        await rebind(carrier)
        await carrier.deliver(deliver(b"YES"))
        assert not (await api.line())["barred"]
    await text_states_become(api, ["sent"] * 4)
    await carrier.deliver(deliver(b"YES"))
    assert (await api.line())["barred"]


def test_the_bind_of_another_process_is_doubted_only_once():
    here, there = BindContext("a:1"), BindContext("b:1")
    assert not here.follows(there.bind_id)
    assert there.follows(here.bind_to_follow(there.bind_id))
