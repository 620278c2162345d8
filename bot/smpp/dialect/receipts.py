"""Delivery receipts (SMPP 3.4 appendix B and §5.3.2), and the ids that tie them to submits."""

import re

from bot.smpp.codec.pdu import TAGS
from bot.smpp.dialect.settings import ReceiptIdBase
from bot.sms.inbound import receipt_state
from bot.sms.messages import Receipt

RECEIPTED_MESSAGE_ID = TAGS["receipted_message_id"]

_FIELD = re.compile(r"(?<![a-z_])(id|stat|err): ?(?![a-z]+:)([!-~]*)", re.IGNORECASE)
_QUOTED_TEXT = re.compile(r"\btext:", re.IGNORECASE)
_MAX_ID = 64  # §5.2.23
_PRINTABLE = re.compile(rb"[ -~]{0,%d}" % _MAX_ID)
_HEX = re.compile(r"[0-9a-fA-F]+")
_STATE_NAMES = dict(
    enumerate(
        ("ENROUTE", "DELIVRD", "EXPIRED", "DELETED", "UNDELIV", "ACCEPTD", "UNKNOWN", "REJECTD"), 1
    )
)
_MAX_WORD = 16


def read_id(octets: bytes) -> str:
    """The id as we store it: a number in lower case without leading zeros, or else unchanged."""
    printable = _PRINTABLE.match(octets)
    smsc_id = printable[0].decode().strip() if printable else ""
    return (smsc_id.lower().lstrip("0") or "0") if _HEX.fullmatch(smsc_id) else smsc_id


def read_receipt(
    text: str, tlvs: dict[int, bytes], recipient: str | None, base: ReceiptIdBase
) -> Receipt | None:
    """None if the receipt names no message."""
    report = _QUOTED_TEXT.split(text, maxsplit=1)[0]  # the quoted text may look like fields
    fields = {name.lower(): value for name, value in _FIELD.findall(report)}
    in_text = read_id(fields.get("id", "").encode("ascii", "replace"))
    in_tlv = read_id(tlvs.get(RECEIPTED_MESSAGE_ID, b""))
    # The TLV repeats the response's id whole; it is the text that SMSCs cut or convert.
    if base == "same":
        smsc_id, other_id = in_tlv or in_text, None
    else:  # so the TLV is in either base, and only a text beside it can tell which
        smsc_id, other_id = _convert(in_text or in_tlv, base), in_tlv
        if in_tlv in ("", in_text, smsc_id):
            other_id = None
    if not 0 < len(smsc_id) <= _MAX_ID:
        return None
    state_in_tlv = _STATE_NAMES.get(int.from_bytes(tlvs.get(TAGS["message_state"], b"")))
    name = state_in_tlv or fields.get("stat", "").upper() or "UNKNOWN"
    error = fields.get("err") or tlvs.get(TAGS["network_error_code"], b"").hex()
    detail = f"{name[:_MAX_WORD]} {error[:_MAX_WORD]}".encode("ascii", "replace").decode()
    return Receipt(smsc_id, recipient, receipt_state(name), detail.strip(), other_id)


def _convert(receipt_id: str, base: ReceiptIdBase) -> str:
    """Write the id as submit_sm_resp did. One that is not in the stated base stays as it is."""
    if base == "decimal":
        return f"{int(receipt_id):x}" if receipt_id.isdecimal() else receipt_id
    return str(int(receipt_id, 16)) if _HEX.fullmatch(receipt_id) else receipt_id
