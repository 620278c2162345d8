"""The callback of USSD gateways that speak HTTP."""

from contextlib import suppress
from decimal import Decimal
from functools import cache
from hmac import compare_digest
from typing import Annotated, Any
from urllib.parse import parse_qsl

from aiohttp import web
from pydantic import BaseModel, BeforeValidator, Field, create_model
from pydantic.alias_generators import to_camel

from bot.actions.conversation.ussd import UssdCallback
from bot.actions.fields import Msisdn, PlainText
from bot.api.bodies import parse_json, read_body
from bot.api.problems import Problem
from bot.api.route import Call, Routes
from bot.values.numbers import NumberError

_MAX_FORM_BYTES = 8 * 1024

routes = Routes()


class CallbackPath(BaseModel):
    token: str = Field(description="The value of SALDOBOT_USSD_TOKEN")


def _without_nuls(value: object) -> object:
    """Some gateways end what was typed with a NUL, as C strings do."""
    return value.replace("\0", "") if isinstance(value, str) else value


Typed = Annotated[PlainText, BeforeValidator(_without_nuls)]


class CallbackForm(BaseModel):
    """Gateways add fields of their own, which are ignored."""

    session_id: PlainText = Field(min_length=1, max_length=128)
    phone_number: Msisdn
    service_code: Typed = Field(default="", max_length=182)
    text: Typed = Field(default="", max_length=2000)


@cache
def _form_with(names: tuple[tuple[str, str], ...]) -> type[CallbackForm]:
    """The form with the gateway's own field names, so that an error names what it sent."""

    def alias(field: str) -> str:
        return dict(names).get(to_camel(field), to_camel(field))

    return create_model(
        "UssdStep", __base__=CallbackForm, __cls_kwargs__={"alias_generator": alias}
    )


@routes.add("GET", "/ussd/{token}", form=_form_with(()), media_type="text/plain")
async def get_ussd(call: Call, path: CallbackPath) -> web.Response:
    """One USSD step, as by POST, with its fields in the query."""
    _check_token(call, path)
    return await _take_step(call, dict(call.request.query))


@routes.add("POST", "/ussd/{token}", form=_form_with(()), media_type="text/plain")
async def post_ussd(call: Call, path: CallbackPath) -> web.Response:
    """One USSD step: sessionId, phoneNumber, serviceCode and text, as a form or as JSON.

    Answers CON or END, and then the screen.
    """
    _check_token(call, path)
    body = await read_body(call.request, _MAX_FORM_BYTES)
    fields: dict[str, Any] = dict(call.request.query)
    if body.lstrip().startswith(b"{"):  # gateways' content types are not to be trusted
        given = parse_json(body).items()
        fields |= {name: _as_text(value) for name, value in given if value is not None}
    else:
        fields |= parse_qsl(body.decode(errors="replace"))
    return await _take_step(call, fields)


def _as_text(value: object) -> object:
    return str(value) if type(value) in (int, Decimal) else value


def _check_token(call: Call, path: CallbackPath) -> None:
    secret = call.ledger.context.settings.ussd_token
    given = path.token.encode(errors="replace")
    if secret is None or not compare_digest(given, secret.get_secret_value().encode()):
        raise Problem(401, "unauthorized", "the path must end in SALDOBOT_USSD_TOKEN")


async def _take_step(call: Call, fields: dict[str, Any]) -> web.Response:
    context = call.ledger.context
    model = _form_with(context.settings.ussd_http_fields)
    sender = model.model_fields["phone_number"].alias or ""
    if isinstance(fields.get(sender), str):
        with suppress(NumberError):  # the form says what is wrong with it
            fields[sender] = context.numbers.parse_international(fields[sender].strip())
    form = model.model_validate(fields, context=context)
    step = UssdCallback(form.phone_number, form.session_id, form.text, form.service_code)
    shown = await call.ledger.submit(step)
    screen = f"{'END' if shown.final else 'CON'} {shown.text}"
    return web.Response(text=screen, headers={"Cache-Control": "no-store"})
