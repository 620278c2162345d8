"""Keeps a sender running for each webhook endpoint, as commands add and remove them."""

import asyncio
import logging
from functools import partial

from bot.actions.webhooks.managing import finish_removal
from bot.actions.webhooks.signing import short_secret_warning
from bot.actions.webhooks.skip_and_replay import finish_replay
from bot.api.task_health import TaskHealth
from bot.delivery.webhooks.sender import WebhookSender
from bot.ledger.ledger import Ledger
from bot.service.chores import repeat
from storage.tables.webhooks import endpoints
from storage.tables.webhooks.endpoints import DEFAULT

_LOOK_S = 0.25

log = logging.getLogger(__name__)


async def post_webhooks(ledger: Ledger, health: TaskHealth) -> None:
    """Runs until cancelled."""
    if warning := short_secret_warning(ledger.context.settings):
        log.warning(warning)
    senders: dict[str, asyncio.Task[None]] = {}
    async with asyncio.TaskGroup() as group:

        async def follow() -> None:
            async with ledger.database.read() as db:
                names = {each.name for each in await endpoints.every(db) if each.url}
            if ledger.context.settings.webhook_url:
                names.add(DEFAULT)
            for name in senders.keys() - names:
                senders.pop(name).cancel()
            for name in names - senders.keys():
                sender = WebhookSender(ledger, name, partial(_note_post, health, name))
                sending = repeat(health, f"Reading the queue of the webhook {name}", sender.run, 0)
                senders[name] = group.create_task(sending)

        group.create_task(repeat(health, "Following webhook endpoints", follow, _LOOK_S))
        group.create_task(
            repeat(health, "Refilling webhook queues", partial(_finish_changes, ledger), 1)
        )


def _note_post(health: TaskHealth, name: str, error: Exception | None) -> None:
    task = f"Posting to the webhook {name}"
    if error:
        health.note_failure(task, error)
    else:
        health.note_success(task)


async def _finish_changes(ledger: Ledger) -> None:
    """Complete any replay or removal, in case the command that began it has died."""
    async with ledger.database.read() as db:
        changing = [each.name for each in await endpoints.every(db) if each.is_changing]
    for name in changing:
        await finish_removal(ledger, name)
        await finish_replay(ledger, name)
