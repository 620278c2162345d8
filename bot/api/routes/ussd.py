"""The form callback of USSD gateways that speak HTTP."""

from hmac import compare_digest
from urllib.parse import parse_qsl

from aiohttp import web
from pydantic import BaseModel, Field

from bot.actions.conversation.ussd import UssdCallback
from bot.actions.fields import Msisdn, PlainText
from bot.api.bodies import read_body
from bot.api.problems import Problem
from bot.api.route import Call, Routes

_MAX_FORM_BYTES = 8 * 1024

routes = Routes()


class CallbackPath(BaseModel):
    token: str


class CallbackForm(BaseModel):
    """Gateways add fields of their own, which are ignored."""

    session: PlainText = Field(alias="sessionId", min_length=1, max_length=128)
    sender: Msisdn = Field(alias="phoneNumber")
    service_code: PlainText = Field(default="", alias="serviceCode", max_length=182)
    text: PlainText = Field(default="", max_length=2000)


@routes.add("POST", "/ussd/{token}")
async def post_ussd(call: Call, path: CallbackPath) -> web.Response:
    """One USSD step: a form of sessionId, phoneNumber, serviceCode and text. Answers CON or END."""
    context = call.ledger.context
    secret = context.settings.ussd_token
    given = path.token.encode(errors="replace")
    if secret is None or not compare_digest(given, secret.get_secret_value().encode()):
        raise Problem(401, "unauthorized", "the path must end in SALDOBOT_USSD_TOKEN")
    body = await read_body(call.request, _MAX_FORM_BYTES)
    fields = dict(parse_qsl(body.decode(errors="replace")))
    form = CallbackForm.model_validate(fields, context=context)
    step = UssdCallback(form.sender, form.session, form.text, form.service_code)
    shown = await call.ledger.submit(step)
    return web.Response(text=f"{'END' if shown.final else 'CON'} {shown.text}")
