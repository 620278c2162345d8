"""The base class of a request that runs another one, and adds to its transaction."""

from typing import Any

from bot.ledger.batch import Batch
from bot.ledger.request import Lane, Request, Result


class WrappingRequest(Request[Result]):
    """It waits in the same lane as `request`, and locks the same rows."""

    __slots__ = ()

    request: Request[Any]

    @property
    def lane(self) -> Lane:
        return self.request.lane

    def declare(self, batch: Batch) -> None:
        self.request.declare(batch)
