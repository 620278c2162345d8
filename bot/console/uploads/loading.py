"""Imports an uploaded file in the background, and keeps its progress in the database."""

import asyncio
import json
import logging
import tempfile
from collections.abc import AsyncIterator, Iterator
from contextlib import ExitStack, suppress
from typing import IO, cast

from aiohttp import web

from bot.actions.staff.uploads import BeginUpload, SaveUpload
from bot.imports.errors import FileError, Rejected, printable
from bot.imports.feeds.profile import ProfileError, profile_for
from bot.imports.kinds import KindName, LoadOptions
from bot.imports.load import load_file
from bot.imports.summary import Summary, main_reason, zone_and_title_remarks
from bot.ledger.ledger import Ledger
from bot.limits.account import Refused
from bot.values.messages import Message, clean_values, to_stored
from storage.engine.database import StorageError
from storage.tables.staff.uploads import Upload

MOST_AT_ONCE = 2
MOST_REJECTS = 10_000
_REPORT_EVERY_S = 1.0
_LONGEST_TRANSFER_S = 30 * 60
_LONGEST_CAUSE = 300
_LONGEST_NOTE = 990

log = logging.getLogger(__name__)


class Loader:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._slots = asyncio.Semaphore(MOST_AT_ONCE)
        self._tasks: set[asyncio.Task[None]] = set()

    async def take(
        self, begin: BeginUpload, file_name: str, content: AsyncIterator[bytes]
    ) -> Upload:
        """Returns once the file is on disk and its loading has begun."""
        if self._slots.locked():
            raise Refused(
                "busy",
                Message(
                    "{count} files are being loaded; wait for one to finish", count=MOST_AT_ONCE
                ),
            )
        await self._slots.acquire()
        with ExitStack() as cleanup:
            cleanup.callback(self._slots.release)
            try:
                file = cleanup.enter_context(tempfile.TemporaryFile(prefix="saldobot-upload-"))
                async with asyncio.timeout(_LONGEST_TRANSFER_S):
                    async for chunk in content:
                        await asyncio.to_thread(file.write, chunk)
                file.seek(0)
            except OSError as error:  # a timeout is one too
                cause = error.strerror or "it took too long to arrive"
                raise Refused("not_stored", f"the file could not be stored: {cause}") from None
            upload = await self._ledger.submit(begin)
            task = asyncio.create_task(self._load(upload, file_name, file, cleanup.pop_all()))
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        return upload

    async def close(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    async def _load(
        self, upload: Upload, file_name: str, file: IO[bytes], cleanup: ExitStack
    ) -> None:
        rejects: list[Rejected] = []

        def keep(row: Rejected) -> None:
            if len(rejects) < MOST_REJECTS:
                value, cause = printable(row.value), _to_store(row.cause, _LONGEST_CAUSE)
                rejects.append(row._replace(value=value, cause=cause))

        summary = Summary(on_reject=keep)
        reporting = asyncio.create_task(self._keep_reporting(upload, summary))
        state, notes = "failed", [_stopped_by(Message("the service was stopped"))]
        ledger, kind, actor = self._ledger, cast(KindName, upload.kind), upload.actor
        try:
            with cleanup:
                feeds_dir = ledger.context.settings.feeds_dir if kind == "usage" else None
                options = LoadOptions(await asyncio.to_thread(profile_for, file_name, feeds_dir))
                await load_file(
                    ledger,
                    kind,
                    file,
                    actor,
                    options=options,
                    dry_run=upload.dry_run,
                    summary=summary,
                )
            state, notes = "done", list(notes_on(summary))
        except (FileError, ProfileError) as error:
            notes = [clean_values(str(error), lambda text: "; ".join(text.splitlines()))]
        except StorageError:
            notes = [_stopped_by(Message("the database was unavailable"))]
        except Exception:
            log.exception("Loading an uploaded file failed")
            notes = [_stopped_by(Message("loading failed, and the service's log tells why"))]
        finally:
            reporting.cancel()
            note = "\n".join(_to_store(each, _LONGEST_NOTE) for each in notes)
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


def _stopped_by(cause: Message) -> str:
    return Message(
        "{cause}. What was loaded stays; upload the file again to load the rest", cause=cause
    )


def _to_store(text: str, most_chars: int) -> str:
    """A message may quote the file, so its values are shortened and made printable."""
    return to_stored(clean_values(text, lambda value: printable(value, most_chars)))


_REASONS = {
    "before_activation": Message("the use came before the service was activated"),
    "no_service": Message("the line has no spending limit"),
    "category": Message("fees and credits never count"),
    "roaming": Message("the line's plan does not count roaming"),
    "closed_period": Message("the use belongs to a period that has closed"),
}
_ADVICE = {
    "before_activation": Message(
        "a service that was already running needs active_since or opening_spent in its "
        "subscriber file, when that is first loaded"
    ),
    "no_service": Message(
        "give the lines a limit in a subscriber file before their usage is loaded"
    ),
    "category": Message("if these rows are use, correct their category or the profile"),
    "roaming": Message("if this was used at home, correct the roaming column or the profile"),
    "closed_period": Message("check the times and their zone, and send usage sooner"),
    "left_out": Message("the profile left out every row, so check its keep and drop tables"),
}


def notes_on(summary: Summary) -> Iterator[str]:
    """What an upload's page says beside the counts."""
    if reason := main_reason(summary):
        yield Message(
            "most of this file added nothing to any limit: {cause}", cause=_ADVICE[reason]
        )
    for reason, count in summary.not_counted.most_common():
        yield Message(
            "{count} accepted but not counted: {cause}", count=count, cause=_REASONS[reason]
        )
    if summary.profile:
        yield Message(
            "read by the profile {name}, with {count} left out",
            name=summary.profile,
            count=summary.left_out,
        )
    yield from zone_and_title_remarks(summary)
    if summary.passed_over:
        yield Message(
            "a line reads as a record, but the profile passed over it; check {names}",
            names=", ".join(summary.passed_over),
        )
    if summary.never_found and summary.rows + summary.left_out:
        yield Message(
            "no row has these fields of the profile: {names}", names=", ".join(summary.never_found)
        )
    if summary.hidden_rows:
        yield Message(
            "hidden rows that were read like the others: {count}", count=summary.hidden_rows
        )
    if summary.hidden_sheets:
        yield Message(
            "these hidden sheets were not read: {names}", names=", ".join(summary.hidden_sheets)
        )
    if summary.unknown_columns:
        yield Message(
            "these columns were ignored: {names}", names=", ".join(summary.unknown_columns)
        )
