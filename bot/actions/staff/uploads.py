"""Keeping track of the files that are uploaded through the console."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from bot.actions.loads.effects import Observation
from bot.actions.wrapping import WrappingRequest
from bot.ledger.batch import Batch
from bot.ledger.clock import real_time
from bot.ledger.ledger import Ledger
from bot.ledger.request import NotFound, Request
from bot.limits.account import Refused
from bot.values.instants import DAY, MINUTE
from bot.values.messages import Message
from storage.engine.database import Connection
from storage.tables.staff import uploads
from storage.tables.staff.uploads import Upload

KEPT_DAYS = 7  # rejected rows may hold subscribers' numbers


@dataclass(slots=True)
class BeginUpload(Request[Upload]):
    name: str
    kind: str
    dry_run: bool
    actor: str

    async def apply(self, batch: Batch) -> Upload:
        upload_id = await uploads.add(
            batch.db,
            name=self.name,
            kind=self.kind,
            dry_run=self.dry_run,
            actor=self.actor,
            created_at=batch.now,
            sequence=batch.next_sequence(),
            state="checking",
        )
        action = "file.check" if self.dry_run else "file.upload"
        detail = Message("subscribers from {name}", name=self.name)
        if self.kind == "usage":
            detail = Message("usage from {name}", name=self.name)
        batch.audit(self.actor, action, f"upload {upload_id}", detail)
        upload = await uploads.find(batch.db, upload_id)
        assert upload
        return upload


def unknown_upload() -> NotFound:
    return NotFound("unknown_upload", f"no upload of the last {KEPT_DAYS} days has this id")


async def _locked(batch: Batch, upload_id: int) -> Upload:
    if upload := await uploads.lock(batch.db, upload_id):
        return upload
    raise unknown_upload()


@dataclass(slots=True)
class SaveUpload(Request[None]):
    """Changes some fields. Even with none, it shows that the instance with the file is alive."""

    upload_id: int
    changes: Mapping[str, Any]
    rejects: str | None = None
    rejected_rows: uploads.RejectedRowsFile | None = None

    async def apply(self, batch: Batch) -> None:
        upload = await _locked(batch, self.upload_id)
        await uploads.save(
            batch.db, upload._replace(**self.changes, sequence=batch.next_sequence())
        )
        if self.rejects is not None:
            await uploads.save_rejects(batch.db, upload.id, self.rejects)
        if self.rejected_rows:
            await uploads.save_rejected_rows(batch.db, upload.id, self.rejected_rows)


@dataclass(slots=True)
class DecideUpload(Request[None]):
    """Loads or cancels a checked file. The instance that has the file sees the new state."""

    upload_id: int
    actor: str | None  # None when nobody has decided in time
    load: bool

    async def apply(self, batch: Batch) -> None:
        upload = await _locked(batch, self.upload_id)
        if upload.state != "waiting":
            raise Refused("not_waiting_upload", Message("the file no longer waits to be loaded"))
        if self.load:
            upload = upload._replace(
                state="loading", percent=0, accepted=0, duplicates=0, rejected=0
            )
        else:
            upload = upload._replace(state="cancelled")
        await uploads.save(batch.db, upload)
        if self.actor:
            action = "file.confirm" if self.load else "file.cancel"
            batch.audit(self.actor, action, f"upload {upload.id}")


@dataclass(slots=True)
class CountInUpload(WrappingRequest[Observation[Any]]):
    """Counts a slice in the transaction that stores it, so the count is right after any crash."""

    upload_id: int
    load_id: int | None
    request: Request[Observation[Any]]

    async def apply(self, batch: Batch) -> Observation[Any]:
        upload = await _locked(batch, self.upload_id)
        observation = await self.request.apply(batch)
        accepted = upload.accepted + observation.result.accepted
        await uploads.save(batch.db, upload._replace(accepted=accepted, load_id=self.load_id))
        return observation


@dataclass(slots=True)
class _Forget(Request[None]):
    before: int

    async def apply(self, batch: Batch) -> None:
        await uploads.prune(batch.db, self.before)


async def forget_old_uploads(ledger: Ledger) -> None:
    before = real_time() - KEPT_DAYS * DAY
    async with ledger.database.read() as db:
        any_old = await uploads.any_older(db, before)
    if any_old:
        await ledger.submit(_Forget(before))


def is_abandoned(upload: Upload) -> bool:
    """An unfinished upload that has stopped reporting progress: its instance was killed."""
    is_unfinished = upload.state in ("checking", "waiting", "loading")
    return is_unfinished and real_time() - upload.sequence > MINUTE


async def waiting_uploads(db: Connection) -> list[Upload]:
    """Those that are checked, and wait for a person to load or cancel them."""
    return [upload for upload in await uploads.waiting(db) if not is_abandoned(upload)]
