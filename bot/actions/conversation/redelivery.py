"""A yes can make the bot ask again. Delivered twice, it must not answer that question too."""

from bot.ledger.batch import Batch
from bot.smpp.codec.messages import Arrival
from storage.tables.outbox import outbox


async def precedes_its_question(batch: Batch, sender: str, text: str, arrival: Arrival) -> bool:
    """Whether the reply to the same text had yet to be taken by the SMSC when this one came."""
    if arrival.last_taken is None:
        return False
    await batch.save_texts()
    # The link knows of responses that the outbox has yet to record.
    return await outbox.has_reply_to(batch.db, sender, text, after_id=arrival.last_taken)
