"""USSD over SMPP (§5.3.2.44), in the dialect that the settings describe."""

from bot.smpp.codec.pdu import TAGS, MessagePdu, message_body, tlv
from bot.smpp.dialect.settings import DialectSettings
from bot.sms import coding
from bot.sms.messages import InboundUssd, UssdEcho

SERVICE_OP = TAGS["ussd_service_op"]
SESSION_INFO = TAGS["its_session_info"]
DIAL, MENU, ANSWER = 1, 2, 18  # PSSR indication, USSR request, USSR confirm

_PHASE_1_DIAL, _PHASE_1_CLOSE, _CLOSE = 0, 16, 17  # PSSD indication and response, PSSR response
_MESSAGE_REFERENCE = TAGS["user_message_reference"]
_END_BIT = 1
_SCREEN_SEPTETS, _SCREEN_OCTETS = 182, 160
# The data_coding of each coding: as SMPP numbers them, and as the radio side does.
_SMPP_CODES = {coding.GSM: 0, coding.UCS2: 8}
_RADIO_CODES = {coding.GSM: 0x0F, coding.UCS2: 0x48}


def read_step(
    message: MessagePdu, sender: str, text: str, settings: DialectSettings, now_s: float
) -> InboundUssd | None:
    """None for an operation that asks nothing of us."""
    operation = int.from_bytes(message.tlvs[SERVICE_OP])
    info = _two_octets(message, SESSION_INFO)
    reference = _two_octets(message, _MESSAGE_REFERENCE)
    echo = UssdEcho(
        message.source, message.destination, message.data_coding, info, reference, now_s
    )
    session = str(info[0]) if info else ""
    ended = settings.ussd_abort_on_end_bit and info and info[1] & _END_BIT
    if ended or operation in settings.ussd_abort_ops:
        return InboundUssd(sender, "abort", "", session, echo)
    if operation in (DIAL, _PHASE_1_DIAL):
        if settings.ussd_dial_in == "destination":
            text = message.destination.digits.decode("ascii", "replace")
        dialled = _dial_string(text, settings)
        return InboundUssd(sender, "dial", dialled, session, echo, operation == _PHASE_1_DIAL)
    return InboundUssd(sender, "answer", text, session, echo) if operation == ANSWER else None


def _two_octets(message: MessagePdu, tag: int) -> bytes | None:
    value = message.tlvs.get(tag, b"")
    return value if len(value) == 2 else None


def _dial_string(dialled: str, settings: DialectSettings) -> str:
    """Put back the * and # that some gateways take off."""
    dialled = dialled.strip(" \r\n\0") or settings.ussd_code
    if dialled[0] not in "*#":
        dialled = settings.ussd_code.removesuffix(settings.ussd_code.lstrip("*#")) + dialled
    return dialled.removesuffix("#") + "#"


def screen_body(
    echo: UssdEcho, text: str, final: bool, settings: DialectSettings, is_phase_1: bool = False
) -> bytes:
    """The submit_sm of one screen. Raises ValueError if the text does not fit on one."""
    name, content = _fit(text, settings.smpp_alphabet)
    codes = _RADIO_CODES if echo.data_coding in _RADIO_CODES.values() else _SMPP_CODES
    operation = settings.ussd_close_op if final else MENU
    if operation == _CLOSE and is_phase_1:
        operation = _PHASE_1_CLOSE
    info = echo.session_info
    # With the menu's own op, only the end bit tells the last screen from a menu.
    if final and (operation == MENU or settings.ussd_close_end_bit):
        number, sequence = info or b"\0\0"
        info = bytes([number, sequence | _END_BIT])
    body = message_body(
        echo.service, echo.subscriber, content, data_coding=codes[name], service_type=b"USSD"
    )
    tlvs = {
        SERVICE_OP: bytes([operation]),
        SESSION_INFO: info,
        _MESSAGE_REFERENCE: echo.message_reference,
    }
    return body + b"".join(tlv(tag, value) for tag, value in tlvs.items() if value)


def _fit(text: str, alphabet: coding.Alphabet) -> tuple[str, bytes]:
    # On a Latin-1 link a euro sign forces UCS-2, in which a full screen has no room.
    for euro in ("€", "EUR", "e"):
        name, content = coding.encode(text.replace("€", euro), alphabet)
        if len(content) <= (_SCREEN_SEPTETS if name == coding.GSM else _SCREEN_OCTETS):
            return name, coding.to_wire(content, name, alphabet)
    raise ValueError("the text does not fit on one screen")
