"""Tries each configured SMPP bind once, for `saldobot check`."""

import asyncio
from typing import NamedTuple

from bot.smpp.addresses import SmppEndpoint
from bot.smpp.binding import BindError, bind, roles
from bot.smpp.session import Session
from bot.smpp.settings import LinkSettings


class ProbeResult(NamedTuple):
    address: str
    ok: bool
    message: str


async def probe(settings: LinkSettings) -> list[ProbeResult]:
    """Bind as the service would, and unbind. A message that arrives meanwhile stays at the SMSC."""
    return [await _probe_one(settings, each, settings.smpp_binds) for each in settings.endpoints]


async def probe_gateway(settings: LinkSettings) -> list[ProbeResult]:
    return [await _probe_one(settings, each, 1) for each in settings.gateway_endpoints]


async def _probe_one(settings: LinkSettings, endpoint: SmppEndpoint, count: int) -> ProbeResult:
    """All are held at once, since an account allows only so many."""
    held: list[Session] = []
    try:
        for index in range(count):
            for role in roles(settings):
                try:
                    held.append(await bind(settings, endpoint, role))
                except BindError as error:
                    words = f"cannot bind as {role}: {error}"
                    if index:
                        words += f"; only {index} of SALDOBOT_SMPP_BINDS={count} came up"
                    return ProbeResult(endpoint.address, False, words)
                held[-1].listen(Session.defer)
    finally:
        await asyncio.gather(*(session.unbind() for session in held))
    times, tls = f", {count} at once" if count > 1 else "", " over TLS" if endpoint.tls else ""
    return ProbeResult(
        endpoint.address, True, f"bound as {' and '.join(roles(settings))}{tls}{times}"
    )
