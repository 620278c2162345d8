"""The status of each webhook endpoint: its backlog and last error, without its secrets."""

from collections.abc import Collection
from typing import Literal

from pydantic import BaseModel, SkipValidation
from yarl import URL

from bot.actions.privacy.retention import has_webhook
from bot.actions.webhooks.restating import is_posted_to
from bot.config.settings import Settings
from bot.ledger.clock import real_time
from bot.ledger.ledger import Ledger
from bot.values.instants import SECOND
from bot.values.messages import Message, from_stored
from storage.engine.database import Connection
from storage.tables.events.events import StoredEvent, by_id
from storage.tables.webhooks import endpoints, refusals
from storage.tables.webhooks.endpoints import DEFAULT, WebhookEndpoint
from storage.tables.webhooks.queues import WebhookQueue
from storage.tables.webhooks.refusals import WebhookRefusal

_REFUSALS_SHOWN = 5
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
    refused_event: int | None  # the oldest event that it refuses while it takes others
    gone: bool  # it has answered 410, and has taken nothing since


def missing_end_warning(name: str, types: Collection[str] | None) -> str | None:
    """A warning if these event types include the start of a bar or a stop, but not its end."""
    for stop, end in _UNDONE_BY.items():
        if types and stop in types and end not in types:
            return Message(
                "{name} takes {stop} but not {end}, so it will never hear that one has ended",
                name=name,
                stop=stop,
                end=end,
            )
    return None


async def list_endpoints(ledger: Ledger) -> list[EndpointStatus]:
    """Every endpoint's status. Includes `default` even if only the service has its setting."""
    settings = ledger.context.settings
    async with ledger.database.read() as db:
        return await endpoint_statuses(db, settings, with_default=await has_webhook(db, settings))


async def endpoint_statuses(
    db: Connection, settings: Settings, *, with_default: bool
) -> list[EndpointStatus]:
    return [await _status_of(db, each) for each in await _endpoints(db, settings, with_default)]


async def _endpoints(
    db: Connection, settings: Settings, with_default: bool
) -> list[WebhookEndpoint]:
    stored = {each.name: each for each in await endpoints.every(db) if not each.removed}
    default = stored.pop(DEFAULT, WebhookEndpoint(DEFAULT))
    if settings.webhook_url:
        default = default._replace(url=settings.webhook_url.get_secret_value())
    return [default] * with_default + [*stored.values()]


async def _status_of(db: Connection, endpoint: WebhookEndpoint) -> EndpointStatus:
    queue = WebhookQueue(db, endpoint.name)
    waiting, oldest, sequence = await queue.backlog()
    failing = await queue.oldest_failing(oldest) if oldest and endpoint.last_error else None
    may_refuse = failing and not endpoint.gone_since  # one that is gone takes no others
    refused = await refusals.waiting(db, endpoint.name, 1) if may_refuse else []
    return EndpointStatus(
        name=endpoint.name,
        origin=endpoint.url and str(URL(endpoint.url).origin()),
        types=endpoint.types.split() if endpoint.types else None,
        waiting=waiting,
        oldest_waiting_s=max(0, real_time() - sequence) / SECOND if sequence else 0,
        oldest_waiting_event=oldest,
        failing_event=failing,
        last_error=from_stored(endpoint.last_error) if failing and endpoint.last_error else None,
        refused_event=refused[0].id if refused else None,
        gone=endpoint.gone_since is not None,
    )


async def refused_events(
    db: Connection, name: str, event_id: int | None = None
) -> list[tuple[StoredEvent, WebhookRefusal]]:
    """The oldest events that the endpoint refuses while it takes others, with its answers.

    With `event_id`, only that event, if it is one of those.
    """
    if event_id is None:
        found = await refusals.waiting(db, name, _REFUSALS_SHOWN)
    else:
        found = [each for each in await refusals.of_events(db, [event_id]) if each.endpoint == name]
    stored = await by_id(db, [each.id for each in found])
    return [
        (stored[each.id], each._replace(cause=from_stored(each.cause)))
        for each in found
        if each.id in stored
    ]


PostState = Literal["waiting", "retrying", "refused", "skipped", "taken", "not_posted"]


async def post_states(
    db: Connection, settings: Settings, events: list[StoredEvent]
) -> dict[int, dict[str, PostState]]:
    """By event id, how its delivery stands at each endpoint that takes its type."""
    ids = [event.id for event in events]
    refused = {(each.id, each.endpoint): each for each in await refusals.of_events(db, ids)}
    states: dict[int, dict[str, PostState]] = {event.id: {} for event in events}
    for endpoint in await _endpoints(db, settings, await has_webhook(db, settings)):
        waiting = await WebhookQueue(db, endpoint.name).waiting_among(ids)
        attempts = {post.id: post.attempts for post in waiting}
        for event in events:
            if endpoint.takes(event.type):
                refusal = refused.get((event.id, endpoint.name))
                state = _post_state(endpoint, event, attempts.get(event.id), refusal)
                states[event.id][endpoint.name] = state
    return states


def _post_state(
    endpoint: WebhookEndpoint,
    event: StoredEvent,
    attempts: int | None,
    refusal: WebhookRefusal | None,
) -> PostState:
    if refusal:
        return "skipped" if refusal.skipped else "refused"
    if attempts is not None:
        return "retrying" if attempts else "waiting"
    return (
        "taken"
        if event.id > endpoint.added_after and is_posted_to(endpoint, event)
        else "not_posted"
    )
