"""Reads a browser's forms and file uploads, within limits of size and time."""

import asyncio
import re
from collections.abc import AsyncIterator, Iterator
from contextlib import contextmanager, suppress
from datetime import date
from urllib.parse import parse_qsl

from aiohttp import BodyPartReader, web
from aiohttp.http import HttpProcessingError
from multidict import MultiDict

from bot.api.bodies import BODY_TIMEOUT_S, read_body
from bot.api.problems import Problem, malformed
from bot.limits.account import Refused
from bot.values.money import AmountError, parse_amount

SMALL_FORM_BYTES = 16 * 1024
LATEST = 2**62
"""A paging cursor that is above every sequence number and id."""

_MOST_FIELDS = 200
_MOST_FIELDS_BEFORE_A_FILE = 8
_CHUNK_BYTES = 256 * 1024


async def read_form(request: web.Request, most_bytes: int) -> MultiDict[str]:
    return parse_form((await read_body(request, most_bytes)).decode(errors="replace"))


def parse_form(encoded: str) -> MultiDict[str]:
    try:
        return MultiDict(parse_qsl(encoded, keep_blank_values=True, max_num_fields=_MOST_FIELDS))
    except ValueError:
        raise malformed(f"the form has over {_MOST_FIELDS} fields") from None


async def read_up_to_file(request: web.Request) -> tuple[MultiDict[str], BodyPartReader | None]:
    """The fields of a multipart form, and the file after them, which is left unread."""
    fields = MultiDict[str]()
    if request.content_type != "multipart/form-data":
        return fields, None
    with _reading():
        async with asyncio.timeout(BODY_TIMEOUT_S):
            parts = await request.multipart()
            for _ in range(_MOST_FIELDS_BEFORE_A_FILE):
                part = await parts.next()
                if not isinstance(part, BodyPartReader):
                    break
                if part.filename is not None:
                    return fields, part
                value = b"".join([chunk async for chunk in chunks(part, SMALL_FORM_BYTES)])
                fields.add(part.name or "", value.decode(errors="replace"))
    return fields, None


async def chunks(part: BodyPartReader, most_bytes: int) -> AsyncIterator[bytes]:
    """Raises if the part is cut short, so that half a file is never mistaken for a whole one."""
    size = 0
    while not part.at_eof():
        with _reading():
            async with asyncio.timeout(BODY_TIMEOUT_S):
                chunk = await part.read_chunk(_CHUNK_BYTES)
        if (size := size + len(chunk)) > most_bytes:
            raise Problem(413, "too_large", f"the {part.name} is over {most_bytes} bytes")
        yield chunk


@contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except TimeoutError:
        raise Problem(408, "too_slow", "the upload stalled; try again") from None
    except (
        ValueError,
        AssertionError,  # these two are how aiohttp reports some malformed parts
        RuntimeError,
        HttpProcessingError,
        ConnectionError,
        web.RequestPayloadError,
    ):
        raise malformed("the upload is cut short or wrongly encoded; try again") from None


def whole_number(text: str | None, otherwise: int = 0) -> int:
    return int(text) if text and re.fullmatch("[0-9]{1,18}", text) else otherwise


def typed_euros(text: str) -> int:
    """Reads 1000, 1 000 or 12,50 € as micros. 1,000 is refused: it could be one or a thousand."""
    digits = re.sub(r"[\s€]", "", text).replace(",", ".")
    try:
        return parse_amount(digits if re.fullmatch(r"[0-9]+(\.[0-9]{1,2})?", digits) else "")
    except AmountError:
        raise Refused("bad_amount", "give an amount in euros, such as 500") from None


def typed_day(text: str, otherwise: date) -> date:
    """The value of a date field, or `otherwise` if the field is empty."""
    with suppress(ValueError):
        day = date.fromisoformat(text) if text else otherwise
        if 1970 < day.year < 9000:  # within what an instant can hold
            return day
    raise Refused("bad_day", "give the days as in 2027-03-01")
