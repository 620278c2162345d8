"""What the ledger can be asked to do."""

from abc import ABC, abstractmethod
from enum import IntEnum
from typing import TYPE_CHECKING, Generic, TypeVar

from bot.limits.account import Refused

if TYPE_CHECKING:
    from bot.ledger.batch import Batch

Result = TypeVar("Result")

SLICE = 250
"""How many rows a request takes at most, so that nobody waits long behind it."""


class Lane(IntEnum):
    """A batch takes the prompt requests, at most one slice of other work, then what goes last."""

    PROMPT = 0
    BULK = 1
    BACKGROUND = 2
    LAST = 3


class Request(ABC, Generic[Result]):
    """One use case. It may be run again after a rollback, so it keeps no state between runs."""

    __slots__ = ()

    @property
    def lane(self) -> Lane:
        return Lane.PROMPT

    def declare(self, batch: "Batch") -> None:
        """Name what to lock and load, so that one query serves the whole batch."""

    @abstractmethod
    async def apply(self, batch: "Batch") -> Result:
        """Decide and change. `Refused` fails this request alone, so raise it before any change."""


class NotFound(Refused):
    """The line, record or broadcast that was named does not exist."""


def unknown_line() -> NotFound:
    return NotFound("unknown_number", "no subscription has this number")
