"""Posts one event to a webhook endpoint, signed as Standard Webhooks describes."""

import asyncio
import secrets
from contextlib import suppress
from datetime import UTC
from http import HTTPStatus
from typing import NamedTuple

import aiohttp
from pydantic import SecretStr
from standardwebhooks import Webhook
from yarl import URL

from bot.actions.events import PublishedEvent
from bot.actions.webhooks.leases import PostFailure
from bot.actions.webhooks.managing import BeginTest
from bot.actions.webhooks.signing import signing_keys
from bot.config.settings import Settings
from bot.http_client.failures import describe_failure, may_be_about_our_certificate, retry_after
from bot.ledger.clock import wall_time
from bot.ledger.ledger import Ledger
from bot.values.instants import format_instant, to_datetime
from bot.values.messages import Message, joined
from storage.records import Instant
from storage.tables.webhooks.endpoints import WebhookEndpoint

TIMEOUT_S = 20  # the specification recommends 15 to 30
_OVERLOADED = (HTTPStatus.TOO_MANY_REQUESTS, HTTPStatus.SERVICE_UNAVAILABLE)
_ANSWER_BYTES, _ANSWER_CHARACTERS, _ANSWER_TIMEOUT_S = 4096, 200, 1
_SHORTEST_SECRET = 4  # a shorter piece of a URL would match ordinary words


class Destination(NamedTuple):
    """Where one endpoint's posts go, and how they are signed and authorised."""

    url: str
    keys: list[bytes]
    bearer_token: str | None = None
    proxy: str | None = None
    has_certificate: bool = False

    def __repr__(self) -> str:
        return "Destination()"  # every field may hold a secret

    @classmethod
    def of(cls, endpoint: WebhookEndpoint, settings: Settings, now: Instant) -> "Destination":
        url, token = endpoint.url, endpoint.bearer_token
        if url is None:
            url, token = _reveal(settings.webhook_url), _reveal(settings.webhook_bearer_token)
            assert url
        keys = signing_keys(endpoint, settings, now)
        has_certificate = settings.webhook_client_cert_file is not None
        return cls(url, keys, token, _reveal(settings.webhook_proxy), has_certificate)


def _reveal(secret: SecretStr | None) -> str | None:
    return secret.get_secret_value() if secret else None


def open_session(settings: Settings) -> aiohttp.ClientSession:
    connector = aiohttp.TCPConnector(ssl=settings.webhook_tls() or True)
    return aiohttp.ClientSession(connector=connector, cookie_jar=aiohttp.DummyCookieJar())


async def post_event(
    http: aiohttp.ClientSession,
    to: Destination,
    event: PublishedEvent,
    message_id: str | None = None,
) -> PostFailure | None:
    body, message_id = event.model_dump_json(), message_id or f"evt_{event.id}"
    now = to_datetime(wall_time(), UTC)
    headers = {
        "content-type": "application/json",
        "webhook-id": message_id,
        "webhook-timestamp": str(int(now.timestamp())),
        "webhook-signature": " ".join(Webhook(key).sign(message_id, now, body) for key in to.keys),
    }
    if to.bearer_token:
        headers["Authorization"] = f"Bearer {to.bearer_token}"
    timeout = aiohttp.ClientTimeout(total=TIMEOUT_S)
    try:
        async with http.post(
            to.url,
            data=body,
            headers=headers,
            allow_redirects=False,
            timeout=timeout,
            proxy=to.proxy,
        ) as answer:
            if 200 <= answer.status < 300:
                return None
            return PostFailure(
                Message("status {status}", status=answer.status),
                retry_after(answer.headers.get("Retry-After", ""), wall_time()),
                is_overloaded=answer.status in _OVERLOADED,
                is_gone=answer.status == HTTPStatus.GONE,
                answer=await _first_words(answer, to),
            )
    except (aiohttp.ClientError, OSError, ValueError) as error:
        return PostFailure(_cause_and_hint(error, to))


def _cause_and_hint(error: Exception, to: Destination) -> str:
    cause = describe_failure(error, TIMEOUT_S)
    if not (to.url.lower().startswith("https:") and may_be_about_our_certificate(error)):
        return cause
    if to.has_certificate:
        hint = Message("it may not trust our client certificate")
    else:
        hint = Message("it may want a client certificate, in SALDOBOT_WEBHOOK_CLIENT_CERT_FILE")
    return joined((cause, hint), "; ")


async def post_test(ledger: Ledger, name: str, actor: str) -> PostFailure | None:
    """Post a `webhook.test` event at once. It is about no line, and is not stored or retried."""
    endpoint, now = await ledger.submit(BeginTest(name, actor))
    settings, at = ledger.context.settings, format_instant(now, ledger.context.rules.zone)
    data = {"actor": actor, "reason": "test"}
    event = PublishedEvent(id=0, type="webhook.test", msisdn="", at=at, data=data)
    async with open_session(settings) as http:
        to = Destination.of(endpoint, settings, now)
        return await post_event(http, to, event, f"test_{secrets.token_hex(8)}")


async def _first_words(answer: aiohttp.ClientResponse, to: Destination) -> str:
    """How the answer's body begins, on one line and without the secrets that it may quote."""
    body = b""
    with suppress(aiohttp.ClientError, OSError):
        async with asyncio.timeout(_ANSWER_TIMEOUT_S):
            body = await answer.content.read(_ANSWER_BYTES)
    text, url = body.decode(errors="replace"), URL(to.url)
    for secret in (to.bearer_token, url.password, *url.raw_parts, *url.query.values()):
        if secret and len(secret) >= _SHORTEST_SECRET:
            text = text.replace(secret, "…")
    words = "".join(each if each.isprintable() else " " for each in text).split()
    return " ".join(words)[:_ANSWER_CHARACTERS]
