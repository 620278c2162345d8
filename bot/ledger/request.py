"""The base class of everything that the ledger can be asked to do, and the shared refusals."""

from abc import ABC, abstractmethod
from enum import IntEnum
from typing import TYPE_CHECKING, Generic, TypeVar

from bot.limits.account import Refused
from bot.values.messages import Message

if TYPE_CHECKING:
    from bot.ledger.batch import Batch

Result = TypeVar("Result")

SLICE = 250
"""Large work is cut into requests of this many rows, so that nobody waits long behind one."""

SLICE_GAP_S = 0.003
"""The pause between two slices, in which another process can take SQLite's only write lock."""


class Lane(IntEnum):
    """The queue that a request waits in.

    A batch takes the PROMPT requests, then at most one BULK or BACKGROUND request, then all the
    LAST ones.
    """

    PROMPT = 0
    BULK = 1
    BACKGROUND = 2
    LAST = 3


class Request(ABC, Generic[Result]):
    """One change to the stored state.

    It may be run again after a rollback, so it must keep no state between runs.
    """

    __slots__ = ()

    @property
    def lane(self) -> Lane:
        return Lane.PROMPT

    def declare(self, batch: "Batch") -> None:
        """Name what to lock and load, so that one query serves the whole batch."""

    @abstractmethod
    async def apply(self, batch: "Batch") -> Result:
        """Make the change.

        `Refused` fails this request alone and rolls nothing back, so raise it before any change.
        """


class NotFound(Refused):
    """The line, record or broadcast that was named does not exist."""


def unknown_line() -> NotFound:
    return NotFound("unknown_number", Message("no subscription has this number"))
