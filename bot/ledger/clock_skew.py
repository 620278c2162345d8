"""Detects a wrong system clock: one that has jumped, or is behind the latest stored time."""

from datetime import UTC
from typing import NamedTuple

from bot.config.settings import Settings
from bot.ledger.clock import LONGEST_STEP, SYSTEM_CLOCK
from bot.limits.account import Refused
from bot.values.instants import DAY, HOUR, to_datetime
from bot.values.messages import Message
from storage.engine.database import Connection
from storage.records import Instant
from storage.tables import clock


class ClockInDoubt(Refused):
    """Refused because the clock may be wrong. The same request can succeed once it is right."""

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
        cause = Message(
            "the system clock is {span} behind the latest time stored, {time}; "
            "set it right, or see saldobot clock --help",
            span=_span(latest - now),
            time=f"{to_datetime(latest, UTC):%Y-%m-%dT%H:%MZ}",
        )
        return ClockSkew(cause, latest)
    return None


async def skew_seen_by_command(db: Connection, settings: Settings) -> ClockSkew | None:
    """A command that started after a jump cannot see it, so it reads what the service noted."""
    if settings.test_clock is None and await clock.has_jumped(db):
        (now, _), kept = SYSTEM_CLOCK.read(), await clock.latest_time(db)
        if abs(now - kept) > LONGEST_STEP:
            return ClockSkew(jump_cause(now - kept), kept)
    return await skew_seen_by_service(db, settings)


def jump_cause(jump: int) -> str:
    if jump > 0:
        return Message(
            "the system clock has jumped {span} forward; "
            "set it right, or restart the service if it is right",
            span=_span(jump),
        )
    return Message(
        "the system clock has jumped {span} back; "
        "set it right, or restart the service if it is right",
        span=_span(-jump),
    )


def _span(micros: int) -> str:
    if micros > 2 * DAY:
        return Message("{count} days", count=round(micros / DAY))
    return Message("{decimal} hours", decimal=f"{micros / HOUR:.1f}")
