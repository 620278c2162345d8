"""Loading an uploaded file in the background, with its progress kept in the database."""

import asyncio
import json
import logging
import tempfile
from collections.abc import AsyncIterator, Iterator
from contextlib import ExitStack, suppress
from typing import IO, cast

from aiohttp import web

from bot.actions.staff.uploads import BeginUpload, SaveUpload
from bot.console.wording import clauses
from bot.console.wording.catalogs import N_
from bot.imports.errors import FileError, Rejected, printable
from bot.imports.feeds.profile import ProfileError, profile_for
from bot.imports.kinds import KindName, LoadOptions
from bot.imports.load import load_file
from bot.imports.summary import Summary, main_reason
from bot.ledger.ledger import Ledger
from bot.limits.account import Refused
from storage.engine.database import StorageError
from storage.tables.staff.uploads import Upload

MOST_AT_ONCE = 2
MOST_REJECTS = 10_000
_REPORT_EVERY_S = 1.0
_LONGEST_TRANSFER_S = 30 * 60
_LONGEST_CAUSE = 300
_LONGEST_NOTE = 990
_REPEAT = "What was loaded stays; upload the file again to load the rest"

log = logging.getLogger(__name__)


class Loader:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._places = asyncio.Semaphore(MOST_AT_ONCE)
        self._tasks: set[asyncio.Task[None]] = set()

    async def take(
        self, begin: BeginUpload, file_name: str, content: AsyncIterator[bytes]
    ) -> Upload:
        """Returns once the file is on disk and its loading has begun."""
        if self._places.locked():
            raise Refused("busy", f"{MOST_AT_ONCE} files are being loaded; wait for one to finish")
        await self._places.acquire()
        with ExitStack() as held:
            held.callback(self._places.release)
            try:
                file = held.enter_context(tempfile.TemporaryFile(prefix="saldobot-upload-"))
                async with asyncio.timeout(_LONGEST_TRANSFER_S):
                    async for chunk in content:
                        await asyncio.to_thread(file.write, chunk)
                file.seek(0)
            except OSError as error:  # a timeout is one too
                cause = error.strerror or "it took too long to arrive"
                raise Refused("not_stored", f"the file could not be stored: {cause}") from None
            upload = await self._ledger.submit(begin)
            task = asyncio.create_task(self._load(upload, file_name, file, held.pop_all()))
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        return upload

    async def close(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    async def _load(self, upload: Upload, file_name: str, file: IO[bytes], held: ExitStack) -> None:
        rejects: list[Rejected] = []

        def keep(row: Rejected) -> None:
            if len(rejects) < MOST_REJECTS:
                value, cause = printable(row.value), printable(row.cause, _LONGEST_CAUSE)
                rejects.append(row._replace(value=value, cause=cause))

        summary = Summary(on_reject=keep)
        reporting = asyncio.create_task(self._keep_reporting(upload, summary))
        state, notes = "failed", [f"the service was stopped. {_REPEAT}"]
        ledger, kind, actor = self._ledger, cast(KindName, upload.kind), upload.actor
        try:
            with held:
                feeds_dir = ledger.context.settings.feeds_dir if kind == "usage" else None
                how = LoadOptions(await asyncio.to_thread(profile_for, file_name, feeds_dir))
                await load_file(
                    ledger, kind, file, actor, how=how, dry_run=upload.dry_run, summary=summary
                )
            state, notes = "done", list(notes_on(summary))
        except (FileError, ProfileError) as error:
            notes = ["; ".join(str(error).splitlines())]
        except StorageError:
            notes = [f"the database was unavailable. {_REPEAT}"]
        except Exception:
            log.exception("Loading an uploaded file failed")
            notes = [f"loading failed, and the service's log tells why. {_REPEAT}"]
        finally:
            reporting.cancel()
            note = "\n".join(printable(each, _LONGEST_NOTE) for each in notes)
            ended = upload._replace(state=state, note=note)
            await self._report(ended, summary, json.dumps(rejects))

    async def _keep_reporting(self, upload: Upload, summary: Summary) -> None:
        while True:
            await asyncio.sleep(_REPORT_EVERY_S)
            await self._report(upload, summary, "[]")

    async def _report(self, upload: Upload, summary: Summary, rejects: str) -> None:
        progress = upload._replace(
            percent=int(summary.share_read * 100),
            accepted=summary.accepted,
            duplicates=summary.duplicates,
            rejected=summary.rejected,
        )
        with suppress(StorageError):  # if no report gets through, the page says interrupted
            await self._ledger.submit(SaveUpload(progress, rejects))


LOADER = web.AppKey("loader", Loader)


_REASONS = {
    "before_activation": N_("the use came before the service was activated"),
    "no_service": N_("the line has no spending limit"),
    "category": N_("fees and credits never count"),
    "roaming": N_("the line's plan does not count roaming"),
    "closed_period": N_("the use belongs to a period that has closed"),
}
_ADVICE = {
    "before_activation": N_(
        "a service that was already running needs active_since or opening_spent in its "
        "subscriber file, when that is first loaded"
    ),
    "no_service": N_("give the lines a limit in a subscriber file before their usage is loaded"),
    "category": N_("if these rows are use, correct their category or the profile"),
    "roaming": N_("if this was used at home, correct the roaming column or the profile"),
    "closed_period": N_("check the times and their zone, and send usage sooner"),
    "left_out": N_("the profile left out every row, so check its keep and drop tables"),
}


def notes_on(summary: Summary) -> Iterator[str]:
    if reason := main_reason(summary):
        yield clauses.ADDED_NOTHING.format(cause=_ADVICE[reason])
    for reason, count in summary.not_counted.most_common():
        yield clauses.NOT_COUNTED.format(count=count, cause=_REASONS[reason])
    if summary.profile:
        yield clauses.BY_PROFILE.format(name=summary.profile, count=summary.left_out)
    if summary.passed_over:
        yield clauses.PASSED_OVER.format(names=", ".join(summary.passed_over))
    if summary.never_found and summary.rows + summary.left_out:
        yield clauses.NEVER_FOUND.format(names=", ".join(summary.never_found))
    if summary.hidden_rows:
        yield clauses.HIDDEN_ROWS.format(count=summary.hidden_rows)
    if summary.hidden_sheets:
        yield clauses.HIDDEN_SHEETS.format(names=", ".join(summary.hidden_sheets))
    if summary.unknown_columns:
        yield clauses.IGNORED_COLUMNS.format(names=", ".join(summary.unknown_columns))
