"""Makes HTTP requests to a gateway, over connections that are kept open, with bounded answers."""

import asyncio
import ssl
from contextlib import suppress
from time import time_ns

import aiohttp

from bot.gateways.gateway import Gateway, GatewayAnswer, GatewayRequest
from bot.http_client.failures import describe_failure, is_unreadable_answer, retry_after
from bot.values.instants import SECOND
from bot.values.messages import Message, joined

MOST_ANSWER_BYTES = 64 * 1024
LATE_ANSWER_TIMEOUTS = 4  # how long a request is left open after all, in case its answer is late

_LONGEST_RETRY_AFTER_S = 3600
_KEEP_OPEN_S = 30


class NoConnection(Exception):
    """Nothing was sent. The message says why."""


class NoAnswer(Exception):
    """The request may have been sent, but no answer came. The message says why."""


class UnreadableAnswer(NoAnswer):
    """An answer came, but it is not valid HTTP. Even its status is then unknown."""


class GatewayClient:
    def __init__(self, gateway: Gateway, timeout_s: float) -> None:
        self._gateway = gateway
        self._timeout_s = timeout_s
        # Shorter than the timeout, so that a text which never left is not counted as unanswered.
        self._connect_timeout_s = 0.8 * timeout_s
        self._tls = ssl.create_default_context() if gateway.account.url.scheme == "https" else None
        self._http = aiohttp.ClientSession(
            # The transport's window limits the connections.
            connector=aiohttp.TCPConnector(
                limit=0, keepalive_timeout=_KEEP_OPEN_S, ssl=self._tls or True
            ),
            timeout=aiohttp.ClientTimeout(connect=self._connect_timeout_s, ceil_threshold=3600),
            headers={"User-Agent": "saldobot"},
            cookie_jar=aiohttp.DummyCookieJar(),
            middlewares=[self._send_once],
        )

    async def aclose(self) -> None:
        await self._http.close()

    async def request(self, request: GatewayRequest, timeouts: int = 1) -> GatewayAnswer:
        """Raises `NoConnection` or `NoAnswer`."""
        try:
            async with asyncio.timeout(timeouts * self._timeout_s):
                response = await self._http.request(
                    request.method,
                    request.url,
                    headers=request.headers,
                    data=request.body,
                    allow_redirects=False,  # a redirect would take the password elsewhere
                )
        except TimeoutError as error:
            raise NoAnswer(describe_failure(error, self._timeout_s)) from None
        async with response:
            wait = retry_after(response.headers.get("Retry-After", ""), time_ns() // 1000)
            wait_s = min(wait, _LONGEST_RETRY_AFTER_S * SECOND) / SECOND
            return GatewayAnswer(response.status, await self._read_body(response), wait_s)

    async def connect(self) -> None:
        """Open a connection and close it again. Raises `NoConnection`."""
        url = self._gateway.account.url
        try:
            async with asyncio.timeout(self._connect_timeout_s):
                _, writer = await asyncio.open_connection(url.raw_host, url.port, ssl=self._tls)
        except OSError as error:
            raise NoConnection(describe_failure(error, self._connect_timeout_s)) from None
        writer.transport.abort()

    async def ping(self) -> None:
        """Get any HTTP answer, without the account. Raises `NoConnection` or `NoAnswer`."""
        await self.request(GatewayRequest("HEAD", self._gateway.account.url.origin()))

    async def try_account(self) -> tuple[bool, str]:
        """Find out what can be known without sending a text: whether all is well, and in words."""
        gateway = self._gateway
        try:
            if (request := gateway.account_request()) is None:
                await self.connect()
                return True, "reachable; only a text can try the account"
            answer = await self.request(request)
        except (NoConnection, NoAnswer) as error:
            return False, f"cannot be reached: {error}"
        if gateway.accepts_account(answer):
            return True, "reachable, and the account is accepted"
        return False, describe_answer(answer, gateway.judge(answer)[1])

    async def _read_body(self, response: aiohttp.ClientResponse) -> bytes:
        """The status has already said what happened, so a body that breaks off is no failure."""
        body = b""
        with suppress(TimeoutError, aiohttp.ClientError, aiohttp.http.HttpProcessingError):
            async with asyncio.timeout(self._timeout_s / 2):
                while chunk := await response.content.read(MOST_ANSWER_BYTES - len(body)):
                    body += chunk
        return body

    async def _send_once(
        self, request: aiohttp.ClientRequest, send: aiohttp.ClientHandlerType
    ) -> aiohttp.ClientResponse:
        """Replaces aiohttp's errors with ours, before aiohttp can act on them.

        It would silently repeat a GET whose connection broke, and a GET can send a text.
        """
        try:
            return await send(request)
        except (aiohttp.ClientConnectorError, aiohttp.ConnectionTimeoutError) as error:
            raise NoConnection(describe_failure(error, self._connect_timeout_s)) from None
        except (aiohttp.ClientError, OSError) as error:
            failure = UnreadableAnswer if is_unreadable_answer(error) else NoAnswer
            raise failure(describe_failure(error, self._timeout_s)) from None


def describe_answer(answer: GatewayAnswer, reason: str) -> str:
    """An unwelcome answer in words for an operator. `reason` is from `Gateway.judge`."""
    if not reason and answer.status in (401, 403):
        reason = Message("check the account in SALDOBOT_SMS_URL")
    elif not reason and 300 <= answer.status < 400:
        reason = Message("a redirect is not followed; put the final address in SALDOBOT_SMS_URL")
    status = Message("the gateway answered with status {status}", status=str(answer.status))
    return joined((status, reason), ": ") if reason else status
