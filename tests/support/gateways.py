"""Local servers that speak as Kannel, Jasmin, Twilio and a JSON provider do.

They share no code with the product, and have the controls of the tests' SMSC: `answer` gives each
request an SMPP status, which becomes the HTTP status that such a gateway would give.
"""

import asyncio
import json
from base64 import b64encode
from pathlib import Path
from urllib.parse import urlencode

import aiohttp
from aiohttp import web
from twilio.request_validator import RequestValidator
from yarl import URL

from tests.smpp.wire import THROTTLED
from tests.support.carrier import HOLD, Carrier

USER, PASSWORD, SMS_TOKEN = "saldobot", "secret/&= ä", "test-sms-token-0123"
PUBLIC_URL = "https://saldobot.example"  # never connected to: callbacks go to `service_url`
BAD_NUMBER = 0x0B
PROFILE = Path(__file__).parents[2] / "docs" / "gateway-profile.toml"

_BASIC = "Basic " + b64encode(f"{USER}:{PASSWORD}".encode()).decode()


class HttpSubmit:
    def __init__(self, gateway, request, fields):
        self.fields, self.headers, self.connection = fields, request.headers, request.transport
        to, self.text, self.receipt_url = gateway.read(fields)
        self.to, self.content = "+" + to.removeprefix("+"), self.text.encode()
        self.smsc_id, self.status = f"SM{next(gateway.ids):032x}", None
        self.bind = self
        self.response = asyncio.get_running_loop().create_future()

    def respond(self, status=0):
        """Takes an SMPP status, or a whole HTTP response."""
        self.status = status
        self.response.set_result(status)

    def cut(self):
        self.connection.abort()


class FakeGateway(Carrier):
    """A subclass says how its requests and callbacks look."""

    def __init__(self):
        self._port, self._site, self._is_down = 0, None, False
        super().__init__()
        self.service_url = None  # where callbacks really go
        self.password = PASSWORD

    async def __aenter__(self):
        self._web = web.Server(self._handle, access_log=None, handler_cancellation=True)
        await self._listen()
        self._http = aiohttp.ClientSession()
        return self

    async def __aexit__(self, *_):
        self.go_down()
        await self._http.close()

    async def _listen(self):
        loop = asyncio.get_running_loop()
        self._site = await loop.create_server(self._web, "127.0.0.1", self._port)
        self._port = self._site.sockets[0].getsockname()[1]

    @property
    def is_down(self):
        return self._is_down

    @is_down.setter
    def is_down(self, is_down):
        if is_down:
            self._site.close()
        elif self._is_down:
            self._starting = asyncio.create_task(self._listen())
        self._is_down = is_down

    def cut(self):
        for connection in self._web.connections:
            if connection.transport:
                connection.transport.abort()

    @property
    def settings(self):
        url = URL(f"http://127.0.0.1:{self._port}{self.url_path}").with_user(USER)
        return {
            "smpp_url": None,
            "sms_gateway": self.name,
            "sms_url": str(url.with_password(PASSWORD)),
            "sms_token": SMS_TOKEN,
            "public_url": PUBLIC_URL,
        }

    async def _handle(self, request):
        fields = dict(request.query)
        is_json = request.content_type == "application/json"
        fields |= await request.json() if is_json else await request.post()
        if request.method == "HEAD":
            return web.Response(status=404)
        if denial := self.deny(request, fields):
            return denial
        if answer := self.answer_without_text(request, fields):
            return answer
        if (request.method, request.path) != self.route:
            return web.Response(status=404)
        self.submits.append(submit := HttpSubmit(self, request, fields))
        if (status := self.answer(submit)) is not HOLD:
            submit.respond(status)
        status = await asyncio.shield(submit.response)
        if isinstance(status, web.StreamResponse):
            return status
        if status == 0:
            return self.accept(submit)
        return web.Response(status={THROTTLED: 429, BAD_NUMBER: 400}.get(status, 503))

    def answer_without_text(self, request, fields):
        return None

    async def call(self, method, public_url, **options):
        """Make a callback, and return its status and body."""
        path = public_url.removeprefix(PUBLIC_URL)
        url = URL(self.service_url + path, encoded=True)
        async with self._http.request(method, url, **options) as answer:
            return answer.status, await answer.text()

    async def text_us(self, sender, text, message_id=None, to="12345"):
        """Returns whether the text was acknowledged."""
        url = f"{PUBLIC_URL}/sms/{SMS_TOKEN}/inbound"
        message_id = message_id or f"in{next(self.ids)}"
        return await self.inbound(url, sender, to, text, message_id) == (200, self.acknowledgement)

    async def report(self, submit, is_delivered):
        return await self.receipt(submit, is_delivered) == (200, self.acknowledgement)


