"""How a text is coded for SMS (3GPP TS 23.038): the GSM alphabet, UCS-2, and cutting into parts."""

import codecs
import re
from functools import lru_cache
from typing import Literal

Alphabet = Literal["gsm", "gsm-packed", "latin1"]
"""What a link means by the default alphabet, data_coding 0."""

GSM, LATIN1, UCS2 = "gsm", "latin-1", "utf-16-be"

SMS_OCTETS, PART_OCTETS = 140, 134
SMS_SEPTETS, PART_SEPTETS = 160, 153

_ESCAPE = 0x1B
_PADDING = (b"\0", b"\r")
_BASIC = (
    "@£$¥èéùìòÇ\nØø\rÅåΔ_ΦΓΛΩΠΨΣΘΞ\x1bÆæßÉ !\"#¤%&'()*+,-./0123456789:;<=>?"
    "¡ABCDEFGHIJKLMNOPQRSTUVWXYZÄÖÑÜ§¿abcdefghijklmnopqrstuvwxyzäöñüà"
)
_EXTENSION = dict(zip("\nΛ()/<=>¡e", "\f^{}\\[~]|€", strict=True))
_TO_SEPTETS = {ord(char): bytes([code]) for code, char in enumerate(_BASIC) if code != _ESCAPE} | {
    ord(char): bytes([_ESCAPE, _BASIC.index(plain)]) for plain, char in _EXTENSION.items()
}
_EURO, _UNMAPPED = b"\x80", 0xFF  # neither is a septet
_ONE_OCTET = {char: code[0] for char, code in _TO_SEPTETS.items() if len(code) == 1}
_ONE_OCTET[ord("€")] = _EURO[0]
_FROM_CP1252 = bytes(
    _ONE_OCTET.get(ord(char), _UNMAPPED) for char in bytes(range(256)).decode("cp1252", "replace")
)
_ESCAPED = re.compile("\x1b([^\x1b]?)")
_NON_GSM = re.compile(f"[^{re.escape(''.join(map(chr, _TO_SEPTETS)))}]")

# SMPP 3.4 §5.2.19 gives the low values meanings of its own.
_SMPP_CODINGS = {1: "ascii", 3: LATIN1, 6: "iso8859-5", 7: "iso8859-8", 8: UCS2}


@lru_cache(maxsize=1024)  # a text is measured when it is worded, and encoded a moment later
def to_septets(text: str) -> bytes | None:
    """One septet a byte, or None if the GSM alphabet lacks a character."""
    # Nearly every text is Western European, for which a table of bytes is several times as fast.
    western = text.encode("cp1252", "ignore").translate(_FROM_CP1252)
    if len(western) == len(text) and _UNMAPPED not in western:
        return western.replace(_EURO, _TO_SEPTETS[ord("€")])
    try:
        return codecs.charmap_encode(text, "strict", _TO_SEPTETS)[0]
    except UnicodeEncodeError:
        return None


def septet_count(text: str) -> int | None:
    septets = to_septets(text)
    return None if septets is None else len(septets)


def first_non_gsm(text: str) -> str | None:
    """The first character that forces UCS-2."""
    found = _NON_GSM.search(text)
    return found[0] if found else None


def count_parts(text: str, alphabet: Alphabet = "gsm") -> int:
    return len(split(text, alphabet)[1])


def decode(content: bytes, coding: str) -> str:
    """Never fails: an impossible byte becomes U+FFFD."""
    if coding != GSM:
        return content.decode(coding, "replace")
    text = codecs.charmap_decode(content, "replace", _BASIC)[0]
    if "\x1b" in text:
        # §6.2.1.1: an unknown extension shows as the basic character, a lone escape as a space.
        return _ESCAPED.sub(lambda pair: _EXTENSION.get(pair[1], pair[1] or " "), text)
    return text


