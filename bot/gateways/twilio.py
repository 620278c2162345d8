"""Twilio: its Messages API, and its signed webhooks for incoming texts and delivery statuses."""

import hmac
import json
from base64 import b64encode
from contextlib import suppress
from urllib.parse import urlsplit

from yarl import URL

from bot.gateways.gateway import (
    CallbackFields,
    Gateway,
    GatewayAnswer,
    GatewayRequest,
    GatewayText,
    Verdict,
    form_pairs,
    make_receipt,
    post,
)
from bot.sms.callbacks import Callback, CallbackAnswer
from bot.sms.messages import OutboundText, Receipt, ReceiptState
from bot.values.messages import Message, joined

_LONGEST_VALIDITY_S = 36_000
# Any other status, such as queued or sent, says that the text is on its way.
_FINAL: dict[str, ReceiptState] = {
    "delivered": "delivered",
    "failed": "failed",
    "undelivered": "failed",
    "canceled": "failed",
}
_OPTED_OUT = 21610


class Twilio(Gateway):
    name = "Twilio"
    # Empty TwiML: the reply goes through the outbox.
    acknowledgement = CallbackAnswer("text/xml", b"<Response/>")

    def send_request(self, text: OutboundText, sender: str) -> GatewayRequest:
        fields = {
            "To": text.recipient,
            "From": sender,
            "Body": text.text,
            "StatusCallback": self.account.callback_url("receipt"),
        }
        if text.valid_for_s:
            fields["ValidityPeriod"] = str(min(text.valid_for_s, _LONGEST_VALIDITY_S))
        url = self._accounts / self.account.user / "Messages.json"
        return post(url, fields, self.account.basic_authorization)

    def message_id(self, answer: GatewayAnswer) -> str:
        sid = _member(answer, "sid")
        return sid if isinstance(sid, str) else ""

    def judge(self, answer: GatewayAnswer) -> tuple[Verdict, str]:
        verdict, _ = super().judge(answer)
        code = None if verdict == "sent" else _member(answer, "code")
        if code == _OPTED_OUT:
            reason = Message(
                "error {code}: the recipient has texted STOP to Twilio", code=str(code)
            )
            return "refused_for_recipient", reason
        if type(code) is not int:
            return verdict, ""
        reason = Message("error {code}", code=str(code))
        if answer.status == 401:
            reason = joined((reason, Message("check the account in SALDOBOT_SMS_URL")), ": ")
        return verdict, reason

    def account_request(self) -> GatewayRequest:
        url = self._accounts / f"{self.account.user}.json"
        return GatewayRequest("GET", url, self.account.basic_authorization)

    def is_authentic(self, callback: Callback) -> bool:
        """The signature is an HMAC-SHA1 of the URL and then each form field, in sorted order."""
        given = callback.headers.get("X-Twilio-Signature", "").encode(errors="replace")
        query = b"?" + callback.query if callback.query else b""
        pairs = sorted(set(form_pairs(callback.body)))
        fields = b"".join(name.encode("latin-1") + value for name, value in pairs)
        key = self.account.password.encode()
        return any(
            hmac.compare_digest(given, b64encode(hmac.digest(key, url + query + fields, "sha1")))
            for url in _with_and_without_port(self.account.callback_url(callback.kind))
        )

    def read_text(self, callback: Callback) -> GatewayText:
        fields = CallbackFields(callback)
        return GatewayText(
            fields.required("From"),
            fields.optional("To"),
            fields.required("Body"),
            fields.optional("MessageSid"),
        )

    def read_receipt(self, callback: Callback) -> Receipt:
        fields = CallbackFields(callback)
        status = fields.required("MessageStatus")
        state = _FINAL.get(status, "pending")
        return make_receipt(
            fields.required("MessageSid"), state, status, fields.optional("ErrorCode")
        )

    @property
    def _accounts(self) -> URL:
        return self.account.url / "2010-04-01" / "Accounts"


def _member(answer: GatewayAnswer, name: str) -> object:
    with suppress(ValueError, RecursionError):
        if isinstance(document := json.loads(answer.body), dict):
            return document.get(name)
    return None


def _with_and_without_port(url: str) -> list[bytes]:
    """Twilio may sign either form, so its own libraries accept both."""
    parts = urlsplit(url)
    host = parts.netloc.rpartition(":")[0] if parts.port else parts.netloc
    port = parts.port or (443 if parts.scheme == "https" else 80)
    return [parts._replace(netloc=each).geturl().encode() for each in (host, f"{host}:{port}")]
