"""How a long text is carried: with user data headers (TS 23.040 §9.2.3.24), sar_*, or whole."""

from typing import Literal, NamedTuple

from smpplib import consts

from bot.smpp.codec.pdu import HAS_HEADER, TAGS, MessagePdu, ProtocolError, tlv
from bot.sms import coding
from bot.sms.messages import Fragment

LongTexts = Literal["udh", "sar", "payload"]
Coding1 = Literal["gsm", "ascii"]

MAX_PARTS = 255

_SAR_TAGS = (TAGS["sar_msg_ref_num"], TAGS["sar_total_segments"], TAGS["sar_segment_seqnum"])
_CONCATENATION_SIZES = {consts.SMPP_UDHIEIE_CONCATENATED: 3, consts.SMPP_UDHIEIE_CONCATENATED16: 4}
_WHOLE = (0, 1, 1)


class SubmitPart(NamedTuple):
    short_message: bytes
    esm_class: int = 0
    tlvs: bytes = b""


def write_parts(
    text: str, reference: int, alphabet: coding.Alphabet, method: LongTexts = "udh"
) -> tuple[int, list[SubmitPart]]:
    """The data_coding, and what each submit carries."""
    if (
        alphabet == "gsm"
        and 0 < len(septets := coding.to_septets(text) or b"") <= coding.SMS_SEPTETS
    ):
        return 0, [SubmitPart(septets)]  # nearly every text
    name, pieces = coding.split(text, alphabet)
    data_coding = consts.SMPP_ENCODING_ISO10646 if name == coding.UCS2 else 0
    total = len(pieces)
    if total == 1:
        return data_coding, [SubmitPart(coding.to_wire(pieces[0], name, alphabet))]
    if total > MAX_PARTS:
        raise ValueError(f"the text needs more than {MAX_PARTS} parts")
    if method == "payload":
        whole = coding.to_wire(b"".join(pieces), name, alphabet)
        return data_coding, [SubmitPart(b"", tlvs=tlv(TAGS["message_payload"], whole))]
    parts = []
    for index, piece in enumerate(pieces, 1):
        if method == "sar":
            place = ((reference & 0xFFFF).to_bytes(2), bytes([total]), bytes([index]))
            marks = b"".join(map(tlv, _SAR_TAGS, place))
            parts.append(SubmitPart(coding.to_wire(piece, name, alphabet), tlvs=marks))
        else:
            header = bytes([5, consts.SMPP_UDHIEIE_CONCATENATED, 3, reference & 0xFF, total, index])
            content = coding.to_wire(piece, name, alphabet, len(header))
            parts.append(SubmitPart(header + content, HAS_HEADER))
    return data_coding, parts


def read_part(
    message: MessagePdu, alphabet: coding.Alphabet, coding_1: Coding1 = "gsm"
) -> Fragment:
    """The message's content without header or packing. A whole text is part 1 of 1."""
    content, header_octets, place = message.content, 0, None
    if message.esm_class & HAS_HEADER and content:
        header_octets = content[0] + 1
        if header_octets > len(content):
            raise ProtocolError(consts.SMPP_ESME_RINVMSGLEN, "the header overruns the message")
        place, content = _place_in_header(content[1:header_octets]), content[header_octets:]
    if place is None and message.tlvs:
        place = _checked(*(int.from_bytes(message.tlvs.get(tag, b"")) for tag in _SAR_TAGS))
    reference, total, index = place or _WHOLE
    name = coding.coding_of(message.data_coding, alphabet)
    if message.data_coding == 1 and coding_1 == "gsm":
        name = coding.GSM  # as osmo-msc and node-smpp write it: never packed
    elif alphabet == "gsm-packed" and name == coding.GSM:
        content = coding.unpack(content, header_octets, ends_text=index == total)
    return Fragment(reference, total, index, name, content)


def _place_in_header(elements: bytes) -> tuple[int, int, int] | None:
    place, at = None, 0
    while at + 2 <= len(elements):
        kind, size = elements[at : at + 2]
        value = elements[at + 2 : at + 2 + size]
        if len(value) == size == _CONCATENATION_SIZES.get(kind):
            place = _checked(int.from_bytes(value[:-2]), value[-2], value[-1])
        at += 2 + size
    return place


def _checked(reference: int, total: int, index: int) -> tuple[int, int, int] | None:
    """§9.2.3.24.1: an impossible place is ignored, and the text is read by itself."""
    return (reference & 0xFFFF, total, index) if 1 <= index <= total <= MAX_PARTS else None
