"""PDUs written out from SMPP 3.4, with none of the product's code, and short ways to read them."""

import struct

from bot.smpp.codec.pdu import parse_message
from bot.smpp.dialect.inbound import InboundReader
from bot.smpp.settings import LinkSettings
from bot.sms.messages import OutboundText
from bot.values.numbers import Numbers

NUMBER = "+358401234567"
RESPONSE = GENERIC_NACK = 0x80000000
BIND_RECEIVER, BIND_TRANSMITTER, BIND_TRANSCEIVER = 1, 2, 9
SUBMIT_SM, DELIVER_SM, UNBIND, ENQUIRE_LINK, DATA_SM = 4, 5, 6, 0x15, 0x103
TRY_LATER, THROTTLED, QUEUE_FULL = 0x64, 0x58, 0x14
SERVICE_OP, SESSION_INFO, MESSAGE_PAYLOAD = 0x0501, 0x1383, 0x0424

NUMBERS = Numbers()


def pdu(command, sequence, body=b"", status=0):
    return struct.pack(">IIII", 16 + len(body), command, status, sequence) + body


def tlv(tag, value):
    return struct.pack(">HH", tag, len(value)) + value


def deliver(content=b"SALDO", *tlvs, source=b"358401234567", ton=1, to=b"12345", esm=0, coding=0):
    """The body of a deliver_sm (§4.6.1)."""
    addresses = bytes([0, ton, 1]) + source + b"\0\3\0" + to + b"\0"
    flags = bytes([esm, 0, 0, 0, 0, 0, 0, coding, 0, len(content)])
    return addresses + flags + content + b"".join(tlvs)


def data_sm(content):
    """The body of a data_sm (§4.7.1)."""
    return b"\0\x01\x01358401234567\0\x03\x0012345\0\0\0\0" + tlv(MESSAGE_PAYLOAD, content)


def ussd(op, content=b"*100#", *tlvs, **fields):
    return deliver(content, tlv(SERVICE_OP, bytes([op])), *tlvs, **fields)


def read(body, command=DELIVER_SM, **settings):
    """What the link would hand the service."""
    return InboundReader(LinkSettings(**settings), NUMBERS).read(parse_message(command, body), 0)


def text(body="Hei", recipient=NUMBER, *, reference=7, priority=0, valid_for_s=None, first_part=0):
    return OutboundText(recipient, body, reference, priority, valid_for_s, first_part)
