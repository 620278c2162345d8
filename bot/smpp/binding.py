"""Connects and binds to an SMSC, and explains each kind of failure in words for an operator."""

import asyncio
import os
import socket
import ssl
from typing import Literal

from smpplib import consts, smpp
from smpplib.command import Param
from smpplib.command_codes import commands

from bot.smpp.addresses import SmppEndpoint
from bot.smpp.session import Session
from bot.smpp.settings import LinkSettings
from bot.smpp.statuses import CUT_OFF, LINK_DOWN, TIMED_OUT, describe_status
from bot.tls import TlsFileError, client_context
from bot.values.messages import Message

BindRole = Literal["transceiver", "transmitter", "receiver"]

_STANDARD_PASSWORD_LENGTH = 8
_REFUSALS = {
    consts.SMPP_ESME_RINVPASWD: Message("wrong password"),
    consts.SMPP_ESME_RINVSYSID: Message("unknown system_id"),
    consts.SMPP_ESME_RINVSYSTYP: Message("wrong system_type"),
    consts.SMPP_ESME_RALYBND: Message("the account is already bound as many times as it may be"),
    consts.SMPP_ESME_RBINDFAIL: Message(
        "check the system_id, the password and the allowed addresses"
    ),
    consts.SMPP_ESME_RINVCMDID: Message(
        "it does not know this kind of bind; try the other bind mode"
    ),
    consts.SMPP_ESME_RINVBNDSTS: Message(
        "the account may not bind in this way; try the other bind mode"
    ),
    consts.SMPP_ESME_RTHROTTLED: Message("too many binds in a short time; wait, and try again"),
    consts.SMPP_ESME_RSYSERR: Message(
        "it has trouble of its own; try again, and then ask its operator"
    ),
}


class BindError(Exception):
    """Says why there is no bind. Holds no secret."""

    def __init__(self, cause: str, status: int = 0) -> None:
        super().__init__(cause)
        self.is_wrong_account = status in (consts.SMPP_ESME_RINVPASWD, consts.SMPP_ESME_RINVSYSID)


def roles(settings: LinkSettings) -> tuple[BindRole, ...]:
    separate = settings.smpp_bind_mode == "separate"
    return ("transmitter", "receiver") if separate else ("transceiver",)


def bind_request(role: BindRole, endpoint: SmppEndpoint, system_type: str) -> tuple[int, bytes]:
    """The command and body of a bind."""
    credentials = {"system_id": endpoint.system_id, "password": endpoint.password}
    request = smpp.make_pdu(f"bind_{role}", sequence=0, system_type=system_type, **credentials)
    # smpplib would cut these to the lengths of §4.1.1, but many SMSCs hand out longer ones.
    uncut = {name: Param(type=str, max=len(value) + 1) for name, value in credentials.items()}
    request.params = request.params | uncut
    return commands[request.command], request.generate_params()


async def bind(settings: LinkSettings, endpoint: SmppEndpoint, role: BindRole) -> Session:
    session = await _connect(settings, endpoint)
    try:
        status = await session.ask(*bind_request(role, endpoint, settings.smpp_system_type))
        if status in (LINK_DOWN, CUT_OFF):
            hint: str = Message("if the port expects TLS, use smpps://")
            if endpoint.tls:  # TLS 1.3 refuses a client only after the handshake
                hint = _certificate_hint(settings)
            raise BindError(
                Message("connected, but {cause}; {hint}", cause=session.ended.result(), hint=hint)
            )
        if status:
            raise BindError(_describe_refusal(status, endpoint), status)
    except BaseException:
        session.close("not bound")
        raise
    return session


async def _connect(settings: LinkSettings, endpoint: SmppEndpoint) -> Session:
    tls = await asyncio.to_thread(_tls_context, settings) if endpoint.tls else None
    try:
        async with asyncio.timeout(settings.smpp_response_timeout_s):
            _, session = await asyncio.get_running_loop().create_connection(
                lambda: Session(settings), endpoint.host, endpoint.port, ssl=tls
            )
    except OSError as error:
        raise BindError(_describe_failure(error, endpoint, settings)) from None
    return session


def _tls_context(settings: LinkSettings) -> ssl.SSLContext:
    """Made for each attempt, so that a renewed certificate needs no restart."""
    files = settings.smpp_ca_file, settings.smpp_client_cert_file, settings.smpp_client_key_file
    try:
        return client_context(*files)
    except TlsFileError as error:
        raise BindError(str(error)) from None


def _certificate_hint(settings: LinkSettings) -> str:
    if settings.smpp_client_cert_file:
        return Message("it may not trust our client certificate")
    return Message("it may want a client certificate, in SALDOBOT_SMPP_CLIENT_CERT_FILE")


def _describe_failure(error: OSError, endpoint: SmppEndpoint, settings: LinkSettings) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        return Message("the SMSC's certificate is not trusted: {cause}", cause=error.verify_message)
    if isinstance(error, TimeoutError):
        return Message("no answer to the connection attempt; check the address and any firewall")
    if isinstance(error, socket.gaierror):
        return Message("unknown host: the name does not resolve")
    if isinstance(error, ConnectionRefusedError):
        return Message("connection refused: nothing listens on that port")
    if endpoint.tls and isinstance(error, ssl.SSLError | ConnectionError):
        hint = _certificate_hint(settings)
        return Message(
            "the TLS handshake failed; if the port is not for TLS, use smpp://; or {hint}",
            hint=hint,
        )
    # A name with several addresses fails with no errno.
    if not error.errno:
        return Message("cannot connect: every address refused or was unreachable")
    return Message("cannot connect: {cause}", cause=os.strerror(error.errno))


def _describe_refusal(status: int, endpoint: SmppEndpoint) -> str:
    if status == TIMED_OUT:
        return Message("connected, but no answer to the bind")
    cause = _REFUSALS.get(status, Message("ask its operator why"))
    words = Message(
        "the SMSC refused the bind: {cause} ({status})", cause=cause, status=describe_status(status)
    )
    if len(endpoint.password) > _STANDARD_PASSWORD_LENGTH:
        return Message(
            "{cause}; note that SMPP 3.4 allows passwords of only 8 characters", cause=words
        )
    return words
