"""Start-up and shutdown: the one place that wires the parts together."""

import asyncio
import logging
import math
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from dataclasses import dataclass
from functools import partial

from aiohttp import web

from bot.actions.broadcasts.enqueue import enqueue_broadcasts
from bot.actions.caps.startup import note_caps, review_stopped_lines
from bot.actions.conversation.memory import PruneMemory
from bot.actions.lines.old_voids import judge_old_voids
from bot.actions.lines.periods import close_due_periods
from bot.actions.loads.feed_health import note_expected_feeds
from bot.actions.loads.undo import finish_abandoned_undos
from bot.actions.numbers.handovers import finish_handovers
from bot.actions.outbox.dispatch import ReleaseClaims
from bot.actions.outbox.receipts import match_early_receipts
from bot.actions.privacy.erasure import finish_erasures
from bot.actions.privacy.retention import prune
from bot.actions.shadow import adopt_shadow_setting
from bot.actions.staff.uploads import forget_old_uploads
from bot.actions.webhooks.leases import ReleaseLeases
from bot.api.app import make_app
from bot.api.metrics import Metrics
from bot.api.routes.prometheus import add_metrics
from bot.api.routes.sms import SMS_CALLBACKS
from bot.api.server import listen
from bot.api.task_health import TASK_HEALTH, TaskHealth
from bot.config.settings import Settings
from bot.console.app import mount_console
from bot.delivery.inbound import InboundRouter
from bot.delivery.texts import POLL_S, TextSender
from bot.imports.feeds.profile import load_profiles
from bot.imports.watch.watcher import watch_folder
from bot.ledger.ledger import Ledger
from bot.ledger.opening import open_ledger
from bot.service import disk_watch, queue_watch
from bot.service.chores import repeat, run_once
from bot.service.clock_watch import LOOK_S, ClockWatch
from bot.service.sentence_model import SentenceModelBuilder
from bot.service.transport import make_transport
from bot.service.webhooks import post_webhooks
from bot.sms.transport import Transport
from storage.engine.database import StorageError
from storage.upkeep.opening import sqlite_path

log = logging.getLogger(__name__)

Chore = tuple[str, Callable[[], Awaitable[object]], float]


@dataclass(frozen=True, slots=True)
class Service:
    ledger: Ledger
    transport: Transport
    url: str


@asynccontextmanager
async def run_service(
    settings: Settings, extend: Callable[[web.Application], None] | None = None
) -> AsyncIterator[Service]:
    """Run until the block is left; then drain and unbind. `extend` may add routes."""
    load_profiles(settings.feeds_dir)  # a fault is told now, and not when a file first comes
    async with AsyncExitStack() as stack:
        ledger = await stack.enter_async_context(open_ledger(settings, serving=True))
        transport, sms_callbacks = make_transport(
            settings,
            ledger.context.numbers,
            on_inbound=lambda inbound: learner.take(inbound),
            on_change=lambda: sender.look(),
        )
        intake = InboundRouter(ledger, transport)
        learner = SentenceModelBuilder(ledger.context.parser, intake.take)
        app = make_app(ledger, transport)
        health = app[TASK_HEALTH]
        if sms_callbacks:
            app[SMS_CALLBACKS] = sms_callbacks
        mount_console(app)
        if extend:
            extend(app)
        sender = TextSender(ledger, transport)
        metrics = Metrics(ledger, transport, health)
        sender.on_result = metrics.texts.count_result
        intake.on_read = metrics.texts.count_reading
        add_metrics(app, metrics)
        # The port comes first: if it is taken, this must not disturb the instance that has it.
        url, stop_listening = await listen(app, settings)
        stack.push_async_callback(stop_listening)
        clock_watch = ClockWatch(ledger)
        chores: list[asyncio.Task[None]] = []
        linked: asyncio.Task[None] | None = None

        async def begin_work() -> None:
            nonlocal linked
            await judge_old_voids(ledger)
            if not ledger.database.shared:
                await ledger.submit(ReleaseClaims())
                await ledger.submit(ReleaseLeases())
            await adopt_shadow_setting(ledger)
            await note_caps(ledger)
            await note_expected_feeds(ledger)
            await clock_watch.start()
            linked = asyncio.create_task(run_once(health, "Carrying texts", transport.run))
            learning: Chore = ("Learning sentences", learner.learn, math.inf)
            for chore in (*_chores(ledger, sender, clock_watch, health), learning):
                chores.append(asyncio.create_task(repeat(health, *chore)))

        async def begin_when_believed() -> None:
            await clock_watch.wait_until_believed()
            await begin_work()

        if ledger.clock_skew:
            log.error("Changing nothing and taking nothing in, since %s", ledger.clock_skew.cause)
            waiting = repeat(health, "Starting", begin_when_believed, math.inf)
            chores.append(asyncio.create_task(waiting))
        else:
            await begin_work()
        log.info("Listening on %s", url)
        try:
            yield Service(ledger, transport, url)
        finally:
            await stop_listening()
            for chore in chores:
                chore.cancel()
            await asyncio.gather(*chores, return_exceptions=True)
            if linked:
                with suppress(StorageError):
                    await sender.drain()
                await transport.close()
                await linked
                await sender.finish()
                await clock_watch.stop()


def _chores(
    ledger: Ledger, sender: TextSender, clock_watch: ClockWatch, health: TaskHealth
) -> list[Chore]:
    settings = ledger.context.settings
    chores: list[Chore] = [
        ("Sending texts", sender.poll, POLL_S),
        ("Closing periods", partial(close_due_periods, ledger), 0.25),
        ("Reviewing the caps' stops", partial(review_stopped_lines, ledger), math.inf),  # once
        ("Broadcasting", partial(enqueue_broadcasts, ledger), 0.05),
        ("Forgetting old uploads", partial(forget_old_uploads, ledger), 3600),
        ("Undoing loads", partial(finish_abandoned_undos, ledger), 0.5),
        ("Handing over lines", partial(finish_handovers, ledger), 0.5),
        ("Matching receipts", partial(match_early_receipts, ledger), 0.5),
        ("Pruning old rows", partial(prune, ledger), 60),
        ("Finishing erasures", partial(finish_erasures, ledger), 5),
        ("Pruning conversations", lambda: ledger.submit(PruneMemory()), 60),
    ]
    if not settings.shadow:
        chores.append(("Posting webhooks", partial(post_webhooks, ledger, health), 0))
    if settings.test_clock is None:
        chores.append(("Watching the clock", clock_watch.look, LOOK_S))
    if path := sqlite_path(settings.database_url.get_secret_value()):
        chores.append(("Watching the disk", disk_watch.DiskWatch(path).look, disk_watch.LOOK_S))
    else:
        look = queue_watch.QueueWatch(ledger.database).look
        chores.append(("Watching the queues", look, queue_watch.LOOK_S))
    if settings.watch_dir:
        watch = partial(watch_folder, ledger, settings.watch_dir, settings.watch_quiet_s)
        chores.append(("Watching the folder", watch, 0))
    return chores
