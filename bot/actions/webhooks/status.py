"""The status of each webhook endpoint: its backlog and last error, without its secrets."""

from collections.abc import Collection

from pydantic import BaseModel, SkipValidation
from yarl import URL

from bot.actions.privacy.retention import has_webhook
from bot.config.settings import Settings
from bot.ledger.clock import real_time
from bot.ledger.ledger import Ledger
from bot.values.instants import SECOND
from bot.values.messages import from_stored
from storage.engine.database import Connection
from storage.tables.webhooks import endpoints
from storage.tables.webhooks.endpoints import DEFAULT, WebhookEndpoint
from storage.tables.webhooks.queues import WebhookQueue

_UNDONE_BY = {"bar.set": "bar.lifted", "cap.stopped": "cap.resumed"}


class EndpointStatus(BaseModel):
    name: str
    origin: str | None  # scheme, host and port: the rest of a URL may be a secret
    types: list[str] | None  # None for all
    waiting: int
    oldest_waiting_s: float
    oldest_waiting_event: int | None
    failing_event: int | None  # the oldest waiting event whose post has failed
    # None once every failed event has gone. Validation would turn a `Message` into a plain `str`.
    last_error: SkipValidation[str | None]


def missing_end_warning(name: str, types: Collection[str] | None) -> str | None:
    """A warning if these event types include the start of a bar or a stop, but not its end."""
    for stop, end in _UNDONE_BY.items():
        if types and stop in types and end not in types:
            return f"{name} takes {stop} but not {end}, so it will never hear that one has ended"
    return None


async def list_endpoints(ledger: Ledger) -> list[EndpointStatus]:
    """Every endpoint's status. Includes `default` even if only the service has its setting."""
    settings = ledger.context.settings
    async with ledger.database.read() as db:
        return await endpoint_statuses(db, settings, with_default=await has_webhook(db, settings))


async def endpoint_statuses(
    db: Connection, settings: Settings, *, with_default: bool
) -> list[EndpointStatus]:
    stored = {each.name: each for each in await endpoints.every(db) if not each.removed}
    default = stored.pop(DEFAULT, WebhookEndpoint(DEFAULT))
    if settings.webhook_url:
        default = default._replace(url=settings.webhook_url.get_secret_value())
    return [await _status_of(db, each) for each in [default] * with_default + [*stored.values()]]


async def _status_of(db: Connection, endpoint: WebhookEndpoint) -> EndpointStatus:
    queue = WebhookQueue(db, endpoint.name)
    waiting, oldest, sequence = await queue.backlog()
    failing = await queue.oldest_failing(oldest) if oldest and endpoint.last_error else None
    return EndpointStatus(
        name=endpoint.name,
        origin=endpoint.url and str(URL(endpoint.url).origin()),
        types=endpoint.types.split() if endpoint.types else None,
        waiting=waiting,
        oldest_waiting_s=max(0, real_time() - sequence) / SECOND if sequence else 0,
        oldest_waiting_event=oldest,
        failing_event=failing,
        last_error=from_stored(endpoint.last_error) if failing and endpoint.last_error else None,
    )
