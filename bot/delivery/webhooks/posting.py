"""Posts one event to a webhook endpoint, signed as Standard Webhooks describes."""

from datetime import UTC
from http import HTTPStatus

import aiohttp
from standardwebhooks import Webhook

from bot.actions.events import PublishedEvent
from bot.actions.webhooks.leases import PostFailure
from bot.http_client.failures import describe_failure, retry_after
from bot.ledger.clock import wall_time
from bot.values.instants import to_datetime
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
        return PostFailure(describe_failure(error, TIMEOUT_S))
