"""The states of an outgoing text, and every allowed change from one to another."""

from enum import Enum
from typing import Literal

from sqlalchemy import ColumnElement, Update, or_

from storage.engine.schema import constant
from storage.tables.outbox.texts import unindexed_state

TextState = Literal["queued", "sent", "delivered", "failed", "expired", "cancelled"]


# A text is stored as `queued`, and the queued texts are the outbox. It stays `queued` while an
# instance holds it under a lease, and between its attempts: those are recorded in `claimed_by` and
# `due`, so that a crash leaves nothing to repair.
#
# `sent` means that the SMSC or gateway has accepted every part. It is the last state if no
# receipt comes.
#
# `failed` and `expired` are not quite final. A slow SMSC can answer an attempt after we have given
# the text up, and its answer is then the truth. A broadcast that paused itself because every text
# was refused also gets those texts back when it is resumed.
#
# Each row below has the states that the text may be in, the state that it gets, and the cause.
# Every statement that sets `state` is built by `apply`, which leaves a text in any other state
# alone. The diagram in docs/reference/notices.md is made from this table.
class TextTransition(Enum):
    ACCEPT = ("queued",), "sent", "accepted"
    FAIL = ("queued",), "failed", "refused for good, or three copies unanswered"
    EXPIRE = ("queued",), "expired", "a reply is too old"
    CANCEL = ("queued",), "cancelled", "no longer true or wanted"
    RECEIPT_DELIVERED = ("sent",), "delivered", "receipts for every part"
    RECEIPT_FAILED = ("sent",), "failed", "a receipt says that a part failed"
    ACCEPT_LATE = ("failed", "expired"), "sent", "a late response accepts it"
    FAIL_LATE = ("failed", "expired"), "failed", "a late response refuses it"
    REQUEUE = ("failed",), "queued", "its broadcast is resumed"

    def __init__(self, before: tuple[TextState, ...], after: TextState, cause: str) -> None:
        self.before, self.after, self.cause = before, after, cause

    @property
    def is_allowed(self) -> ColumnElement[bool]:
        return or_(*(unindexed_state == constant(state) for state in self.before))

    def apply(self, statement: Update) -> Update:
        """Make an update of `texts` change the state too, on the rows where that is allowed."""
        changing = statement.where(self.is_allowed).values(state=constant(self.after))
        return changing.execution_options(transition=self)  # a test looks for this mark
