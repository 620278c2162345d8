import pytest

from bot.sms.messages import InboundText, join_fragments
from tests.smpp.wire import DATA_SM, MESSAGE_PAYLOAD, NUMBER, data_sm, deliver, read, tlv

SALDO = InboundText(NUMBER, "SALDO")


@pytest.mark.parametrize(
    ("source", "ton"),
    [
        *[(b"358401234567", ton) for ton in (0, 1, 2)],
        *[(b"+358401234567", ton) for ton in (0, 1)],
        *[(b"00358401234567", ton) for ton in (0, 1)],
        *[(b"0401234567", ton) for ton in (0, 1, 2)],
        (b"401234567", 2),
    ],
)
def test_every_spelling_of_a_sender_is_one_subscriber(source, ton):
    assert read(deliver(source=source, ton=ton)) == SALDO


def test_a_foreign_sender_keeps_its_country():
    assert read(deliver(source=b"46701234567")).sender == "+46701234567"


@pytest.mark.parametrize(
    "body",
    [
        deliver(source=b"MyBank", ton=0),
        deliver(source=b"0401234567", ton=5),
        deliver(source=b"16100", ton=3),
        deliver(source=b""),
        deliver(source=b"358409999999"),
        deliver(esm=0x08),
        deliver(esm=0x04),
        deliver(b"id:12 sub:001 stat:DELIVRD err:000"),
    ],
    ids=["name", "alphanumeric", "short code", "nobody", "us", "ack", "receipt", "unflagged"],
)
def test_a_machine_is_never_answered(body):
    assert read(body, short_code="+358409999999") is None


def test_a_text_may_come_in_message_payload_or_data_sm_or_be_empty():
    payload = tlv(MESSAGE_PAYLOAD, b"SALDO")
    assert read(deliver(b"", payload)) == SALDO
    assert read(data_sm(b"SALDO"), DATA_SM) == SALDO
    assert read(deliver(b"")) == read(deliver(b"", esm=0x40)) == InboundText(NUMBER, "")
    assert read(deliver(b"", tlv(MESSAGE_PAYLOAD, b"a" * 5000))).text == "a" * 5000


@pytest.mark.parametrize(
    "extra",
    [
        tlv(0x1400, b"vendor\0"),
        tlv(0x7777, b""),
        tlv(0x0204, b"\1\2\3"),
        tlv(0x020E, b"\1" * 9),
        tlv(0x0501, b""),
        tlv(0x1401, tlv(MESSAGE_PAYLOAD, b"POISTA")),
        tlv(0x001E, b"an-id-of-this-text\0"),
    ],
)
def test_unknown_vendor_and_odd_sized_tlvs_are_skipped_by_their_length(extra):
    assert read(deliver(b"", extra, tlv(MESSAGE_PAYLOAD, b"SALDO"), extra)) == SALDO


def test_a_stray_nul_after_the_text_is_harmless():
    assert read(deliver() + b"\0") == SALDO


def sar(reference, total, index):
    return tlv(0x20C, reference.to_bytes(2)), tlv(0x20E, bytes([total])), tlv(0x20F, bytes([index]))


@pytest.mark.parametrize(
    ("body", "reference"),
    [
        (deliver(b"\5\0\3\xab\3\2ab", esm=0x40), 0xAB),
        (deliver(b"\6\x08\4\xab\xcd\3\2ab", esm=0x40), 0xABCD),
        (deliver(b"\x0b\5\4\0\3\0\3\0\3\xab\3\2ab", esm=0x40), 0xAB),
        (deliver(b"", tlv(MESSAGE_PAYLOAD, b"\5\0\3\xab\3\2ab"), esm=0x43), 0xAB),
        (deliver(b"ab", *sar(0xABCD, 3, 2)), 0xABCD),
    ],
    ids=["8 bits", "16 bits", "after ports", "in the payload", "sar"],
)
def test_a_part_is_known_by_its_header_or_its_sar_tlvs(body, reference):
    part = read(body).fragment
    assert (part.reference, part.total, part.index, part.content) == (reference, 3, 2, b"ab")


@pytest.mark.parametrize(
    "header",
    [b"\5\0\3\1\1\1", b"\5\0\3\1\2\0", b"\5\0\3\1\2\3", b"\5\0\3\1\0\0", b"\4\0\3\1\2", b"\0"],
)
def test_a_text_with_no_possible_place_among_parts_is_read_by_itself(header):
    assert read(deliver(header + b"SALDO", esm=0x40)) == SALDO


@pytest.mark.parametrize(
    ("first", "second", "text"),
    [
        ((0, b"5 \x1b"), (0, b"\x65"), "5 €"),
        ((8, b"\xd8\x3d"), (8, b"\xdc\x4d"), "👍"),
        ((0, b"["), (8, b"\x04\x36"), "Äж"),
    ],
)
def test_parts_join_out_of_order_repeated_and_cut_inside_a_character(first, second, text):
    one, two = (
        read(deliver(content, *sar(1, 2, index), coding=coding)).fragment
        for index, (coding, content) in enumerate([first, second], 1)
    )
    assert join_fragments([two, one, two]) == text
