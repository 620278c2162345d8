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


class ReceiptReader:
    """If receipts have another number base than responses, the TLV's id may be in either.

    So this remembers which one the SMSC was last seen to use there.
    """

    def __init__(self, base: ReceiptIdBase) -> None:
        self._base = base
        self._is_tlv_converted: bool | None = None  # None until a receipt has shown it

    def read(self, text: str, tlvs: dict[int, bytes], recipient: str | None) -> Receipt | None:
        """None if the receipt names no message."""
        report = _QUOTED_TEXT.split(text, maxsplit=1)[0]  # the quoted text may look like fields
        fields = {name.lower(): value for name, value in _FIELD.findall(report)}
        in_text = read_id(fields.get("id", "").encode("ascii", "replace"))
        smsc_id, other_id = self._ids(in_text, read_id(tlvs.get(RECEIPTED_MESSAGE_ID, b"")))
        return _receipt(smsc_id, other_id, recipient, fields, tlvs)

    def _ids(self, in_text: str, in_tlv: str) -> tuple[str, str | None]:
        """The id as the response had it, and a second reading of it if that is uncertain."""
        base = self._base
        if base == "same":
            # The TLV repeats the response's id whole; it is the text that SMSCs cut.
            return in_tlv or in_text, None
        converted = _convert(in_text or in_tlv, base)
        if in_text:
            if in_tlv not in (in_text, converted):
                return converted, in_tlv or None
            if in_text != converted:
                self._is_tlv_converted = in_tlv == in_text
            return converted, None
        if _HEX.fullmatch(in_tlv) and not in_tlv.isdecimal():
            self._is_tlv_converted = base == "hex"
        if self._is_tlv_converted is None and converted != in_tlv:
            return converted, in_tlv
        return converted if self._is_tlv_converted else in_tlv, None


def _receipt(
    smsc_id: str,
    other_id: str | None,
    recipient: str | None,
    fields: dict[str, str],
    tlvs: dict[int, bytes],
) -> Receipt | None:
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
