"""Posts one event to a webhook endpoint, signed as Standard Webhooks describes."""

import errno
import os
from contextlib import suppress
from datetime import UTC
from email.utils import parsedate_to_datetime
from http import HTTPStatus

import aiohttp
from standardwebhooks import Webhook

from bot.actions.events import PublishedEvent
from bot.actions.webhooks.leases import PostFailure
from bot.ledger.clock import wall_time
from bot.values.instants import SECOND, from_datetime, to_datetime
from bot.values.messages import Message

TIMEOUT_S = 20  # the specification recommends 15 to 30
_OVERLOADED = (HTTPStatus.TOO_MANY_REQUESTS, HTTPStatus.SERVICE_UNAVAILABLE)


async def post_event(
    http: aiohttp.ClientSession,
    url: str,
    proxy: str | None,
    keys: list[bytes],
    event: PublishedEvent,
) -> PostFailure | None:
    body, message_id = event.model_dump_json(), f"evt_{event.id}"
    now = to_datetime(wall_time(), UTC)
    headers = {
        "content-type": "application/json",
        "webhook-id": message_id,
        "webhook-timestamp": str(int(now.timestamp())),
        "webhook-signature": " ".join(Webhook(key).sign(message_id, now, body) for key in keys),
    }
    timeout = aiohttp.ClientTimeout(total=TIMEOUT_S)
    try:
        async with http.post(
            url, data=body, headers=headers, allow_redirects=False, timeout=timeout, proxy=proxy
        ) as answer:
            if 200 <= answer.status < 300:
                return None
            wait = retry_after(answer.headers.get("Retry-After", ""), wall_time())
            cause = Message("status {status}", status=answer.status)
            return PostFailure(cause, wait, answer.status in _OVERLOADED)
    except (aiohttp.ClientError, OSError, ValueError) as error:
        return PostFailure(_cause(error))


def retry_after(header: str, now: int) -> int:
    """Seconds or a date (RFC 9110, 10.2.3), as microseconds from now. 0 if it is neither."""
    with suppress(ValueError, OverflowError):
        if header.strip().isdecimal():
            return int(header) * SECOND
        moment = parsedate_to_datetime(header)
        return max(0, from_datetime(moment.replace(tzinfo=moment.tzinfo or UTC)) - now)
    return 0


def _cause(error: Exception) -> str:
    """Why a post failed, in our own words. The error's text may quote the URL, which is secret."""
    match error:
        case TimeoutError():
            return Message("timeout: no answer in {count} s", count=TIMEOUT_S)
        case aiohttp.ClientHttpProxyError():
            return Message("the proxy answered with status {status}", status=error.status)
        case aiohttp.ClientProxyConnectionError():
            return Message("the proxy cannot be reached")
        case aiohttp.ClientConnectorCertificateError():
            return Message("its TLS certificate is not trusted")
        case aiohttp.ClientSSLError():
            return Message("the TLS handshake failed")
        case aiohttp.ClientConnectorDNSError():
            return Message("its host name is not found")
        case aiohttp.ServerDisconnectedError():
            return Message("it hung up without an answer")
        case OSError(errno=errno.ECONNREFUSED):
            return Message("connection refused")
        case OSError(errno=int(number)):
            return os.strerror(number).lower()
    return type(error).__name__
