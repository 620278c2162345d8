"""The audit log's note of a loaded file."""

from dataclasses import dataclass

from bot.ledger.batch import Batch
from bot.ledger.request import Request

IMPORT = "import"
"""The actor of whatever a file's rows cause."""


@dataclass(slots=True)
class NoteImport(Request[None]):
    actor: str
    kind: str
    detail: str

    async def apply(self, batch: Batch) -> None:
        batch.audit(self.actor, "file.import", self.kind, self.detail)
