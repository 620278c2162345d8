"""When the system's clock is not to be believed, and what is refused meanwhile."""

from datetime import UTC
from typing import NamedTuple

from bot.config.settings import Settings
from bot.ledger.clock import LONGEST_STEP, SYSTEM_CLOCK
from bot.limits.account import Refused
from bot.values.instants import DAY, HOUR, to_datetime
from storage.engine.database import Connection
from storage.records import Instant
from storage.tables import clock


class ClockInDoubt(Refused):
    """The same request may succeed once the clock is right."""

    def __init__(self, detail: str) -> None:
        super().__init__("clock_in_doubt", detail)


class ClockSkew(NamedTuple):
    cause: str
    likely_time: Instant


async def skew_seen_by_service(db: Connection, settings: Settings) -> ClockSkew | None:
    """This process has seen the clock jump, or the clock is behind what is stored."""
    if settings.test_clock is not None:
        return None
    now, jump = SYSTEM_CLOCK.read()
    if jump:
        return ClockSkew(jump_cause(jump), now)
    latest = await clock.latest_time(db)
    if latest - now > LONGEST_STEP:
        cause = (
            f"the system clock is {_span(latest - now)} behind the latest time stored, "
            f"{to_datetime(latest, UTC):%Y-%m-%dT%H:%MZ}; set it right, "
            "or see saldobot clock --help"
        )
        return ClockSkew(cause, latest)
    return None


async def skew_seen_by_command(db: Connection, settings: Settings) -> ClockSkew | None:
    """A command starts after the jump, and so must hear of it from the service."""
    if settings.test_clock is None and await clock.has_jumped(db):
        (now, _), kept = SYSTEM_CLOCK.read(), await clock.latest_time(db)
        if abs(now - kept) > LONGEST_STEP:
            return ClockSkew(jump_cause(now - kept), kept)
    return await skew_seen_by_service(db, settings)


def jump_cause(jump: int) -> str:
    return (
        f"the system clock has jumped {_span(abs(jump))} {'forward' if jump > 0 else 'back'}; "
        "set it right, or restart the service if it is right"
    )


def _span(micros: int) -> str:
    return f"{micros / DAY:.0f} days" if micros > 2 * DAY else f"{micros / HOUR:.1f} hours"
