"""Detects a system clock that may be wrong, by comparing it with what the database knows.

A clock is in doubt if it has jumped, if it is behind the latest time stored, or if it is ahead when
a process starts: ahead of a running service, or further past the stored time than any downtime.
"""

import asyncio
import time
from datetime import UTC
from typing import NamedTuple

from bot.config.settings import Settings
from bot.ledger.clock import LONGEST_STEP, SYSTEM_CLOCK, wall_time
from bot.limits.account import Refused
from bot.values.instants import DAY, HOUR, MINUTE, to_datetime
from bot.values.messages import Message
from storage.engine.database import Connection
from storage.records import Instant
from storage.tables import clock

HEARTBEAT_S = 1.0  # how often a running service stores its time
_WAIT_FOR_HEARTBEAT_S, _POLL_S = 3 * HEARTBEAT_S, 0.05


class ClockInDoubt(Refused):
    """Refused because the clock may be wrong. The same request can succeed once it is right."""

    def __init__(self, detail: str) -> None:
        super().__init__("clock_in_doubt", detail)


class ClockSkew(NamedTuple):
    cause: str
    likely_time: Instant
    may_be_downtime: bool = False  # the clock is right if nothing has run for that long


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
            span=describe_span(latest - now),
            time=_describe_time(latest),
        )
        return ClockSkew(cause, latest)
    return None


async def skew_seen_by_command(db: Connection, settings: Settings) -> ClockSkew | None:
    """A command that started after a jump cannot see it, so it reads what the service noted."""
    if settings.test_clock is None and await clock.has_jumped(db):
        now, kept = wall_time(), await clock.latest_time(db)
        if abs(now - kept) > LONGEST_STEP:
            return ClockSkew(jump_cause(now - kept), kept)
    return await skew_at_start(db, settings) or await skew_seen_by_service(db, settings)


async def skew_at_start(db: Connection, settings: Settings) -> ClockSkew | None:
    """The clock of a process that is starting is ahead. Acting on it would close periods early."""
    if settings.test_clock is not None:
        return None
    if skew := await skew_from_running_service(db):
        return skew
    now, latest = wall_time(), await clock.latest_time(db)
    if latest and now - latest > settings.longest_downtime_days * DAY:
        cause = Message(
            "the system clock is {span} past the latest time stored, {time}; "
            "set it right, or run saldobot clock --accept if it is right",
            span=describe_span(now - latest),
            time=_describe_time(latest),
        )
        return ClockSkew(cause, latest, may_be_downtime=True)
    return None


async def skew_from_running_service(db: Connection) -> ClockSkew | None:
    """Our clock is ahead of that of a service that is running."""
    latest = await clock.heartbeat(db)
    if latest and wall_time() - latest > LONGEST_STEP:
        latest = await clock.heartbeat(db) if await is_service_running(db) else None
    if latest is None or wall_time() - latest <= LONGEST_STEP:
        return None
    cause = Message(
        "the system clock is {span} ahead of the running service's, {time}; "
        "set the wrong one right",
        span=describe_span(wall_time() - latest),
        time=_describe_time(latest),
    )
    return ClockSkew(cause, latest)


async def is_service_running(db: Connection) -> bool:
    """A service that crashed leaves its last heartbeat behind, so this waits to see a new one."""
    first = latest = await clock.heartbeat(db)
    deadline = time.monotonic() + _WAIT_FOR_HEARTBEAT_S
    while first and latest == first and time.monotonic() < deadline:
        await asyncio.sleep(_POLL_S)
        latest = await clock.heartbeat(db)
    return latest not in (None, first)


def jump_cause(jump: int) -> str:
    if jump > 0:
        return Message(
            "the system clock has jumped {span} forward; "
            "set it right, or restart the service if it is right",
            span=describe_span(jump),
        )
    return Message(
        "the system clock has jumped {span} back; "
        "set it right, or restart the service if it is right",
        span=describe_span(-jump),
    )


def describe_span(micros: int) -> str:
    if micros > 2 * DAY:
        return Message("{count} days", count=round(micros / DAY))
    if micros > HOUR:
        return Message("{decimal} hours", decimal=f"{micros / HOUR:.1f}")
    return Message("{count} minutes", count=round(micros / MINUTE))


def _describe_time(instant: Instant) -> str:
    return f"{to_datetime(instant, UTC):%Y-%m-%dT%H:%MZ}"
