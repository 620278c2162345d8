"""Idempotency keys: a request that is sent again with the same key changes nothing."""

from bot.ledger.batch import Batch
from bot.limits.account import Refused
from storage.tables.privacy import digests


async def is_repeat(batch: Batch, key: str | None, kind: str, *request: str) -> bool:
    """Whether this request was already served under this key. If not, it is noted as served."""
    if key is None:
        return False
    digester = await digests.digester_for_writing(batch.db)
    key, digest = digester.of(kind, key), digester.of(*request)
    served = await digests.served_request(batch.db, key)
    if served is None:
        await digests.note_served(batch.db, key, digest, batch.now)
    elif served != digest:
        raise Refused("key_reused", f"this idempotency key was used for another {kind}")
    return served is not None
