"""Jasmin: its HTTP API's /send, and the callbacks of an HTTP connector and of dlr-url."""

import re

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
    post,
)
from bot.sms.callbacks import Callback, CallbackAnswer, UnreadableCallback
from bot.sms.coding import GSM, UCS2, coding_of, decode, first_non_gsm
from bot.sms.inbound import receipt_state
from bot.sms.messages import OutboundText, Receipt
from bot.values.messages import Message

_SUCCESS = re.compile(rb'Success "([^"]*)"')
# Level 3 also reports the SMSC's response. Without it, we would not hear of a refusal.
_DLR_LEVEL = "3"
# After these responses the text is still on its way: by default, Jasmin tries the errors again.
_NOT_FINAL = ("ESME_ROK", "ESME_RSYSERR", "ESME_RTHROTTLED", "ESME_RMSGQFUL", "ESME_RINVSCHED")


class Jasmin(Gateway):
    name = "Jasmin"
    acknowledgement = CallbackAnswer("text/plain", b"ACK/Jasmin")  # or it calls again
    known_errors = (
        KnownError(b"Authentication failure", Message("wrong user or password")),
        # Jasmin throttles with 403.
        KnownError(b"throughput exceeded", Message("the account's rate is exceeded"), "busy"),
        KnownError(b"Cannot charge", Message("the account's balance or quota is used up")),
        KnownError(b"No route found", Message("no route to this number")),
        KnownError(b"no bound connectors", Message("the gateway has no link to an SMSC"), "busy"),
        KnownError(b"Authorization failed", Message("the account may not send such a text")),
    )

    def send_request(self, text: OutboundText, sender: str) -> GatewayRequest:
        fields = {
            "from": sender,
            "to": text.recipient.removeprefix("+"),  # Jasmin would pass a plus on to the SMSC
            "dlr": "yes",
            "dlr-url": self.account.callback_url("receipt"),
            "dlr-level": _DLR_LEVEL,
            "dlr-method": "POST",
        }
        if first_non_gsm(text.text):
            fields |= {"coding": "8", "hex-content": text.text.encode(UCS2, "replace").hex()}
        else:
            fields |= {"coding": "0", "content": text.text}
        # No validity-period: Jasmin 0.11.1 answers Success to a text that has one, and then fails
        # to encode it and drops it.
        return post(self._send, self._credentials | fields)

    def message_id(self, answer: GatewayAnswer) -> str:
        found = _SUCCESS.search(answer.body)
        return found[1].decode(errors="replace") if found else ""

    def account_request(self) -> GatewayRequest:
        return get(self._send.with_name("balance"), self._credentials)

    def accepts_account(self, answer: GatewayAnswer) -> bool:
        """An account that may not ask for its balance gets 400, after its password has passed."""
        return answer.status == 200 or b"Authorization failed" in answer.body

    def read_text(self, callback: Callback) -> GatewayText:
        fields = CallbackFields(callback)
        coding = coding_of(_data_coding(fields), "gsm")
        if "binary" in fields:
            try:
                text = decode(bytes.fromhex(fields.required("binary")), coding)
            except ValueError:
                raise UnreadableCallback("the field binary is not hexadecimal") from None
        elif coding == GSM and not fields.raw("content").isascii():
            text = fields.required("content")  # these are not septets, so take them as UTF-8
        else:
            text = decode(fields.raw("content"), coding)
        return GatewayText(
            fields.required("from"), fields.optional("to"), text, fields.optional("id")
        )

    def read_receipt(self, callback: Callback) -> Receipt:
        fields = CallbackFields(callback)
        status = fields.required("message_status").upper()
        is_refusal = status.startswith("ESME_") and status not in _NOT_FINAL
        state = "failed" if is_refusal else receipt_state(status)
        return make_receipt(fields.required("id"), state, status, fields.optional("err"))

    @property
    def _send(self) -> URL:
        url = self.account.url
        return url.with_path("/send", keep_query=True) if url.path == "/" else url

    @property
    def _credentials(self) -> dict[str, str]:
        return {"username": self.account.user, "password": self.account.password}


def _data_coding(fields: CallbackFields) -> int:
    """Jasmin's documentation gives it in digits, but version 0.11 sends the octet itself."""
    given = fields.raw("coding") if "coding" in fields else b""
    return int(given[:3]) if given.isdigit() else int.from_bytes(given[:1])
