"""The texts that this instance has leased, and how many more it may lease and send.

An instance leases a fifth of a window more than the transport can send. A place in the window is
then filled as soon as its response comes, without waiting for a transaction.
"""

from asyncio import Future
from collections.abc import Callable
from dataclasses import dataclass

from bot.sms.messages import SubmitResult
from storage.tables.outbox.outbox import QueuedText
from storage.tables.outbox.texts import DIALOGUE


def most_unrecorded(window: int) -> int:
    """How many texts may be sent with no result recorded yet. A crash can repeat these."""
    return window + window // 5


@dataclass(slots=True, eq=False)
class Lease:
    """One leased text. Its instants are in real time."""

    text: QueuedText
    began: int
    until: int
    deadline: int | None  # of its broadcast
    attempt: Future[SubmitResult] | None = None  # None while the transport does not have it
    written_at: int = 0


class Leases(dict[int, Lease]):
    """This instance's leases, by the text's id."""

    def __init__(self) -> None:
        super().__init__()
        self.broadcasts = 0  # how many of the texts belong to a broadcast
        self.waiting: dict[int, Lease] = {}  # texts with no part written to the link yet
        self._in_reserve: list[Lease] = []  # waiting texts not yet given to the transport

    def add(self, lease: Lease) -> None:
        self[lease.text.id] = self.waiting[lease.text.id] = lease
        self._in_reserve.append(lease)
        self.broadcasts += lease.text.broadcast_id is not None

    def remove(self, lease: Lease) -> None:
        del self[lease.text.id]
        self.waiting.pop(lease.text.id, None)
        self.broadcasts -= lease.text.broadcast_id is not None

    def note_written(self, lease: Lease, now: int) -> None:
        self.waiting.pop(lease.text.id, None)
        lease.written_at = now

    def room(self, window: int) -> int:
        return max(0, most_unrecorded(window) - len(self))

    def room_to_pass(self, window: int) -> tuple[int, int]:
        """Extra room for texts that overtake the least urgent waiting ones, and that priority."""
        priorities = [lease.text.priority for lease in self.waiting.values()]
        least_urgent = max(priorities, default=DIALOGUE)
        if least_urgent == DIALOGUE:
            return 0, DIALOGUE
        passable = min(priorities.count(least_urgent), window // 5)
        return max(0, passable - max(0, len(self) - most_unrecorded(window))), least_urgent

    def give_up(self, text_id: int) -> Lease | None:
        """Remove a text that waits. None if it is too late, because it has been written."""
        lease = self.waiting.get(text_id)
        if lease is None or (lease.attempt and not lease.attempt.cancel()):
            return None
        if lease.attempt is None:
            self._in_reserve.remove(lease)
        self.remove(lease)
        return lease

    def hand_over(self, most: int, submit: Callable[[Lease], Future[SubmitResult]]) -> None:
        """Let the transport have the most urgent texts, `most` in all."""
        reserve = self._in_reserve
        reserve.sort(key=lambda lease: lease.text.priority)
        while reserve and (len(self) - len(reserve) < most or self._take_back_for(reserve[0])):
            lease = reserve.pop(0)
            lease.attempt = submit(lease)

    def _take_back_for(self, urgent: Lease) -> bool:
        """Take a less urgent text that waits back from the transport, if there is one."""
        for lease in reversed(self.waiting.values()):
            is_less_urgent = lease.text.priority > urgent.text.priority
            if is_less_urgent and lease.attempt and lease.attempt.cancel():
                lease.attempt = None
                self._in_reserve.append(lease)
                return True
        return False
