"""Kannel: its sendsms interface, and the callbacks of an sms-service and of dlr-url."""

import math
import secrets
from dataclasses import replace

from yarl import URL

from bot.gateways.gateway import (
    CallbackFields,
    Gateway,
    GatewayAnswer,
    GatewayRequest,
    GatewayText,
    KnownError,
    get,
    make_receipt,
)
from bot.sms.callbacks import Callback
from bot.sms.coding import first_non_gsm
from bot.sms.messages import OutboundText, Receipt, ReceiptState
from bot.values.messages import Message

# The values of %d in dlr-url. The others, 4 and 8, say that the text is on its way.
_REPORTS: dict[str, tuple[ReceiptState, str]] = {
    "1": ("delivered", "DELIVRD"),
    "2": ("failed", "UNDELIV"),
    "16": ("failed", "REJECTD"),  # the SMSC refused it
    "34": ("failed", "EXPIRED"),
}
_DLR_MASK = 1 | 2 | 16


class Kannel(Gateway):
    name = "Kannel"
    known_errors = (
        KnownError(b"Authorization failed", Message("wrong user or password")),
        # Kannel says this with 403, though the account is right and other numbers may have a route.
        KnownError(b"Not routable", Message("no route to this number"), "refused"),
        KnownError(b"black-list", Message("this number is on the gateway's deny list")),
        KnownError(b"Unknown request", Message("the path in SALDOBOT_SMS_URL is wrong"), "denied"),
    )

    def send_request(self, text: OutboundText, sender: str) -> GatewayRequest:
        # Kannel answers with no id, so we make one up and have it sent back in the receipt.
        message_id = secrets.token_hex(12)
        fields = {
            "from": sender,
            "to": text.recipient,
            "text": text.text,
            "charset": "UTF-8",
            "coding": "2" if first_non_gsm(text.text) else "0",
            "dlr-mask": str(_DLR_MASK),
            "dlr-url": f"{self.account.callback_url('receipt')}?id={message_id}&status=%d",
        }
        if text.valid_for_s:
            fields["validity"] = str(math.ceil(text.valid_for_s / 60))
        return replace(get(self._sendsms, self._credentials | fields), message_id=message_id)

    def account_request(self) -> GatewayRequest:
        """Kannel checks the password first, and only then notices that there is no recipient."""
        return get(self._sendsms, self._credentials)

    def accepts_account(self, answer: GatewayAnswer) -> bool:
        return answer.status == 400

    def read_text(self, callback: Callback) -> GatewayText:
        fields = CallbackFields(callback)
        is_ucs2 = fields.optional("charset").upper().startswith(("UTF-16", "UCS"))
        text = fields.raw("text").decode("utf-16-be" if is_ucs2 else "utf-8", "replace")
        return GatewayText(
            fields.required("from"), fields.optional("to"), text, fields.optional("id")
        )

    def read_receipt(self, callback: Callback) -> Receipt:
        fields = CallbackFields(callback)
        state, word = _REPORTS.get(fields.required("status"), ("pending", "ENROUTE"))
        return make_receipt(fields.required("id"), state, word)

    @property
    def _sendsms(self) -> URL:
        url = self.account.url
        return url.with_path("/cgi-bin/sendsms", keep_query=True) if url.path == "/" else url

    @property
    def _credentials(self) -> dict[str, str]:
        return {"username": self.account.user, "password": self.account.password}