class FakeKannel(FakeGateway):
    name, acknowledgement = "kannel", ""
    url_path = "/cgi-bin/sendsms"
    route = ("GET", url_path)

    def deny(self, request, fields):
        if (fields.get("username"), fields.get("password")) != (USER, self.password):
            return web.Response(status=403, text="Authorization failed for sendsms")
        return None

    def answer_without_text(self, request, fields):
        return None if "to" in fields else web.Response(status=400, text="Missing receiver number")

    def read(self, fields):
        return fields["to"], fields["text"], fields["dlr-url"]

    def accept(self, submit):
        return web.Response(status=202, text="0: Accepted for delivery")

    async def inbound(self, url, sender, to, text, message_id):
        charset = "UTF-8" if text.isascii() else "UTF-16BE"
        fields = {"from": sender, "to": to, "text": text.encode(charset), "charset": charset}
        return await self.call("GET", f"{url}?{urlencode(fields | {'id': message_id})}")

    async def receipt(self, submit, is_delivered):
        return await self.call(
            "GET", submit.receipt_url.replace("%d", "1" if is_delivered else "2")
        )


class FakeJasmin(FakeGateway):
    name, acknowledgement = "jasmin", "ACK/Jasmin"
    url_path = "/send"
    route = ("POST", url_path)

    def deny(self, request, fields):
        if (fields.get("username"), fields.get("password")) != (USER, self.password):
            return web.Response(status=403, text='Error "Authentication failure for username:x"')
        return None

    def answer_without_text(self, request, fields):
        return web.json_response({"balance": "ND"}) if request.path == "/balance" else None

    def read(self, fields):
        is_ucs2 = fields["coding"] == "8"
        text = bytes.fromhex(fields["hex-content"]).decode("utf-16-be") if is_ucs2 else None
        return fields["to"], text or fields["content"], fields["dlr-url"]

    def accept(self, submit):
        return web.Response(text=f'Success "{submit.smsc_id}"')

    async def inbound(self, url, sender, to, text, message_id):
        coding, content = (
            (b"\0", text.encode()) if text.isascii() else (b"\x08", text.encode("utf-16-be"))
        )
        fields = {"id": message_id, "from": sender.removeprefix("+"), "to": to, "coding": coding}
        fields |= {"content": content, "binary": content.hex()}
        return await self.call("POST", url, data=urlencode(fields))

    async def receipt(self, submit, is_delivered):
        fields = {"id": submit.smsc_id, "message_status": "DELIVRD" if is_delivered else "UNDELIV"}
        return await self.call("POST", submit.receipt_url, data=fields | {"level": "2"})


class FakeTwilio(FakeGateway):
    """Its callbacks are signed by Twilio's own library."""

    name, acknowledgement = "twilio", "<Response/>"
    url_path = ""
    route = ("POST", f"/2010-04-01/Accounts/{USER}/Messages.json")

    def deny(self, request, fields):
        if request.headers.get("Authorization") != _BASIC or self.password != PASSWORD:
            return web.json_response({"code": 20003, "message": "Authenticate"}, status=401)
        return None

    def answer_without_text(self, request, fields):
        is_account = request.path == f"/2010-04-01/Accounts/{USER}.json"
        return web.json_response({"status": "active"}) if is_account else None

    def read(self, fields):
        return fields["To"], fields["Body"], fields["StatusCallback"]

    def accept(self, submit):
        return web.json_response({"sid": submit.smsc_id, "status": "queued"}, status=201)

    async def signed(self, url, fields):
        signature = RequestValidator(PASSWORD).compute_signature(url, fields)
        return await self.call("POST", url, data=fields, headers={"X-Twilio-Signature": signature})

    async def inbound(self, url, sender, to, text, message_id):
        fields = {"From": sender, "To": to, "Body": text, "MessageSid": message_id, "ToCity": ""}
        return await self.signed(url, fields)

    async def receipt(self, submit, is_delivered):
        fields = {"MessageSid": submit.smsc_id, "MessageStatus": "delivered"}
        if not is_delivered:
            fields |= {"MessageStatus": "undelivered", "ErrorCode": "30003"}
        return await self.signed(submit.receipt_url, fields)


class FakeProvider(FakeGateway):
    """The provider that the manual's example profile describes."""

    name, acknowledgement = str(PROFILE), ""
    url_path = "/v1/messages"
    route = ("POST", url_path)

    def deny(self, request, fields):
        is_right = request.headers.get("Authorization") == f"Bearer {self.password}"
        return None if is_right else web.Response(status=401)

    def read(self, fields):
        return fields["recipients"][0]["msisdn"], fields["content"]["text"], fields["report_url"]

    def accept(self, submit):
        return web.json_response({"results": [{"id": submit.smsc_id}]})

    async def inbound(self, url, sender, to, text, message_id):
        number = int(sender) if sender.lstrip("+").isdigit() else sender
        body = {"id": message_id, "msisdn": number, "to": to, "content": {"text": text}}
        return await self.call("POST", url, data=json.dumps(body))

    async def receipt(self, submit, is_delivered):
        report = {"id": submit.smsc_id, "state": "DELIVERED" if is_delivered else "EXPIRED"}
        return await self.call("POST", submit.receipt_url, json=report)


GATEWAYS = {
    "kannel": FakeKannel,
    "jasmin": FakeJasmin,
    "twilio": FakeTwilio,
    "profile": FakeProvider,
}


def shorten_pauses(monkeypatch):
    monkeypatch.setattr("bot.gateways.health.BUSY_PAUSE_S", 0.01)
    monkeypatch.setattr("bot.sms.failure_judge.REFUSAL_GRACE_S", 0.2)
