"""Reads HTTP request bodies and their JSON, with limits on size, time, shape and memory."""

import asyncio
import json
from decimal import Decimal
from typing import Any

from aiohttp import web
from aiohttp.http import HttpProcessingError

from bot.api.problems import Problem, malformed

SMALL_BODY_BYTES = 64 * 1024  # what a route takes unless it asks for more
LARGE_BODY_BYTES = 4 * 1024 * 1024  # for thousands of records or numbers
MAX_JSON_DEPTH = 8
MAX_JSON_KEYS = 1000  # in one object; each unknown key would cost a validation error
BODY_TIMEOUT_S = 15
MAX_HELD_BYTES = 32 * 1024 * 1024


class HeldBodies:
    """Limits the memory that large bodies take together.

    Small bodies are not counted, so that a flood of usage batches cannot block USSD callbacks.
    """

    def __init__(self) -> None:
        self._sizes: dict[asyncio.Task[Any], int] = {}

    @property
    def total(self) -> int:
        return sum(self._sizes.values())

    def hold(self, size: int) -> None:
        """Count the running request's body, until the request has been answered."""
        if size <= SMALL_BODY_BYTES:
            return
        task = asyncio.current_task()
        assert task is not None
        if task not in self._sizes:
            task.add_done_callback(self._sizes.pop)
        self._sizes[task] = 0
        if self.total and self.total + size > MAX_HELD_BYTES:
            detail = "too many large requests are under way; send the same request again"
            raise Problem(503, "busy", detail, {"Retry-After": "1"})
        self._sizes[task] = size


HELD_BODIES = web.AppKey("held_bodies", HeldBodies)


async def read_body(request: web.Request, most_bytes: int) -> bytes:
    too_large = Problem(413, "too_large", f"this route takes a body of up to {most_bytes} bytes")
    if (request.content_length or 0) > most_bytes:
        raise too_large
    body, held = bytearray(), request.config_dict[HELD_BODIES]
    try:
        async with asyncio.timeout(BODY_TIMEOUT_S):
            while chunk := await request.content.readany():
                body += chunk
                if len(body) > most_bytes:
                    raise too_large
                held.hold(max(len(body), request.content_length or 0))
    except TimeoutError:
        raise Problem(408, "too_slow", f"the body did not arrive in {BODY_TIMEOUT_S} s") from None
    except (web.RequestPayloadError, HttpProcessingError, ConnectionError):
        raise malformed("the body is cut short or wrongly encoded") from None
    return bytes(body)


def parse_json(body: bytes) -> dict[str, Any]:
    """Numbers are read exactly. An empty body is an empty object."""
    too_deep = malformed(f"the JSON is nested more than {MAX_JSON_DEPTH} levels deep")
    try:
        document = json.loads(body or b"{}", parse_float=Decimal, parse_constant=Decimal)
    except RecursionError:
        raise too_deep from None
    except json.JSONDecodeError as error:
        raise malformed(f"the body is not JSON: {error}") from None
    except UnicodeDecodeError:
        raise malformed("the body is not UTF-8") from None
    except (ValueError, ArithmeticError):
        raise malformed("the body holds a number too large to read") from None
    if not isinstance(document, dict):
        raise malformed("the body must be a JSON object")
    level: list[Any] = [document]
    for _ in range(MAX_JSON_DEPTH):
        if any(len(each) > MAX_JSON_KEYS and type(each) is dict for each in level):
            raise malformed(f"an object in the JSON has more than {MAX_JSON_KEYS} keys")
        level = [
            child
            for parent in level
            for child in (parent.values() if type(parent) is dict else parent)
            if type(child) is dict or type(child) is list
        ]
    if level:
        raise too_deep
    return document
