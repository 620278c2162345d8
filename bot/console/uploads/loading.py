"""Checks an uploaded file, waits for a person to confirm its effect, and then loads it.

The file stays on the instance that received it. Its state is in the database, so that any instance
can show it and take the decision.
"""

import asyncio
import json
import logging
import tempfile
import time
from collections.abc import AsyncIterator, Iterator
from contextlib import ExitStack, suppress
from typing import IO, cast

from aiohttp import web

from bot.actions.loads.effects import Effects
from bot.actions.loads.tracking import LoadOrigin
from bot.actions.staff.uploads import BeginUpload, DecideUpload, SaveUpload
from bot.imports.errors import FileError, Rejected, printable
from bot.imports.feeds.profile import ProfileError, original_name, profile_for
from bot.imports.kinds import KindName, LoadOptions
from bot.imports.load import load_file
from bot.imports.summary import Summary, main_reason, zone_and_title_remarks
from bot.ledger.ledger import Ledger
from bot.limits.account import Refused
from bot.values.messages import Message, clean_values, to_stored
from storage.engine.database import StorageError
from storage.tables.staff import uploads
from storage.tables.staff.uploads import Upload

MOST_AT_ONCE = 2
MOST_WAITING = 10  # checked files, each of which takes room on the disk
WAIT_S = 3600
_LOOK_EVERY_S = 0.2
MOST_REJECTS = 10_000
MOST_REJECTED_ROWS_CHARS = 5_000_000  # they are kept in the database
_REPORT_EVERY_S = 1.0
_LONGEST_TRANSFER_S = 30 * 60
_LONGEST_CAUSE = 300
_LONGEST_NOTE = 990

_NO_ROWS = uploads.RejectedRowsFile(None, None)

log = logging.getLogger(__name__)


class UploadPreview(Effects):
    blocked: int = 0
    over_brake: bool = False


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
        if len(self._tasks) >= MOST_WAITING:
            raise Refused(
                "busy", Message("{count} files wait; load or cancel one first", count=MOST_WAITING)
            )
        await self._slots.acquire()
        with ExitStack() as cleanup, ExitStack() as slot:
            slot.callback(self._slots.release)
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
            job = _UploadJob(self._ledger, upload, file_name, file, self._slots)
            task = asyncio.create_task(job.run(cleanup.pop_all(), slot.pop_all()))
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        return upload

    async def close(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)


