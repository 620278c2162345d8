"""Adding, changing and removing webhook endpoints, and rotating their secrets."""

import asyncio
import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import get_args

from yarl import URL

from bot.actions.privacy.retention import has_webhook
from bot.actions.webhooks.signing import new_secret, rotated, secret_version
from bot.config.webhooks import bearer_token_fault, is_http_url
from bot.ledger.batch import Batch
from bot.ledger.ledger import Ledger
from bot.ledger.request import SLICE, SLICE_GAP_S, Lane, NotFound, Request
from bot.limits.account import EventType, Refused
from bot.values.messages import Message
from storage.records import Instant
from storage.tables.events import events
from storage.tables.webhooks import endpoints, posts, refusals
from storage.tables.webhooks.endpoints import DEFAULT, WebhookEndpoint

EVENT_TYPES: tuple[str, ...] = get_args(EventType)
MOST_ENDPOINTS = 20
_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]{0,39}")
_LONGEST_URL = 2000


class InvalidEndpoint(Refused):
    """The name, the URL or the list of types is malformed."""


def _check_address(url: str, bearer_token: str | None) -> None:
    if not (len(url) <= _LONGEST_URL and url.isprintable() and is_http_url(url)) or " " in url:
        raise InvalidEndpoint("bad_url", Message("the URL must be an http:// or https:// address"))
    if bearer_token is not None and (fault := bearer_token_fault(bearer_token, url)):
        raise InvalidEndpoint("bad_token", fault)


@dataclass(slots=True, repr=False)
class AddEndpoint(Request[str]):
    """Returns the new endpoint's secret. `types` is None for all types, also future ones."""

    name: str
    url: str
    types: Collection[str] | None
    actor: str
    bearer_token: str | None = None

    def __post_init__(self) -> None:
        if not _NAME.fullmatch(self.name):
            detail = Message("a name takes up to 40 letters, digits, dots and dashes")
            raise InvalidEndpoint("bad_name", detail)
        _check_address(self.url, self.bearer_token)
        if self.types is not None:
            unknown = [name for name in self.types if name not in EVENT_TYPES]
            if unknown or not self.types:
                fault = f"{unknown[0]!r} is not an event type" if unknown else "no type is named"
                raise InvalidEndpoint(
                    "bad_type", f"{fault}; the types are {', '.join(EVENT_TYPES)}"
                )

    async def apply(self, batch: Batch) -> str:
        if self.name == DEFAULT:
            raise Refused("name_taken", Message("the name default belongs to SALDOBOT_WEBHOOK_URL"))
        added = [each.name for each in await endpoints.every(batch.db) if each.url]
        if self.name in added:
            raise Refused(
                "name_taken",
                Message("there is an endpoint named {name}; remove it first", name=self.name),
            )
        if len(added) >= MOST_ENDPOINTS:
            raise Refused(
                "too_many",
                Message("there can be {count} endpoints; remove one first", count=MOST_ENDPOINTS),
            )
        secret, types = new_secret(), " ".join(sorted(set(self.types or ())))
        endpoint = WebhookEndpoint(self.name, self.url, types or None, secret)._replace(
            bearer_token=self.bearer_token, added_after=await events.newest_id(batch.db)
        )
        await endpoints.add(batch.db, endpoint)
        batch.audit(
            self.actor, "webhook.add", f"webhook {self.name}", types or Message("every type")
        )
        return secret


@dataclass(slots=True, repr=False)
class ChangeEndpoint(Request[None]):
    """Gives an endpoint another address or bearer token. Its secret and waiting events stay.

    None keeps a value, and an empty token removes it.
    """

    name: str
    url: str | None
    bearer_token: str | None
    actor: str

    async def apply(self, batch: Batch) -> None:
        _refuse_default(self.name)
        endpoint = await lock_endpoint(batch, self.name)
        if self.url is None and self.bearer_token is None:
            raise InvalidEndpoint("no_change", Message("give a new address or a token"))
        url = endpoint.url if self.url is None else self.url
        token = endpoint.bearer_token if self.bearer_token is None else self.bearer_token or None
        assert url is not None and endpoint.url
        _check_address(url, token)
        if token and self.bearer_token is None and URL(url).origin() != URL(endpoint.url).origin():
            detail = Message(
                "the address is on another host, so give its token or remove the old one"
            )
            raise InvalidEndpoint("bad_token", detail)
        changed = endpoint._replace(url=url, bearer_token=token, gone_since=None, paused_until=0)
        await endpoints.put(batch.db, changed)
        batch.audit(self.actor, "webhook.change", f"webhook {self.name}", str(URL(url).origin()))


