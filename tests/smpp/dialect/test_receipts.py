import pytest

from bot.smpp.dialect.receipts import read_id
from bot.sms.messages import Receipt
from tests.smpp.wire import NUMBER, deliver, read, tlv

APPENDIX_B = (
    b"id:%b sub:001 dlvrd:001 submit date:2603011200 done date:2603011201 "
    b"stat:DELIVRD err:000 Text:Hei"
)
DELIVERED = Receipt("a1", NUMBER, "delivered", "DELIVRD 000")


def receipt(content, *tlvs, base="same", **fields):
    return read(deliver(content, *tlvs, **{"esm": 0x04} | fields), smpp_receipt_id_base=base)


@pytest.mark.parametrize(
    ("in_response", "in_receipt", "base"),
    [
        (b"39f99dd5", b"0972660181", "decimal"),
        (b"0972660181", b"39F99DD5", "hex"),
        (b"b8be19", b"00B8BE19", "same"),
        (b"00000000", b"0", "same"),
        *[(b"Msg-0_x", b"Msg-0_x", base) for base in ("same", "decimal", "hex")],
    ],
)
def test_a_receipt_names_its_message_as_the_response_did(in_response, in_receipt, base):
    smsc_id = read_id(in_response + b"\0")
    assert receipt(APPENDIX_B % in_receipt, base=base).smsc_id == smsc_id
    assert receipt(b"", tlv(0x1E, in_receipt + b"\0"), base=base).smsc_id == smsc_id


@pytest.mark.parametrize(
    ("in_response", "in_receipt", "base"),
    [(b"a", b"10", "same"), (b"10", b"10", "decimal"), (b"msg-x", b"Msg-X", "same")],
)
def test_no_base_or_case_is_guessed(in_response, in_receipt, base):
    assert receipt(APPENDIX_B % in_receipt, base=base).smsc_id != read_id(in_response)


@pytest.mark.parametrize(
    "content",
    [
        APPENDIX_B % b"a1",
        b"id:a1 stat:DELIVRD err:000",
        b"STAT:delivrd ERR:000 ID: a1",
        b"id:a1 msgid:b2 sub: stat:DELIVRD err:000 text:id:b2 stat:UNDELIV \xff\0",
    ],
)
def test_fields_may_be_missing_or_moved_and_the_quoted_text_is_not_believed(content):
    assert receipt(content) == DELIVERED


def test_a_receipt_is_read_in_ascii_or_in_its_stated_coding():
    content = APPENDIX_B % b"a1"
    assert receipt(content, coding=8) == DELIVERED
    assert receipt(content.decode().encode("utf-16-be"), coding=8) == DELIVERED


@pytest.mark.parametrize("esm", [0x04, 0x20, 0])
def test_tlvs_alone_make_a_receipt(esm):
    tlvs = tlv(0x1E, b"A1\0"), tlv(0x427, b"\5"), tlv(0x423, b"\3\0\x0b")
    assert receipt(b"", *tlvs, esm=esm) == Receipt("a1", NUMBER, "failed", "UNDELIV 03000b")


def test_the_whole_id_in_the_tlv_outranks_a_cut_one_in_the_text():
    assert receipt(APPENDIX_B % b"abcde", tlv(0x1E, b"abcdef12\0")).smsc_id == "abcdef12"


def test_the_recipient_is_found_when_the_smsc_does_not_swap_the_addresses():
    assert receipt(APPENDIX_B % b"a1", source=b"12345", to=b"358401234567") == DELIVERED


@pytest.mark.parametrize(
    ("words", "state"),
    [
        ("DELIVRD DELIVERED", "delivered"),
        ("ACCEPTD ENROUTE UNKNOWN BUFFERED", "pending"),
        ("EXPIRED DELETED UNDELIV UNDELIVERABLE REJECTD FAILED", "failed"),
    ],
)
def test_only_a_final_word_is_a_final_state(words, state):
    assert {receipt(b"id:1 stat:" + word).state for word in words.encode().split()} == {state}


def test_an_id_that_no_response_could_have_carried_names_no_message():
    assert receipt(APPENDIX_B % (b"f" * 64), base="hex") is None