class _UploadJob:
    """One file, from its check to its end."""

    def __init__(
        self, ledger: Ledger, upload: Upload, name: str, file: IO[bytes], slots: asyncio.Semaphore
    ) -> None:
        self._ledger, self._upload, self._slots = ledger, upload, slots
        self._name, self._file = name, file
        self._summary = Summary()
        self._rejects: list[Rejected] = []
        self._rejected_rows = _NO_ROWS
        self._is_reading = self._is_storing = False

    async def run(self, cleanup: ExitStack, slot: ExitStack) -> None:
        """Few files are read at once. `slot` is this one's turn, held while it is checked."""
        reporting = asyncio.create_task(self._keep_reporting())
        state, notes = "failed", [_stopped_by(Message("the service was stopped"))]
        try:
            with cleanup, slot:
                await self._read(dry_run=True)
                slot.close()
                is_loaded = self._upload.dry_run or await self._load_when_confirmed()
            state, notes = "done" if is_loaded else "cancelled", list(notes_on(self._summary))
        except ProfileError as error:
            faults = "; ".join(str(error).splitlines())
            notes = [
                Message(
                    "a feed profile has a fault; correct it, and upload the file again: {cause}",
                    cause=faults,
                )
            ]
        except (FileError, Refused) as error:
            notes = [clean_values(str(error), lambda text: "; ".join(text.splitlines()))]
        except StorageError:
            notes = [_stopped_by(Message("the database was unavailable"))]
        except Exception:
            log.exception("Loading an uploaded file failed")
            notes = [_stopped_by(Message("loading failed, and the service's log tells why"))]
        finally:
            reporting.cancel()
            with suppress(StorageError):  # if no report gets through, the page says interrupted
                await self._report_result(state, notes)

    async def _load_when_confirmed(self) -> bool:
        while True:
            was_over_brake = self._summary.held
            await self._report_result("waiting", list(notes_on(self._summary)))
            if not await self._is_confirmed():
                return False
            async with self._slots:
                await self._read(dry_run=False, force=was_over_brake)
            if not self._summary.held:
                return True
            self._is_storing = False  # the lines have changed since the check, so ask again

    async def _is_confirmed(self) -> bool:
        ledger, deadline = self._ledger, time.monotonic() + WAIT_S
        while True:
            await asyncio.sleep(_LOOK_EVERY_S)
            with suppress(StorageError, Refused):
                if time.monotonic() > deadline:
                    await ledger.submit(DecideUpload(self._upload.id, None, load=False))
            with suppress(StorageError):
                async with ledger.database.quick_read() as db:
                    upload = await uploads.find(db, self._upload.id)
                if upload is None or upload.state != "waiting":
                    return upload is not None and upload.state == "loading"

    async def _read(self, *, dry_run: bool, force: bool = False) -> None:
        ledger, upload = self._ledger, self._upload
        kind = cast(KindName, upload.kind)
        self._summary, self._rejects = Summary(on_reject=self._keep_reject), []
        self._is_reading, self._is_storing = True, not dry_run
        feeds_dir = ledger.context.settings.feeds_dir if kind == "usage" else None
        feed = await asyncio.to_thread(profile_for, self._name, feeds_dir)
        origin = LoadOrigin("upload", upload.name, upload.actor, upload_id=upload.id)
        self._rejected_rows = _NO_ROWS
        with tempfile.TemporaryFile("w+", encoding="utf-8", errors="replace", newline="") as rows:
            self._summary.rejected_rows = rows
            await load_file(
                ledger,
                kind,
                self._file,
                upload.actor,
                options=LoadOptions(feed, force=force, origin=origin),
                dry_run=dry_run,
                summary=self._summary,
            )
            if self._summary.rejected:
                self._rejected_rows = await asyncio.to_thread(self._rows_to_keep, rows)
        self._is_reading = False

    def _rows_to_keep(self, rows: IO[str]) -> uploads.RejectedRowsFile:
        rows.seek(0)
        text = rows.read(MOST_REJECTED_ROWS_CHARS + 1)
        if not 0 < len(text) <= MOST_REJECTED_ROWS_CHARS:
            return _NO_ROWS
        # It begins with the file's own name, so that the same profile reads it.
        name = printable(original_name(self._name), 255) + self._summary.rejected_rows_ending
        return uploads.RejectedRowsFile(name, json.dumps(text))

    def _keep_reject(self, row: Rejected) -> None:
        if len(self._rejects) < MOST_REJECTS:
            value, cause = printable(row.value), _to_store(row.cause, _LONGEST_CAUSE)
            self._rejects.append(row._replace(value=value, cause=cause))

    async def _keep_reporting(self) -> None:
        while True:
            await asyncio.sleep(_REPORT_EVERY_S)
            with suppress(StorageError):
                changes = self._progress() if self._is_reading else {}
                await self._ledger.submit(SaveUpload(self._upload.id, changes))

    def _progress(self) -> dict[str, object]:
        summary = self._summary
        progress: dict[str, object] = {
            "percent": int(summary.share_read * 100),
            "duplicates": summary.duplicates,
            "rejected": summary.rejected,
        }
        if not self._is_storing:  # else `CountInUpload` keeps it
            progress["accepted"] = summary.accepted
        return progress

    async def _report_result(self, state: str, notes: list[str]) -> None:
        summary = self._summary
        preview = UploadPreview(
            **dict(summary.effects), blocked=summary.blocked, over_brake=summary.held
        )
        changes = self._progress() | {
            "state": state,
            "note": "\n".join(_to_store(each, _LONGEST_NOTE) for each in notes),
            "preview": preview.model_dump_json(),
            "load_id": summary.load_id,
        }
        if state == "failed" and not self._is_storing:
            changes |= {"accepted": 0, "duplicates": 0, "preview": None}
        await self._ledger.submit(
            SaveUpload(self._upload.id, changes, json.dumps(self._rejects), self._rejected_rows)
        )


def _stopped_by(cause: Message) -> str:
    return Message(
        "{cause}. What was loaded stays; upload the file again to load the rest", cause=cause
    )


LOADER = web.AppKey("loader", Loader)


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
    for reason, count in summary.never_counted.most_common():
        yield Message(
            "{count} loaded before, and not counted then or now: {cause}",
            count=count,
            cause=_REASONS[reason],
        )
    if wrong := [
        reason for reason, _ in summary.never_counted.most_common() if reason != "category"
    ]:
        yield Message(
            "{cause}. To count them, undo their load and upload the file again",
            cause=_ADVICE[wrong[0]],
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
