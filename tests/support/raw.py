"""HTTP on a bare socket, for what a client library would not send."""

import asyncio
import json
from contextlib import asynccontextmanager

from yarl import URL

from tests.support.service import PATIENCE_S, TOKEN


@asynccontextmanager
async def connected(api, first_words=b""):
    url = URL(api.url)
    reader, writer = await asyncio.open_connection(url.host, url.port)
    writer.write(first_words)
    try:
        async with asyncio.timeout(PATIENCE_S):
            yield reader, writer
    finally:
        writer.transport.abort()


def head(method, path, length=0):
    headers = f"Host: test\r\nAuthorization: Bearer {TOKEN}\r\nContent-Length: {length}"
    return f"{method} {path} HTTP/1.1\r\n{headers}\r\n\r\n".encode()


async def answer(reader):
    """The next answer's status, and its code if it is a problem document."""
    start, *lines = (await reader.readuntil(b"\r\n\r\n")).decode().strip().split("\r\n")
    headers = dict(line.lower().split(": ", 1) for line in lines)
    body = await reader.readexactly(int(headers["content-length"]))
    code = json.loads(body)["code"] if "problem" in headers["content-type"] else None
    return int(start.split()[1]), code