def coding_of(data_coding: int, alphabet: Alphabet) -> str:
    """Name the coding that a data_coding value stands for on this link."""
    default = LATIN1 if alphabet == "latin1" else GSM
    if data_coding in (0, 0x0F):  # 0x0F is USSD's "default alphabet, any language"
        return default
    if data_coding < 0x10:
        return _SMPP_CODINGS.get(data_coding, LATIN1)
    if data_coding < 0x80:  # §4, general data coding: bits 3 and 2 name the character set
        return (default, LATIN1, UCS2, default)[data_coding >> 2 & 3]
    if data_coding >= 0xF0:
        return LATIN1 if data_coding & 0x04 else default
    return UCS2 if data_coding >= 0xE0 else default


def encode(text: str, alphabet: Alphabet) -> tuple[str, bytes]:
    """Choose the coding that brings the text to a phone unchanged. Septets are left unpacked."""
    septets = to_septets(text)
    # The SMSC of a Latin-1 link converts to GSM, so the text must exist in both alphabets.
    if septets is None or (alphabet == "latin1" and max(text, default="") > "\xff"):
        return UCS2, text.encode(UCS2, "replace")
    return GSM, septets


def split(text: str, alphabet: Alphabet) -> tuple[str, list[bytes]]:
    """Encode a text and cut it into SMS parts, never inside a character."""
    coding, content = encode(text, alphabet)
    parts = _cut(content, coding, alphabet)
    if alphabet == "gsm-packed" and coding == GSM and content.endswith(_PADDING):
        header_octets = 0 if len(parts) == 1 else SMS_OCTETS - PART_OCTETS
        if unpack(pack(parts[-1], header_octets), header_octets) != parts[-1]:
            return UCS2, _cut(text.encode(UCS2), UCS2, alphabet)  # its end would be read as padding
    return coding, parts


def _cut(content: bytes, coding: str, alphabet: Alphabet) -> list[bytes]:
    if len(content) <= (SMS_SEPTETS if coding == GSM else SMS_OCTETS):
        return [content]
    size = PART_SEPTETS if coding == GSM else PART_OCTETS
    parts, start = [], 0
    while len(content) - start > size:
        end = start + size
        if coding == UCS2:
            end -= 2 if 0xD8 <= content[end - 2] <= 0xDB else 0  # the first half of a pair
        elif content[end - 1] == _ESCAPE:
            end -= 1
            if (
                alphabet == "gsm-packed"
            ):  # 152 septets would leave room for padding that reads as a 153rd
                end -= 2 if content[end - 2] == _ESCAPE else 1
        parts.append(content[start:end])
        start = end
    return [*parts, content[start:]]


def to_wire(content: bytes, coding: str, alphabet: Alphabet, header_octets: int = 0) -> bytes:
    """Turn what `encode` or `split` made into the octets that this link expects."""
    if coding != GSM or alphabet == "gsm":
        return content
    if alphabet == "latin1":
        return decode(content, GSM).encode(LATIN1)
    return pack(content, header_octets)


def pack(septets: bytes, header_octets: int = 0) -> bytes:
    """Pack septets (§6.1.2.1), starting on the first septet boundary after a header."""
    fill_bits = -header_octets * 8 % 7
    if (fill_bits + len(septets) * 7) % 8 == 1:
        septets += b"\r"  # §6.1.2.3.1: seven zero bits would read as @
    bits = sum(septet << 7 * index for index, septet in enumerate(septets)) << fill_bits
    return bits.to_bytes((fill_bits + len(septets) * 7 + 7) // 8, "little")


def unpack(octets: bytes, header_octets: int = 0, *, ends_text: bool = True) -> bytes:
    """Unpack septets. SMPP does not carry their count, so padding has to be guessed."""
    fill_bits = -header_octets * 8 % 7
    starts = range(fill_bits, len(octets) * 8 - 6, 7)
    septets = bytes(
        int.from_bytes(octets[bit // 8 : bit // 8 + 2], "little") >> bit % 8 & 0x7F
        for bit in starts
    )
    could_be_padding = ends_text and (len(octets) * 8 - fill_bits) % 7 == 0
    return septets[:-1] if could_be_padding and septets.endswith(_PADDING) else septets
