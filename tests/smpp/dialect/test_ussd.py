import pytest

from bot.smpp.codec.pdu import parse_message
from bot.smpp.dialect.ussd import screen_body
from bot.smpp.settings import LinkSettings
from tests.smpp.wire import NUMBER, SERVICE_OP, SESSION_INFO, SUBMIT_SM, read, tlv, ussd

DIAL = ussd(1)
IN_SESSION = ussd(18, b"2", tlv(SESSION_INFO, b"\x09\x04"))


def screen(request=DIAL, text="Hei", final=False, **settings):
    body = screen_body(read(request, **settings).echo, text, final, LinkSettings(**settings))
    return parse_message(SUBMIT_SM, body)


def test_operation_1_is_a_dial_and_18_an_answer():
    dial, answer = read(DIAL), read(IN_SESSION)
    assert (dial.sender, dial.step, dial.text, dial.session) == (NUMBER, "dial", "*100#", "")
    assert (answer.step, answer.text, answer.session) == ("answer", "2", "9")


@pytest.mark.parametrize("op", [2, 3, 16, 19, 0x18, 33])
def test_other_operations_ask_nothing_of_us(op):
    assert read(ussd(op)) is None


def test_a_menu_goes_out_as_operation_2_and_echoes_the_gateways_marks():
    echo = read(ussd(1, b"*100#", tlv(0x204, b"\xab\xcd"), tlv(SESSION_INFO, b"\x09\0"))).echo
    assert screen_body(echo, "1 €", False, LinkSettings()) == (
        b"USSD\0\x03\x0012345\0\x01\x01358401234567\0"
        + bytes(9)
        + b"\x041 \x1b\x65"
        + bytes.fromhex("0501 0001 02  1383 0002 0900  0204 0002 abcd")
    )


@pytest.mark.parametrize(
    ("step", "settings", "tlvs"),
    [
        (DIAL, {}, {SERVICE_OP: b"\x11"}),
        (IN_SESSION, {}, {SERVICE_OP: b"\x11", SESSION_INFO: b"\x09\x04"}),
        (DIAL, {"ussd_close_op": 32}, {SERVICE_OP: b"\x20"}),
        (IN_SESSION, {"ussd_close_op": 2}, {SERVICE_OP: b"\2", SESSION_INFO: b"\x09\x05"}),
        (DIAL, {"ussd_close_op": 2}, {SERVICE_OP: b"\2", SESSION_INFO: b"\0\1"}),
    ],
)
def test_the_last_screen_closes_in_the_gateways_dialect(step, settings, tlvs):
    assert screen(step, final=True, **settings).tlvs == tlvs


def test_what_aborts_is_a_setting():
    ended = ussd(18, b"2", tlv(SESSION_INFO, b"\x09\x05"))
    assert read(ussd(0x81, b"")).step == "abort"
    assert read(ussd(33, b""), ussd_abort_ops="0x81, 33").step == "abort"
    assert read(ended).step == "answer"
    assert read(ended, ussd_abort_on_end_bit=True).step == "abort"
    assert read(IN_SESSION, ussd_abort_on_end_bit=True).step == "answer"


@pytest.mark.parametrize("dialled", [b"*100*2#", b"100*2", b"*100*2", b"100*2#"])
def test_the_dial_string_is_made_whole_from_the_text_or_the_destination(dialled):
    assert read(ussd(1, dialled)).text == "*100*2#"
    assert read(ussd(1, b"x", to=dialled), ussd_dial_in="destination").text == "*100*2#"


def test_an_empty_dial_is_the_service_code():
    assert read(ussd(1, b""), ussd_code="*123#").text == "*123#"


@pytest.mark.parametrize(
    ("came", "text", "goes"), [(0, "a", 0), (0, "ж", 8), (0x0F, "a", 0x0F), (0x0F, "ж", 0x48)]
)
def test_a_screen_numbers_its_coding_as_the_gateway_does(came, text, goes):
    assert screen(ussd(1, coding=came), text).data_coding == goes


@pytest.mark.parametrize(("char", "most"), [("a", 182), ("ж", 80)])
def test_a_screen_holds_160_octets_and_is_never_split(char, most):
    assert len(screen(text=char * most, smpp_alphabet="gsm-packed").content) == 160
    with pytest.raises(ValueError, match="does not fit"):
        screen(text=char * (most + 1))


def test_a_full_screen_on_a_latin1_link_spells_out_the_euro():
    assert screen(text="ä" * 100 + "€", smpp_alphabet="latin1").content == b"\xe4" * 100 + b"EUR"
