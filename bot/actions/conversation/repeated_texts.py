"""Makes a text act once, although an HTTP gateway may bring it again under the same id."""

from dataclasses import dataclass

from bot.actions.conversation.sms import ReceiveText
from bot.actions.idempotency import is_repeat
from bot.dialogue.reading.result import ReadAs
from bot.ledger.batch import Batch
from bot.ledger.request import Request


@dataclass(slots=True)
class ReceiveTextOnce(Request[ReadAs | None]):
    """Returns None for a repeat, which gets no second reply."""

    text: ReceiveText
    message_id: str

    def declare(self, batch: Batch) -> None:
        self.text.declare(batch)  # this locks the sender, so two instances cannot both act

    async def apply(self, batch: Batch) -> ReadAs | None:
        if await is_repeat(batch, f"{self.text.sender} {self.message_id}", "inbound text"):
            return None
        return await self.text.apply(batch)
