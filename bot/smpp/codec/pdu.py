"""Frames (SMPP 3.4 §3.2) and the bodies of submit_sm, deliver_sm and data_sm (§4.4 to §4.7)."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass

from smpplib import consts
from smpplib.command_codes import commands

from bot.sms.messages import Address

RESPONSE = GENERIC_NACK = 0x80000000
SUBMIT_SM: int = commands["submit_sm"]
DELIVER_SM: int = commands["deliver_sm"]
DATA_SM: int = commands["data_sm"]
UNBIND: int = commands["unbind"]
ENQUIRE_LINK: int = commands["enquire_link"]
ALERT_NOTIFICATION: int = commands["alert_notification"]

TAGS: dict[str, int] = consts.OPTIONAL_PARAMS
HAS_HEADER: int = consts.SMPP_GSMFEAT_UDHI

HEADER = struct.Struct(">IIII")
LAST_SEQUENCE = 0x7FFFFFFF
MAX_PDU_OCTETS = 66_560  # the largest message_payload, and 1 KiB for the rest

_MESSAGE_PAYLOAD = TAGS["message_payload"]
_MAX_ADDRESS_OCTETS = 64
_TLV_HEADER = struct.Struct(">HH")


class ProtocolError(ValueError):
    """The peer broke the protocol. `status` is what to answer."""

    def __init__(self, status: int, cause: str) -> None:
        super().__init__(cause)
        self.status = status


class Framer:
    """Cuts a byte stream into (command, status, sequence, body), however it arrives."""

    def __init__(self) -> None:
        self._rest = b""

    def feed(self, data: bytes) -> Iterator[tuple[int, int, int, bytes]]:
        data, start = self._rest + data, 0
        while len(data) - start >= HEADER.size:
            length, command, status, sequence = HEADER.unpack_from(data, start)
            if not HEADER.size <= length <= MAX_PDU_OCTETS or start + length > len(data):
                break
            yield command, status, sequence, data[start + HEADER.size : start + length]
            start += length
        rest = data[start:]
        if len(rest) >= 4 and not HEADER.size <= int.from_bytes(rest[:4]) <= MAX_PDU_OCTETS:
            raise ProtocolError(consts.SMPP_ESME_RINVCMDLEN, "an impossible command_length")
        self._rest = rest


def frame(command: int, status: int, sequence: int, body: bytes = b"") -> bytes:
    return HEADER.pack(HEADER.size + len(body), command, status, sequence) + body


@dataclass(slots=True)
class MessagePdu:
    """The fields of a message PDU that matter here. `content` includes any user data header."""

    source: Address
    destination: Address
    esm_class: int
    registered_delivery: int
    data_coding: int
    content: bytes
    tlvs: dict[int, bytes]


def parse_message(command: int, body: bytes) -> MessagePdu:
    try:
        source, at = _read_address(body, body.index(0) + 1)  # after service_type
        destination, at = _read_address(body, at)
        esm_class = body[at]
        if command == DATA_SM:
            registered_delivery, data_coding = body[at + 1], body[at + 2]
            start = end = at + 3
        else:
            at = body.index(0, body.index(0, at + 3) + 1) + 1  # after the two times
            registered_delivery, _, data_coding, _, length = body[at : at + 5]
            start, end = at + 5, at + 5 + length
    except (ValueError, IndexError):
        raise ProtocolError(consts.SMPP_ESME_RINVCMDLEN, "a broken mandatory field") from None
    if end > len(body):
        raise ProtocolError(consts.SMPP_ESME_RINVMSGLEN, "sm_length overruns the PDU")
    tlvs = _read_tlvs(body, end) if end < len(body) else {}
    content = tlvs.get(_MESSAGE_PAYLOAD) or body[start:end]
    return MessagePdu(
        source, destination, esm_class, registered_delivery, data_coding, content, tlvs
    )


def _read_address(body: bytes, at: int) -> tuple[Address, int]:
    end = body.index(0, at + 2, at + 3 + _MAX_ADDRESS_OCTETS)
    return Address(body[at], body[at + 1], body[at + 2 : end]), end + 1


def _read_tlvs(body: bytes, at: int) -> dict[int, bytes]:
    tlvs = {}
    while at + _TLV_HEADER.size <= len(body):
        tag, length = _TLV_HEADER.unpack_from(body, at)
        at += _TLV_HEADER.size + length
        tlvs[tag] = body[at - length : at]
    if at > len(body) or any(body[at:]):  # stray NULs are a C string's end, and harmless
        raise ProtocolError(consts.SMPP_ESME_RINVOPTPARSTREAM, "a TLV overruns the PDU")
    return tlvs


def message_body(
    source: Address,
    destination: Address,
    content: bytes,
    *,
    data_coding: int = 0,
    esm_class: int = 0,
    registered_delivery: int = 0,
    validity_period: bytes = b"",
    service_type: bytes = b"",
) -> bytes:
    """The mandatory fields of a submit_sm or deliver_sm. TLVs may be appended."""
    return b"%b\0%c%c%b\0%c%c%b\0%c\0\0\0%b\0%c\0%c\0%c%b" % (
        service_type,
        *source,
        *destination,
        esm_class,  # then protocol_id, priority_flag and schedule_delivery_time, all empty
        validity_period,
        registered_delivery,  # then replace_if_present_flag
        data_coding,  # then sm_default_msg_id
        len(content),
        content,
    )


def tlv(tag: int, value: bytes) -> bytes:
    return _TLV_HEADER.pack(tag, len(value)) + value
