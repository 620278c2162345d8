"""Keeping track of the files that are uploaded through the console."""

from dataclasses import dataclass

from bot.ledger.batch import Batch
from bot.ledger.clock import real_time
from bot.ledger.ledger import Ledger
from bot.ledger.request import Request
from bot.values.instants import DAY
from bot.values.messages import Message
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
        )
        action = "file.check" if self.dry_run else "file.upload"
        detail = Message("subscribers from {name}", name=self.name)
        if self.kind == "usage":
            detail = Message("usage from {name}", name=self.name)
        batch.audit(self.actor, action, f"upload {upload_id}", detail)
        upload = await uploads.find(batch.db, upload_id)
        assert upload
        return upload


@dataclass(slots=True)
class SaveUpload(Request[None]):
    upload: Upload
    rejects: str = "[]"

    async def apply(self, batch: Batch) -> None:
        upload = self.upload._replace(sequence=batch.next_sequence())
        await uploads.save_progress(batch.db, upload, self.rejects)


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
