"""Carriers' dialects, between the whole service and an SMSC that reads its bytes."""

import re
from datetime import UTC, datetime

import pytest

from tests.delivery.carriers.steps import add_lines, broadcast, say, text_states, text_states_become
from tests.smpp.wire import MESSAGE_PAYLOAD, deliver
from tests.support.service import LINE, until

ABROAD = b"358457000100"
SHORT_CODE = (3, 0, b"12345")


async def test_the_defaults_send_the_bytes_of_the_first_release(connect, carrier):
    api = await connect()
    await say(api, (LINE, "Hei"), kind="reply")
    await say(api, (LINE, "a" * 161))
    await carrier.submit_number(3)
    addresses = b"\0\3\00012345\0\1\001358401234567\0"
    assert [submit.body.removeprefix(addresses) for submit in carrier.submits] == [
        b"\0\0\0\0" + b"000000001000000R\0" + b"\1\0\0\0\3Hei",
        b"\x40\0\0\0\0\1\0\0\0\x9f" + b"\5\0\3\2\2\1" + b"a" * 153,
        b"\x40\0\0\0\0\1\0\0\0\x0e" + b"\5\0\3\2\2\2" + b"a" * 8,
    ]


@pytest.mark.parametrize(
    ("coding", "written"), [("gsm", b"GR\x5bNS 1000"), ("ascii", b"LIMIT 1000")]
)
async def test_a_command_under_data_coding_1_is_obeyed(connect, carrier, coding, written):
    api = await connect(smpp_coding_1=coding)
    await api.add_line(plan=None)
    await carrier.ask(deliver(written, coding=1))
    assert (await api.line())["limit"] == "1000.00"


async def test_an_absolute_validity_a_service_type_and_tlvs_are_on_each_part(connect, carrier):
    api = await connect(
        smpp_validity="absolute",
        smpp_service_type="CMT",
        smpp_tlvs="0x1400=6162,0x1401=01",
        smpp_long_texts="sar",
    )
    before_s = int(datetime.now(UTC).timestamp())
    await say(api, (LINE, "a" * 161), kind="reply")
    await text_states_become(api, ["sent"])
    for index, (part, length) in enumerate(zip(carrier.submits, (153, 8), strict=True), 1):
        assert (part.service_type, part.esm_class, part.content) == (b"CMT", 0, b"a" * length)
        place = {0x020C: b"\0\1", 0x020E: b"\2", 0x020F: bytes([index])}
        assert part.tlvs == place | {0x1400: b"ab", 0x1401: b"\1"}
        assert re.fullmatch(rb"\d{12}000\+", part.validity)
        end = datetime.strptime(part.validity[:12].decode() + "+0000", "%y%m%d%H%M%S%z")
        assert before_s <= end.timestamp() - 600 <= datetime.now(UTC).timestamp()


async def test_a_long_text_may_go_whole_as_payload_and_without_a_validity(connect, carrier):
    api = await connect(smpp_long_texts="payload", smpp_validity="off")
    await say(api, (LINE, "€" * 200), (LINE, "short"), kind="reply")
    await text_states_become(api, ["sent", "sent"])
    assert [(s.content, s.tlvs, s.validity) for s in carrier.submits] == [
        (b"", {MESSAGE_PAYLOAD: b"\x1b\x65" * 200}, b""),
        (b"short", {}, b""),
    ]


async def test_a_reply_comes_from_the_number_that_was_texted(connect, carrier):
    api = await connect(smpp_other_numbers="+358457000100, 16100")
    await api.add_line()
    sources = {ABROAD: (1, 1, ABROAD), b"16100": (3, 0, b"16100"), b"12345": SHORT_CODE}
    for texted, source in (sources | {b"0457000100": (1, 1, ABROAD)}).items():
        assert (await carrier.ask(deliver(to=texted))).source == source
    await carrier.deliver(deliver(b"\5\0\3\1\2\1SAL", esm=0x40, to=ABROAD))
    reply = await carrier.ask(deliver(b"\5\0\3\1\2\2DO", esm=0x40, to=ABROAD))
    assert reply.source == (1, 1, ABROAD)
    await carrier.deliver(deliver(b"HELP", source=ABROAD))
    assert await text_states(api, f"+{ABROAD.decode()}") == []


async def test_only_a_service_broadcast_comes_from_the_name(connect, carrier):
    api = await connect(smpp_sender_name="Saldo Oy")
    await add_lines(api, [LINE], marketing=True)
    for count, kind in enumerate(("service", "marketing"), 1):
        await broadcast(api, kind)
        await carrier.submit_number(count)
    await carrier.ask(deliver())
    sources = [submit.source for submit in carrier.submits]
    assert sources == [(5, 0, b"Saldo Oy"), SHORT_CODE, SHORT_CODE]


async def test_a_busy_bind_sends_enquire_link_too(connect, carrier):
    await connect(smpp_enquire_link_s=0.1)

    async def busy_until_asked_twice():
        await carrier.deliver(deliver(source=b"Name", ton=5))
        return carrier.binds[0].enquiries >= 2

    await until(busy_until_asked_twice)


async def test_a_foreign_sender_with_ton_0_is_answered_abroad(connect, carrier):
    api = await connect()
    await api.add_line("+35846701234567")
    reply = await carrier.ask(deliver(source=b"46701234567", ton=0))
    assert (reply.to, b"500" in reply.content) == ("+46701234567", False)
    for spelling in (b"358401234567", b"0401234567", b"401234567", b"00358401234567"):
        assert (await carrier.ask(deliver(b"HELP", source=spelling, ton=0))).to == LINE
