"""Starts the demo: the real service on a temporary database, with a simulated SMSC and clock."""

import asyncio
import secrets
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory

from aiohttp import web
from pydantic_settings import BaseSettings, PydanticBaseSettingsSource

from bot.actions.lines.periods import move_clock
from bot.actions.lines.usage import RecordUsage
from bot.api.route import LEDGER
from bot.config.settings import Settings, SettingsError
from bot.demo.smsc import SimulatedSmsc
from bot.ledger.ledger import Ledger
from bot.limits.account import Refused
from bot.limits.periods import next_boundary
from bot.service.running import Service, run_service
from storage.records import Instant, Usage
from storage.tables.outbox import outbox
from storage.tables.outbox.texts import BROADCAST

ACTOR = "demo"
_PRICE = 'price = { fi = "0,01 €/Mt", sv = "0,01 €/MB", en = "€0.01/MB" }'
_SETTLE_S, _POLL_S = 10, 0.02


class _OwnSettings(Settings):
    """Ignores the environment, so that a demo never reaches a real database, SMSC or webhook."""

    @classmethod
    def settings_customise_sources(  # type: ignore[override]
        cls, _: type[BaseSettings], init_settings: PydanticBaseSettingsSource, **others: object
    ) -> tuple[PydanticBaseSettingsSource, ...]:
        return (init_settings,)


@dataclass(frozen=True, slots=True)
class Demo:
    """A running demo. Adds usage and moves the clock."""

    ledger: Ledger
    smsc: SimulatedSmsc

    async def now(self) -> Instant:
        async with self.ledger.database.read() as db:
            return await self.ledger.now(db)

    async def add_usage(
        self, msisdn: str, amount_micros: int, category: str = "call", roaming: bool = False
    ) -> None:
        record_id = f"demo-{secrets.token_hex(4)}"
        record = Usage(record_id, msisdn, amount_micros, category, await self.now(), roaming)
        tally = await self.ledger.submit(RecordUsage([record], ACTOR))
        if tally.rejected:
            raise Refused(tally.rejected[0].code, tally.rejected[0].detail)

    async def advance(self, by: int) -> None:
        await move_clock(self.ledger, await self.now() + by)

    async def next_period(self, msisdn: str) -> None:
        account = await self.ledger.read(msisdn)
        line = account.line
        usual = next_boundary(account.now, line.cycle_day, account.rules.zone)
        await move_clock(self.ledger, line.period_end if line.active else usual)

    async def settle(self) -> None:
        """Wait until the texts that a step caused have reached their phones."""
        with suppress(TimeoutError):
            async with asyncio.timeout(_SETTLE_S):
                while True:
                    async with self.ledger.database.read() as db:
                        if set(await outbox.depth(db)) <= {BROADCAST}:
                            return
                    await asyncio.sleep(_POLL_S)


@asynccontextmanager
async def run_demo(
    port: int = 0, extend: Callable[[web.Application, Demo], None] | None = None
) -> AsyncIterator[tuple[Demo, Service]]:
    """The clock starts on the first of this month. If the port is in use, a free one is taken."""
    async with AsyncExitStack() as stack:
        smsc = SimulatedSmsc()
        await smsc.start()
        stack.push_async_callback(smsc.stop)
        folder = stack.enter_context(TemporaryDirectory(prefix="saldobot-demo-"))
        (caps := Path(folder, "plans", "caps")).mkdir(parents=True)
        (caps / "eu-roaming-data.toml").write_text(_PRICE, "utf-8")
        values = {
            "caps": "eu-roaming-data,premium",
            "plans_dir": caps.parent,
            "database_url": f"sqlite:///{folder}/demo.db",
            "smpp_url": smsc.url,
            "api_token": secrets.token_urlsafe(18),
            "test_clock": f"{datetime.now(UTC):%Y-%m}-01T06:00:00Z",
        }

        def extend_app(app: web.Application) -> None:
            if extend:
                extend(app, Demo(app[LEDGER], smsc))

        async def start(on_port: int) -> Service:
            settings = _OwnSettings.model_validate(values | {"port": on_port})
            return await stack.enter_async_context(run_service(settings, extend_app))

        try:
            service = await start(port)
        except SettingsError:
            service = await start(0)
        await smsc.wait_bound()
        yield Demo(service.ledger, smsc), service
