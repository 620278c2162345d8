"""The settings for what differs between carriers: alphabet, addresses, receipts and USSD."""

import re
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator
from pydantic_settings import NoDecode

from bot.smpp.codec.parts import Coding1, LongTexts
from bot.sms.coding import Alphabet

ReceiptIdBase = Literal["same", "decimal", "hex"]

_NUMBER = r"^\+?[0-9]{1,20}$"
_TLV = re.compile(r"(0[xX][0-9a-fA-F]{1,4}|[0-9]{1,5})=((?:[0-9a-fA-F]{2}){0,255})")
_MOST_TLVS = 20
_HTTP_FIELDS = ("sessionId", "phoneNumber", "serviceCode", "networkCode", "text")

_Ton = Annotated[int, Field(ge=0, le=6)]
_Npi = Annotated[int, Field(ge=0, le=18)]
_Octet = Annotated[int, Field(ge=0, le=255)]


def read_numbers(value: object, example: str) -> object:
    """A list of integers from the environment, each in decimal or with 0x."""
    if not isinstance(value, str):
        return value
    try:
        return [int(number, 0) for number in value.replace(",", " ").split()]
    except ValueError:
        raise ValueError(f"write numbers separated by commas, such as {example}") from None


def _items(listed: str) -> list[str]:
    return [item for item in listed.replace(" ", "").split(",") if item]


class DialectSettings(BaseModel):
    model_config = ConfigDict(frozen=True, hide_input_in_errors=True)

    smpp_alphabet: Alphabet = Field(
        default="gsm", description="What data_coding 0 means: gsm, gsm-packed or latin1."
    )
    smpp_coding_1: Coding1 = Field(
        default="gsm", description="What data_coding 1 means: gsm, a septet an octet, or ascii."
    )
    smpp_long_texts: LongTexts = Field(
        default="udh",
        description="How a long text goes out: in parts marked by udh or sar, or whole as payload.",
    )
    smpp_validity: Literal["relative", "absolute", "off"] = Field(
        default="relative", description="The form of validity_period: relative, absolute or off."
    )
    smpp_service_type: str = Field(
        default="", pattern=r"^[ -~]{0,5}$", description="The service_type of every text."
    )
    smpp_tlvs: Annotated[tuple[tuple[int, bytes], ...], NoDecode] = Field(
        default=(), description="TLVs for every submit to the SMSC, as 0x1400=6162,0x1401=01."
    )
    smpp_source_ton: _Ton = Field(default=3, description="The short code's type of number.")
    smpp_source_npi: _Npi = Field(default=0, description="The short code's numbering plan.")
    smpp_destination_ton: _Ton = Field(
        default=1, description="Recipients' type of number; 2 drops the home country's code."
    )
    smpp_destination_npi: _Npi = Field(default=1, description="Recipients' numbering plan.")
    smpp_receipts: bool = Field(default=True, description="Whether to ask for delivery receipts.")
    smpp_receipt_id_base: ReceiptIdBase = Field(
        default="same",
        description="How receipts write a message's id: the same as submit_sm_resp, "
        "in decimal where that is hex, or in hex where that is decimal.",
    )
    short_code: str = Field(
        default="12345",
        pattern=_NUMBER,
        description="The number that subscribers text, and that texts come from.",
    )
    smpp_other_numbers: Annotated[tuple[Annotated[str, Field(pattern=_NUMBER)], ...], NoDecode] = (
        Field(
            default=(),
            description="Our other numbers, such as one for use abroad, separated by commas. "
            "A reply comes from the number that was texted.",
        )
    )
    smpp_sender_name: str | None = Field(
        default=None, description="The name that service broadcasts come from; up to 11 characters."
    )
    ussd_code: str = Field(
        default="*100#",
        pattern=r"^[*#]{1,3}[0-9]+(\*[0-9]+)*#$",
        max_length=20,
        description="What subscribers dial for the menu.",
    )
    ussd_dial_in: Literal["text", "destination"] = Field(
        default="text", description="Where the gateway puts the dial string."
    )
    ussd_close_op: _Octet = Field(
        default=17,
        description="The ussd_service_op of a last screen: 17 (16 after a dial with op 0), "
        "32, or 2, which sets the end bit.",
    )
    ussd_close_end_bit: bool = Field(
        default=False, description="Whether every last screen sets the end bit of its_session_info."
    )
    ussd_abort_ops: Annotated[tuple[_Octet, ...], NoDecode] = Field(
        default=(129,), description="The ussd_service_op values that abort, separated by commas."
    )
    ussd_abort_on_end_bit: bool = Field(
        default=False, description="Whether the end bit of its_session_info aborts a dialogue."
    )
    ussd_http_fields: Annotated[tuple[tuple[str, str], ...], NoDecode] = Field(
        default=(),
        description="An HTTP gateway's own field names, as "
        "sessionId=session,phoneNumber=msisdn,text=input.",
    )
    ussd_http_input: Literal["all", "latest"] = Field(
        default="all", description="Whether its text holds all inputs so far, or only the latest."
    )

    @field_validator("ussd_abort_ops", mode="before")
    @classmethod
    def _read_ops(cls, value: object) -> object:
        return read_numbers(value, "129,33 or 0x81")

    @field_validator("smpp_other_numbers", mode="before")
    @classmethod
    def _read_other_numbers(cls, value: object) -> object:
        return _items(value) if isinstance(value, str) else value

    @field_validator("smpp_sender_name")
    @classmethod
    def _check_sender_name(cls, name: str | None) -> str | None:
        if name and not (
            re.fullmatch(r"[A-Za-z0-9 .&+'!-]{1,11}", name) and name != name.swapcase()
        ):
            raise ValueError("takes up to 11 of A-Z, a-z, 0-9, spaces and .&+'!-, with a letter")
        return name or None

    @field_validator("smpp_tlvs", mode="before")
    @classmethod
    def _read_tlvs(cls, value: object) -> object:
        if not isinstance(value, str):
            return value
        tlvs: list[tuple[int, bytes]] = []
        for item in _items(value):
            found = _TLV.fullmatch(item)
            tag = int(found[1], 16 if "x" in found[1].lower() else 10) if found else 0
            if not (found and 0 < tag <= 0xFFFF and len(tlvs) < _MOST_TLVS):
                raise ValueError(
                    f"write up to {_MOST_TLVS} tags, each with its value in pairs of hex digits, "
                    "such as 0x1400=6162,0x1401=01"
                )
            tlvs.append((tag, bytes.fromhex(found[2])))
        return tlvs

    @field_validator("ussd_http_fields", mode="before")
    @classmethod
    def _read_http_fields(cls, value: object) -> object:
        if not isinstance(value, str):
            return value
        pairs = [item.partition("=")[::2] for item in _items(value)]
        if not all(ours in _HTTP_FIELDS and theirs for ours, theirs in pairs):
            raise ValueError(
                f"write our name, one of {', '.join(_HTTP_FIELDS)}, and then the gateway's, "
                "such as sessionId=session,phoneNumber=msisdn"
            )
        return pairs
