"""Connecting and binding, with every way of failing put in plain words."""

import asyncio
import os
import socket
import ssl

from smpplib import consts

from bot.smpp.control import LINK_DOWN, TIMED_OUT, Role, bind_request, describe_status
from bot.smpp.session import Session
from bot.smpp.settings import Endpoint, LinkSettings

_STANDARD_PASSWORD_LENGTH = 8
_REFUSALS = {
    consts.SMPP_ESME_RINVPASWD: "wrong password",
    consts.SMPP_ESME_RINVSYSID: "unknown system_id",
    consts.SMPP_ESME_RINVSYSTYP: "wrong system_type",
    consts.SMPP_ESME_RALYBND: "the account is already bound as many times as it may be",
    consts.SMPP_ESME_RBINDFAIL: "check the system_id, the password and the allowed addresses",
    consts.SMPP_ESME_RINVCMDID: "it does not know this kind of bind; try the other bind mode",
}


class BindError(Exception):
    """Says why there is no bind. Holds no secret."""


def roles(settings: LinkSettings) -> tuple[Role, ...]:
    separate = settings.smpp_bind_mode == "separate"
    return ("transmitter", "receiver") if separate else ("transceiver",)


async def bind(settings: LinkSettings, endpoint: Endpoint, role: Role) -> Session:
    session = await _connect(settings, endpoint)
    try:
        status = await session.ask(*bind_request(role, endpoint, settings.smpp_system_type))
        if status == LINK_DOWN:
            hint = "" if endpoint.tls else "; if the port expects TLS, use smpps://"
            raise BindError(f"connected, but {session.ended.result()}{hint}")
        if status:
            raise BindError(_describe_refusal(status, endpoint))
    except BaseException:
        session.close("not bound")
        raise
    return session


async def _connect(settings: LinkSettings, endpoint: Endpoint) -> Session:
    tls = await asyncio.to_thread(_tls_context, settings) if endpoint.tls else None
    try:
        async with asyncio.timeout(settings.smpp_response_timeout_s):
            _, session = await asyncio.get_running_loop().create_connection(
                lambda: Session(settings), endpoint.host, endpoint.port, ssl=tls
            )
    except OSError as error:
        raise BindError(_describe_failure(error, endpoint)) from None
    return session


def _tls_context(settings: LinkSettings) -> ssl.SSLContext:
    """Made for each attempt, so that a renewed CA file needs no restart."""
    try:
        return ssl.create_default_context(cafile=settings.smpp_ca_file)
    except OSError:
        raise BindError("the CA file is unreadable or holds no PEM certificate") from None


def _describe_failure(error: OSError, endpoint: Endpoint) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"the SMSC's certificate is not trusted: {error.verify_message}"
    if isinstance(error, TimeoutError):
        return "no answer to the connection attempt; check the address and any firewall"
    if isinstance(error, socket.gaierror):
        return "unknown host: the name does not resolve"
    if isinstance(error, ConnectionRefusedError):
        return "connection refused: nothing listens on that port"
    if endpoint.tls and isinstance(error, ssl.SSLError | ConnectionError):
        return "the TLS handshake failed; if the port is not for TLS, use smpp://"
    # A name with several addresses fails with no errno.
    cause = os.strerror(error.errno) if error.errno else "every address refused or was unreachable"
    return f"cannot connect: {cause}"


def _describe_refusal(status: int, endpoint: Endpoint) -> str:
    if status == TIMED_OUT:
        return "connected, but no answer to the bind"
    cause = _REFUSALS.get(status, "ask its operator why")
    words = f"the SMSC refused the bind: {cause} ({describe_status(status)})"
    if len(endpoint.password) > _STANDARD_PASSWORD_LENGTH:
        words += "; note that SMPP 3.4 allows passwords of only 8 characters"
    return words
