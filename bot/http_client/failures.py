"""Reads what went wrong with an outgoing HTTP request: the cause, and how long to wait."""

import errno
import os
import socket
import ssl
from contextlib import suppress
from datetime import UTC
from email.utils import parsedate_to_datetime

import aiohttp

from bot.values.instants import SECOND, from_datetime
from bot.values.messages import Message


def retry_after(header: str, now: int) -> int:
    """Seconds or a date (RFC 9110, 10.2.3), as microseconds from now. 0 if it is neither."""
    with suppress(ValueError, OverflowError):
        if header.strip().isdecimal():
            return int(header) * SECOND
        moment = parsedate_to_datetime(header)
        return max(0, from_datetime(moment.replace(tzinfo=moment.tzinfo or UTC)) - now)
    return 0


def describe_failure(error: Exception, timeout_s: float) -> str:
    """Why a request failed, in our own words. The error's own may quote the secret URL."""
    match error:
        case TimeoutError():
            return Message("timeout: no answer in {count} s", count=f"{timeout_s:g}")
        case aiohttp.ClientHttpProxyError():
            return Message("the proxy answered with status {status}", status=error.status)
        case aiohttp.ClientProxyConnectionError():
            return Message("the proxy cannot be reached")
        case aiohttp.ClientConnectorCertificateError() | ssl.SSLCertVerificationError():
            return Message("its TLS certificate is not trusted")
        case aiohttp.ClientSSLError() | ssl.SSLError():
            return Message("the TLS handshake failed")
        case aiohttp.ClientConnectorDNSError() | socket.gaierror():
            return Message("its host name is not found")
        case aiohttp.ServerDisconnectedError():
            return Message("it hung up without an answer")
        case OSError(errno=errno.ECONNREFUSED):
            return Message("connection refused")
        case OSError(errno=int(number)):
            return os.strerror(number).lower()
    return type(error).__name__
