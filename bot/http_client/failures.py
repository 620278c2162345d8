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


def _is_tls_error(error: Exception) -> bool:
    """In TLS 1.3 a refusal comes after the handshake, and aiohttp wraps it in a plain OSError."""
    return isinstance(error, ssl.SSLError) or isinstance(error.__cause__, ssl.SSLError)


def is_unreadable_answer(error: Exception) -> bool:
    """Something came back, but it was malformed or broke off within its headers."""
    if isinstance(error, aiohttp.ServerDisconnectedError):
        return not isinstance(error.message, str)  # it is then the part that was read
    return type(error) is aiohttp.ClientResponseError


def may_be_about_our_certificate(error: Exception) -> bool:
    """A server that misses a client certificate, or does not trust it, may simply hang up."""
    match error:
        case aiohttp.ClientConnectorCertificateError() | aiohttp.ClientProxyConnectionError():
            return False
        case aiohttp.ServerDisconnectedError():
            return not is_unreadable_answer(error)
        case ConnectionResetError() | OSError(errno=errno.ECONNRESET | errno.EPIPE):
            return True
    return _is_tls_error(error) or isinstance(error.__cause__, ConnectionResetError)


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
        case _ if _is_tls_error(error):
            return Message("the TLS handshake failed")
        case aiohttp.ClientConnectorDNSError() | socket.gaierror():
            return Message("its host name is not found")
        case _ if is_unreadable_answer(error):
            return Message("its answer is not valid HTTP")
        case aiohttp.ServerDisconnectedError():
            return Message("it hung up without an answer")
        case OSError(errno=errno.ECONNREFUSED):
            return Message("connection refused")
        case OSError(errno=int(number)):
            return os.strerror(number).lower()
        case aiohttp.ClientConnectorError(os_error=ConnectionResetError()):
            return Message("the TLS handshake failed")
    return type(error).__name__
