"""Reads a database's schema revision, and runs the Alembic migrations that it lacks."""

import asyncio
import logging
import random
import re
import time
from collections.abc import AsyncIterator, Collection, Sequence
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, event, inspect, text

from storage.engine.database import REVISION_QUERY, StorageError

_MIGRATIONS = Path(__file__).parents[1] / "migrations"
REVISIONS = sorted(path.name[:4] for path in (_MIGRATIONS / "versions").glob("[0-9]*.py"))
WAIT_FOR_OTHER_S = 600
WAIT_FOR_EARLIER_RELEASE_S = 10.0  # long enough for an instance that is stopping
HEARTBEAT_S = 5.0
# An extension such as PostGIS brings tables of its own to a database that is otherwise empty.
_TABLES_OF_EXTENSIONS = """
    SELECT relname::text FROM pg_class JOIN pg_depend ON objid = pg_class.oid
    WHERE classid = 'pg_class'::regclass AND deptype = 'e' AND pg_table_is_visible(pg_class.oid)
"""

log = logging.getLogger(__name__)


class DatabaseInUse(Exception):
    """An instance of an earlier release may be at work. It would go on writing by its old rules."""


def known_revision(tables: Collection[str], found: Sequence[str]) -> str | None:
    """Returns None for an empty database. Raises for another program's, or a newer release's."""
    # Another program's Alembic names its revisions in another way.
    if tables and not (found and re.fullmatch("[0-9]{4}", found[0])):
        raise StorageError(
            "the database holds tables that are not saldobot's; give it an empty one"
        )
    if not set(found) <= set(REVISIONS):
        raise StorageError(
            f"the database has schema {found[0]}, from a newer release than this one "
            f"({REVISIONS[-1]}), and was left untouched; upgrade saldobot"
        )
    return found[0] if found else None


def revision_of(connection: Connection) -> str | None:
    tables = inspect(connection).get_table_names()
    if connection.dialect.name == "postgresql":
        tables = list(set(tables) - set(connection.scalars(text(_TABLES_OF_EXTENSIONS))))
    found = connection.scalars(text(REVISION_QUERY)).all() if "alembic_version" in tables else ()
    return known_revision(tables, found)


class Upgrade:
    """Runs the migrations that a database lacks, and logs how far they are."""

    def __init__(self, target: str = REVISIONS[-1]) -> None:
        self._target = target
        self._started = time.monotonic()
        self._doing = "waiting for another process that has the database"
        self._steps: list[str] = []
        self._in_use_since: float | None = None

    def pause_after(self, in_use: DatabaseInUse) -> float:
        """Returns the seconds to wait before the next try. Raises when it is time to give up."""
        if self._in_use_since is None:
            self._in_use_since = time.monotonic()
            log.warning("The upgrade waits, since %s", in_use)
        elif time.monotonic() - self._in_use_since > WAIT_FOR_EARLIER_RELEASE_S:
            raise StorageError(
                f"the database was not upgraded, since {in_use}; stop every instance and command "
                "of the earlier release, and then try again"
            ) from None
        # The pause varies, so that processes that start together do not keep meeting.
        return WAIT_FOR_EARLIER_RELEASE_S * random.uniform(0.02, 0.1)

    def run(self, connection: Connection) -> None:
        """The caller holds the lock. Another instance may have done the work while we waited."""
        if (found := revision_of(connection)) == self._target:
            return
        from alembic import command, config  # slow to import, and seldom needed

        if found:
            self._steps = [each for each in REVISIONS if found < each <= self._target]
            log.info(
                "Upgrading the database from schema %s to %s. Stopping now is safe, and undoes it",
                found,
                self._target,
            )
        event.listen(connection, "before_cursor_execute", self._note_statement, named=True)
        settings = config.Config(attributes={"connection": connection, "on_step": self._note_step})
        settings.set_main_option("script_location", str(_MIGRATIONS).replace("%", "%%"))
        command.upgrade(settings, self._target)
        self._doing = "committing"

    @asynccontextmanager
    async def reporting(self) -> AsyncIterator[None]:
        """Logs progress while the block runs. Put `run` and its commit inside."""
        beating = asyncio.create_task(self._beat())
        try:
            yield
        finally:
            beating.cancel()
        if self._steps:
            log.info("Upgraded the database in %.1f s", self._elapsed_s)

    @property
    def _elapsed_s(self) -> float:
        return time.monotonic() - self._started

    async def _beat(self) -> None:
        while True:
            await asyncio.sleep(HEARTBEAT_S)
            log.info("Still upgrading after %.0f s: %s", self._elapsed_s, self._doing)

    def _note_statement(self, statement: str, **_: object) -> None:
        self._doing = " ".join(statement.split())[:80]

    def _note_step(self, step: Any, **_: object) -> None:
        if self._steps:
            number, subject = self._steps.index(step.up_revision_id) + 1, step.up_revision.doc
            log.info("Step %d of %d is done: %s", number, len(self._steps), subject)
