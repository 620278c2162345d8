"""Any other HTTP provider, described by an operator's TOML file.

docs/reference/gateways.md has the keys.
"""

import json
import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, StrictInt, ValidationError

from bot.gateways.gateway import (
    CallbackFields,
    Gateway,
    GatewayAccount,
    GatewayAnswer,
    GatewayRequest,
    GatewayText,
    get,
    make_receipt,
    post,
)
from bot.sms.callbacks import Callback, UnreadableCallback
from bot.sms.messages import OutboundText, Receipt, ReceiptState
from bot.values.validation import describe

_TEMPLATES = ("to", "to_digits", "from", "text", "receipt_url", "user", "password")
_PLACEHOLDER = re.compile(r"\{\{|\}\}|\{([^{}]*)\}")  # a doubled brace stands for itself
_HEADER_NAME = re.compile(r"[\w!#$%&'*+.^`|~-]+", re.ASCII)

_Name = Annotated[str, Field(min_length=1)]


class _ProfileSection(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class _SendSection(_ProfileSection):
    format: Literal["json", "form", "query"]
    headers: dict[str, str] = {}
    id: _Name | None = None
    fields: dict[str, Any]


class _InboundSection(_ProfileSection):
    sender: _Name = Field(alias="from")
    text: _Name
    to: _Name | None = None
    id: _Name | None = None


class _ReceiptSection(_ProfileSection):
    id: _Name
    status: _Name
    delivered: list[str | StrictInt] = []
    failed: list[str | StrictInt] = []

    def state_of(self, status: str) -> ReceiptState:
        if status.lower() in _lower(self.delivered):
            return "delivered"
        return "failed" if status.lower() in _lower(self.failed) else "pending"


def _lower(statuses: list[str | int]) -> set[str]:
    return {str(status).lower() for status in statuses}


class GatewayProfile(_ProfileSection):
    send: _SendSection
    inbound: _InboundSection
    receipt: _ReceiptSection | None = None


def load_gateway_profile(path: Path) -> GatewayProfile:
    """Raises ValueError, which names the file and each wrong key."""
    try:
        content = path.read_bytes()
        is_utf16 = content.startswith((b"\xff\xfe", b"\xfe\xff"))
        document = tomllib.loads(content.decode("utf-16" if is_utf16 else "utf-8-sig"))
        profile = GatewayProfile.model_validate(document)
        mistakes = list(_mistakes(profile))
    except OSError as error:
        mistakes = [f"cannot be read: {error.strerror}"]
    except UnicodeDecodeError:
        mistakes = ["must be saved as UTF-8"]
    except tomllib.TOMLDecodeError as error:
        mistakes = [f"not valid TOML: {error}"]
    except ValidationError as error:
        mistakes = describe(error)
    if mistakes:
        raise ValueError(f"{path}: {'; '.join(mistakes)}")
    return profile


def _mistakes(profile: GatewayProfile) -> Iterator[str]:
    send, receipt = profile.send, profile.receipt
    fields = dict(_leaves(send.fields, "send.fields"))
    headers = dict(_leaves(send.headers, "send.headers"))
    for key, value in (fields | headers).items():
        if not isinstance(value, str | int | float):
            yield f"{key}: must be a string, a number or a boolean"
        for name in sorted(_placeholders(value) - set(_TEMPLATES)):
            known = ", ".join(f"{{{each}}}" for each in _TEMPLATES)
            yield f"{key}: unknown template {{{name}}}; the templates are {known}"
    for name, value in send.headers.items():
        if not (_HEADER_NAME.fullmatch(name) and value.isprintable()):
            yield f"send.headers.{name}: not a valid header"
        if "text" in _placeholders(value):
            yield f"send.headers.{name}: a header cannot hold {{text}}"
    for name, field in send.fields.items():
        if send.format != "json" and isinstance(field, dict | list):
            yield f'send.fields.{name}: tables and lists need format = "json"'
    used = {name for value in (fields | headers).values() for name in _placeholders(value)}
    if "text" not in used:
        yield "send.fields: no field has {text}"
    if not used & {"to", "to_digits"}:
        yield "send.fields: no field has {to} or {to_digits}"
    if receipt and not send.id:
        yield "send.id: needed with [receipt], to match a receipt to its text"
    if receipt and not (receipt.delivered or receipt.failed):
        yield "receipt.delivered: list the statuses that mean delivered, or failed, or both"
    if receipt and _lower(receipt.delivered) & _lower(receipt.failed):
        yield "receipt.failed: has a status that receipt.delivered has too"


def _leaves(value: object, key: str) -> Iterator[tuple[str, object]]:
    """Each plain value inside nested tables and lists, with its dotted key."""
    if isinstance(value, dict | list):
        for name, child in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _leaves(child, f"{key}.{name}")
    else:
        yield key, value


def _placeholders(value: object) -> set[str]:
    found = _PLACEHOLDER.finditer(value) if isinstance(value, str) else ()
    return {each[1] for each in found if each[1] is not None}


def _filled(template: Any, values: Mapping[str, str]) -> Any:
    """Fills each string in one pass, so that braces in a value stay as they are."""
    if isinstance(template, dict):
        return {name: _filled(child, values) for name, child in template.items()}
    if isinstance(template, list):
        return [_filled(child, values) for child in template]
    if isinstance(template, str):
        return _PLACEHOLDER.sub(lambda m: m[0][0] if m[1] is None else values[m[1]], template)
    return template


class ProfileGateway(Gateway):
    def __init__(self, account: GatewayAccount, path: Path) -> None:
        super().__init__(account)
        self.name = path.stem
        self._profile = load_gateway_profile(path)
        self.has_receipts = self._profile.receipt is not None

    def send_request(self, text: OutboundText, sender: str) -> GatewayRequest:
        account, send = self.account, self._profile.send
        values = {
            "to": text.recipient,
            "to_digits": text.recipient.removeprefix("+"),
            "from": sender,
            "text": text.text,
            "receipt_url": account.callback_url("receipt"),
            "user": account.user,
            "password": account.password,
        }
        fields = _filled(send.fields, values)
        headers = {name.title(): value for name, value in _filled(send.headers, values).items()}
        if account.user or account.password:
            headers = account.basic_authorization | headers
        if send.format == "json":
            headers = {"Content-Type": "application/json"} | headers
            return GatewayRequest("POST", account.url, headers, json.dumps(fields).encode())
        flat = {name: v if isinstance(v, str) else json.dumps(v) for name, v in fields.items()}
        return (post if send.format == "form" else get)(account.url, flat, headers)

    def message_id(self, answer: GatewayAnswer) -> str:
        path = self._profile.send.id
        return (path and _at_path(_parse_json(answer.body), path)) or ""

    def read_text(self, callback: Callback) -> GatewayText:
        names, values = self._profile.inbound, _CallbackValues(callback)
        return GatewayText(
            values.required(names.sender),
            values.find(names.to) or "",
            values.required(names.text),
            values.find(names.id) or "",
        )

    def read_receipt(self, callback: Callback) -> Receipt:
        names, values = self._profile.receipt, _CallbackValues(callback)
        if names is None:
            raise UnreadableCallback("the gateway's profile has no [receipt] section")
        status = values.required(names.status)
        return make_receipt(values.required(names.id), names.state_of(status), status)


class _CallbackValues:
    """Looks a name up in a JSON body, or else in the form and the query."""

    def __init__(self, callback: Callback) -> None:
        self._json = None
        # The body decides, since providers' content types are often wrong.
        if callback.body.removeprefix(b"\xef\xbb\xbf").lstrip().startswith((b"{", b"[")):
            self._json = _parse_json(callback.body)
            if self._json is None:
                raise UnreadableCallback("the body is not valid JSON")
            callback = callback._replace(body=b"")
        self._fields = CallbackFields(callback)

    def find(self, name: str | None) -> str | None:
        if name is None:
            return None
        if (value := _at_path(self._json, name)) is not None or name not in self._fields:
            return value
        try:
            return self._fields.raw(name).decode()
        except UnicodeDecodeError:  # older providers use Latin-1
            return self._fields.raw(name).decode("cp1252", "replace")

    def required(self, name: str) -> str:
        if (value := self.find(name)) is None:
            raise UnreadableCallback(f"the callback has no field {name}")
        return value


def _parse_json(body: bytes) -> object:
    """Numbers are kept as they were written, so that a long id or a phone number loses nothing."""
    with suppress(ValueError, RecursionError):
        return json.loads(body, parse_int=str, parse_float=str)
    return None


def _at_path(document: object, path: str) -> str | None:
    """The string or number at a path such as messages.0.id. A key may itself have dots."""
    for step in [path] if isinstance(document, dict) and path in document else path.split("."):
        if isinstance(document, list) and step.isdecimal() and int(step) < len(document):
            document = document[int(step)]
        else:
            document = document.get(step) if isinstance(document, dict) else None
    # JSON can spell half of a surrogate pair, which no database would store.
    return document.encode(errors="replace").decode() if isinstance(document, str) else None
