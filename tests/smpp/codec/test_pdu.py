"""Frames and message bodies, against SMPP 3.4 and against smpplib."""

import re
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st
from smpplib import smpp

from bot.smpp.addresses import parse_url
from bot.smpp.binding import bind_request
from bot.smpp.codec.pdu import Framer, ProtocolError, frame
from bot.smpp.dialect.outbound import OutboundWriter
from bot.smpp.settings import LinkSettings
from tests.smpp import wire
from tests.smpp.wire import DATA_SM, DELIVER_SM, NUMBER, SUBMIT_SM, deliver, pdu, read, text, tlv


def bodies(outbound, **settings):
    return OutboundWriter(LinkSettings(**settings), wire.NUMBERS).bodies(outbound)


def by_smpplib(body):
    return smpp.parse_pdu(frame(SUBMIT_SM, 0, 1, body), sequence=0)


def frames(*reads):
    framer = Framer()
    return [each for data in reads for each in framer.feed(data)]


def test_a_bind_has_the_bytes_of_section_4_1_1():
    endpoint = parse_url("smpp://SMPP3TEST:secret08@localhost")
    command, body = bind_request("transmitter", endpoint, "SUBMIT1")
    assert (command, body) == (2, b"SMPP3TEST\0secret08\0SUBMIT1\0\x34\0\0\0")


@pytest.mark.parametrize("password", ["", "a-password-of-24-letters"])
def test_credentials_go_out_whole(password):
    endpoint = parse_url(f"smpp://a-system-id-of-20-ch:{password}@localhost")
    body = bind_request("transceiver", endpoint, "")[1]
    assert body == b"a-system-id-of-20-ch\0" + password.encode() + b"\0\0\x34\0\0\0"


def test_a_submit_has_the_bytes_of_section_4_4_1():
    (body,) = bodies(text("5 €", valid_for_s=600))
    assert frame(SUBMIT_SM, 0, 2, body) == (
        bytes.fromhex("00000046 00000004 00000000 00000002")
        + b"\0"  # service_type
        + b"\x03\x0012345\0"
        + b"\x01\x01358401234567\0"
        + b"\0\0\0"  # esm_class, protocol_id, priority_flag
        + b"\0"  # schedule_delivery_time
        + b"000000001000000R\0"
        + b"\1\0\0\0"  # registered_delivery, replace_if_present, data_coding, sm_default_msg_id
        + b"\x045 \x1b\x65"
    )


def test_smpplib_reads_the_parts_of_our_long_text():
    first, second = map(by_smpplib, bodies(text("ж" * 71, reference=0x1FE)))
    assert (first.source_addr, first.destination_addr) == (b"12345", b"358401234567")
    assert (first.esm_class, first.data_coding, first.registered_delivery) == (0x40, 8, 1)
    assert first.short_message == b"\5\0\3\xfe\2\1" + b"\x04\x36" * 67
    assert second.short_message == b"\5\0\3\xfe\2\2" + b"\x04\x36" * 4


@pytest.mark.parametrize("field", ["short_message", "message_payload"])
def test_we_read_what_smpplib_writes(field):
    fields = {"source_addr_ton": 1, "source_addr": "358401234567", "destination_addr": "12345"}
    written = smpp.make_pdu(
        "deliver_sm", sequence=1, data_coding=3, **fields, **{field: b"GR\xc4NS"}
    )
    ((command_id, _, _, body),) = frames(written.generate())
    inbound = read(body, command_id)
    assert (inbound.sender, inbound.text) == (NUMBER, "GRÄNS")


def test_the_short_code_goes_out_without_a_plus_and_with_its_own_ton_and_npi():
    settings = {"short_code": "+35840999", "smpp_source_ton": 1, "smpp_source_npi": 9}
    submit = by_smpplib(*bodies(text(), smpp_receipts=False, **settings))
    assert (submit.source_addr_ton, submit.source_addr_npi) == (1, 9)
    assert (submit.source_addr, submit.registered_delivery) == (b"35840999", 0)