@dataclass(slots=True)
class BeginTest(Request[tuple[WebhookEndpoint, Instant]]):
    """Notes a test post in the audit log. Returns the endpoint and the time."""

    name: str
    actor: str

    async def apply(self, batch: Batch) -> tuple[WebhookEndpoint, Instant]:
        if self.name == DEFAULT and not batch.context.settings.webhook_url:
            raise _default_is_not_set()
        endpoint = await lock_endpoint(batch, self.name)
        batch.audit(self.actor, "webhook.test", f"webhook {self.name}")
        return endpoint, batch.now


@dataclass(slots=True)
class RotateSecret(Request[str]):
    """Returns the new secret."""

    name: str
    actor: str
    seen: str | None = None  # the `secret_version` that the admin's page was made with

    async def apply(self, batch: Batch) -> str:
        settings = batch.context.settings
        if self.name == DEFAULT and not settings.webhook_secret:
            raise Refused(
                "no_secret",
                Message("to rotate default, set SALDOBOT_WEBHOOK_SECRET as the service has it"),
            )
        endpoint = await lock_endpoint(batch, self.name)
        # Reloading the page that shows a secret sends its form again, and must not replace it.
        if self.seen and self.seen != secret_version(endpoint):
            detail = Message("the secret has been changed already, so no new one was made")
            raise Refused("outdated", detail)
        endpoint = rotated(endpoint, settings, batch.now)
        await endpoints.put(batch.db, endpoint)
        batch.audit(self.actor, "webhook.rotate", f"webhook {self.name}")
        assert endpoint.secret
        return endpoint.secret


@dataclass(slots=True)
class BeginRemoval(Request[None]):
    name: str
    actor: str

    async def apply(self, batch: Batch) -> None:
        if self.name == DEFAULT:
            raise Refused("is_a_setting", f"to remove {DEFAULT}, unset SALDOBOT_WEBHOOK_URL")
        endpoint = await lock_endpoint(
            batch, self.name, even_removed=True
        )  # a removal that was cut short
        await endpoints.put(batch.db, endpoint._replace(removed=True))
        batch.audit(self.actor, "webhook.remove", f"webhook {self.name}")


def _refuse_default(name: str) -> None:
    if name == DEFAULT:
        raise Refused(
            "is_a_setting", Message("default is changed in the SALDOBOT_WEBHOOK settings")
        )


def _default_is_not_set() -> NotFound:
    return NotFound(
        "unknown_endpoint", Message("default is SALDOBOT_WEBHOOK_URL, which is not set")
    )


def unknown_endpoint() -> NotFound:
    return NotFound("unknown_endpoint", "no endpoint has this name; see saldobot webhook list")


async def lock_endpoint(batch: Batch, name: str, *, even_removed: bool = False) -> WebhookEndpoint:
    if name == DEFAULT and not await has_webhook(batch.db, batch.context.settings):
        raise _default_is_not_set()
    endpoint = await endpoints.lock(batch.db, name) if _NAME.fullmatch(name) else None
    if endpoint is None or (endpoint.removed and not even_removed):
        raise unknown_endpoint()
    return endpoint


async def remove(ledger: Ledger, name: str, actor: str) -> None:
    await ledger.submit(BeginRemoval(name, actor))
    await finish_removal(ledger, name)


async def finish_removal(ledger: Ledger, name: str) -> None:
    """Empty a removed endpoint's queue, one slice at a time, and then delete the endpoint."""
    while await ledger.submit(_RemovalSlice(name)):
        await asyncio.sleep(SLICE_GAP_S)


@dataclass(slots=True)
class _RemovalSlice(Request[bool]):
    """Returns whether more is left."""

    name: str

    @property
    def lane(self) -> Lane:
        return Lane.BULK

    async def apply(self, batch: Batch) -> bool:
        db = batch.db
        endpoint = await endpoints.lock(db, self.name)
        if endpoint and endpoint.removed:
            if await posts.drop_some(db, self.name, SLICE):
                return True
            await events.lock_log(db)  # another instance may still be queuing for it
            if await posts.drop_some(db, self.name, SLICE):
                return True
            await refusals.drop_endpoint(db, self.name)
            await endpoints.drop(db, self.name)
        return False
