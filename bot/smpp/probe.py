"""A trial bind to each configured SMSC."""

from typing import NamedTuple

from bot.smpp.binding import BindError, bind, roles
from bot.smpp.session import Session
from bot.smpp.settings import Endpoint, LinkSettings


class ProbeResult(NamedTuple):
    address: str
    ok: bool
    message: str


async def probe(settings: LinkSettings) -> list[ProbeResult]:
    """Bind as the service would, and unbind. A message that arrives meanwhile stays at the SMSC."""
    return [await _probe_one(settings, endpoint) for endpoint in settings.endpoints]


async def _probe_one(settings: LinkSettings, endpoint: Endpoint) -> ProbeResult:
    for role in roles(settings):
        try:
            session = await bind(settings, endpoint, role)
        except BindError as error:
            return ProbeResult(endpoint.address, False, f"cannot bind as {role}: {error}")
        session.listen(Session.defer)
        await session.unbind()
    message = f"bound as {' and '.join(roles(settings))}{' over TLS' if endpoint.tls else ''}"
    return ProbeResult(endpoint.address, True, message)