@pytest.mark.parametrize(
    ("recipient", "ton", "digits"), [(NUMBER, 2, b"401234567"), ("+46701234567", 1, b"46701234567")]
)
def test_a_national_ton_drops_only_the_home_countrys_code(recipient, ton, digits):
    submit = by_smpplib(*bodies(text(recipient=recipient), smpp_destination_ton=2))
    assert (submit.dest_addr_ton, submit.destination_addr) == (ton, digits)


@pytest.mark.parametrize(
    ("valid_for_s", "period"),
    [
        (None, b""),
        (-5, b"000000000001000R"),
        (90_061, b"000001010101000R"),
        (10**9, b"000030000000000R"),
    ],
)
def test_validity_is_a_relative_time(valid_for_s, period):
    assert by_smpplib(*bodies(text(valid_for_s=valid_for_s))).validity_period == period


@pytest.mark.parametrize("length", [0, 15, 70_000, 0xFFFFFFFF])
def test_an_absurd_length_is_refused_from_its_first_four_bytes(length):
    with pytest.raises(ProtocolError, match="command_length"):
        frames(length.to_bytes(4))


@pytest.mark.parametrize(
    ("body", "status"),
    [
        (b"", 0x02),
        (deliver()[:15], 0x02),
        (deliver(source=b"1" * 300), 0x02),
        (deliver()[:-1], 0x01),
        (deliver(b"\x09ab", esm=0x40), 0x01),
        (deliver(b"a", tlv(0x1400, b"abc")[:-1]), 0xC0),
        (deliver(b"a", b"\x14"), 0xC0),
    ],
)
def test_a_malformed_body_gives_the_status_that_names_its_fault(body, status):
    with pytest.raises(ProtocolError) as raised:
        read(body)
    assert raised.value.status == status


def cut(data, places):
    edges = [0, *sorted(place % (len(data) + 1) for place in places), len(data)]
    return [data[start:end] for start, end in pairwise(edges)]


cuts = st.lists(st.integers(0, 1000), max_size=10)
words = st.integers(0, 0xFFFFFFFF)


@given(st.lists(st.tuples(words, words, words, st.binary(max_size=40)), max_size=5), cuts)
def test_a_stream_cut_anywhere_gives_the_same_pdus(pdus, places):
    data = b"".join(pdu(command, seq, body, status) for command, status, seq, body in pdus)
    assert frames(*cut(data, places)) == pdus


@given(st.lists(st.binary(max_size=20) | st.binary().map(lambda body: pdu(5, 1, body))), cuts)
def test_any_bytes_cut_anywhere_give_the_same_pdus_or_our_own_error(pieces, places):
    def outcome(reads):
        framer, seen = Framer(), []
        try:
            for data in reads:
                seen.extend(framer.feed(data))
        except ProtocolError:
            seen.append("refused")
        return seen

    data = b"".join(pieces)
    assert outcome(cut(data, places)) == outcome([data])


tags = st.sampled_from([0x1E, 0x204, 0x20C, 0x20E, 0x20F, 0x423, 0x424, 0x427, 0x501, 0x1383])
plausible_bodies = st.builds(
    lambda content, tlvs, **fields: deliver(content, *tlvs, **fields),
    st.binary(max_size=30) | st.just(b"id:12 stat:DELIVRD") | st.just(b"\5\0\3\1\2\1a"),
    st.lists(st.builds(tlv, tags, st.binary(max_size=3)), max_size=4),
    esm=st.sampled_from([0, 0x04, 0x08, 0x20, 0x40, 0x44]),
    coding=st.integers(0, 255),
)


@given(
    st.binary() | plausible_bodies,
    st.lists(st.tuples(st.integers(0, 99), st.binary(max_size=2)), max_size=2),
    st.sampled_from([DELIVER_SM, DATA_SM]),
    st.sampled_from(["gsm", "gsm-packed", "latin1"]),
)
def test_any_body_gives_something_storable_or_our_own_error(body, damage, command, alphabet):
    for at, octets in damage:
        body = body[:at] + octets + body[at + 1 :]
    try:
        inbound = read(body, command, smpp_alphabet=alphabet)
    except ProtocolError as error:
        assert error.status in (0x01, 0x02, 0xC0)
    else:
        assert not re.search("[\ud800-\udfff]", getattr(inbound, "text", ""))
