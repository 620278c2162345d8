"""The callbacks by which an SMS gateway brings subscribers' texts and delivery receipts."""

from hmac import compare_digest

from aiohttp import web
from pydantic import BaseModel, ConfigDict, Field

from bot.api.bodies import SMALL_BODY_BYTES, read_body
from bot.api.problems import Problem, malformed
from bot.api.route import Call, Routes
from bot.sms.callbacks import (
    Callback,
    CallbackHandler,
    CallbackKind,
    CallbackNotStored,
    ForgedCallback,
    UnreadableCallback,
)

SMS_CALLBACKS = web.AppKey[CallbackHandler]("sms_callbacks")  # set only if there is a gateway

routes = Routes()


class SmsCallbackPath(BaseModel):
    token: str = Field(description="The value of SALDOBOT_SMS_TOKEN")


class SmsCallbackFields(BaseModel):
    """The fields are the gateway's own: Kannel's, Jasmin's, Twilio's, or those in the profile."""

    model_config = ConfigDict(extra="allow")


@routes.add("GET", "/sms/{token}/inbound", form=SmsCallbackFields, media_type="text/plain")
async def get_sms_inbound(call: Call, path: SmsCallbackPath) -> web.Response:
    """A subscriber's text, as by POST, with its fields in the query."""
    return await _take(call, path, "inbound")


@routes.add("POST", "/sms/{token}/inbound", form=SmsCallbackFields, media_type="text/plain")
async def post_sms_inbound(call: Call, path: SmsCallbackPath) -> web.Response:
    """A subscriber's text from the SMS gateway. Answered once it is stored, and 503 if it is not.

    A text whose id comes again acts once. The reply is sent as a text, and is not in this answer.
    """
    return await _take(call, path, "inbound")


@routes.add("GET", "/sms/{token}/receipt", form=SmsCallbackFields, media_type="text/plain")
async def get_sms_receipt(call: Call, path: SmsCallbackPath) -> web.Response:
    """A delivery receipt, as by POST, with its fields in the query."""
    return await _take(call, path, "receipt")


@routes.add("POST", "/sms/{token}/receipt", form=SmsCallbackFields, media_type="text/plain")
async def post_sms_receipt(call: Call, path: SmsCallbackPath) -> web.Response:
    """A delivery receipt from the SMS gateway. Answered once it is stored, and 503 if it is not."""
    return await _take(call, path, "receipt")


async def _take(call: Call, path: SmsCallbackPath, kind: CallbackKind) -> web.Response:
    request, secret = call.request, call.ledger.context.settings.sms_token
    handle, given = request.app.get(SMS_CALLBACKS), path.token.encode(errors="replace")
    if not (handle and secret and compare_digest(given, secret.get_secret_value().encode())):
        raise web.HTTPNotFound
    query = request.raw_path.partition("?")[2].encode(errors="surrogateescape")
    body = await read_body(request, SMALL_BODY_BYTES)
    try:
        answer = await handle(Callback(kind, query, body, request.headers))
    except ForgedCallback as error:
        raise Problem(403, "forbidden", str(error)) from None
    except UnreadableCallback as error:
        raise malformed(str(error)) from None
    except CallbackNotStored as error:
        raise Problem(503, "unavailable", str(error), {"Retry-After": "1"}) from None
    no_store = {"Cache-Control": "no-store"}
    return web.Response(body=answer.body, content_type=answer.content_type, headers=no_store)
