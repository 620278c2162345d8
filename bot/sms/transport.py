"""The interface between the service and whatever carries its texts: SMPP or an HTTP gateway.

A transport only carries. It makes one attempt at a time and reports how it ended. The order of
texts, retries, receipts and what a subscriber's text means are decided above it, in the same way
for every transport. "The link" is the transport's connection to the other side.
"""

from asyncio import Future
from collections.abc import Callable
from typing import Any, Protocol

from bot.sms.messages import Inbound, InboundUssd, OutboundText, SubmitResult

OnInbound = Callable[[Inbound], Future[Any]]
"""Takes what has arrived. The future is done once that is stored, and only then may the transport
acknowledge it. If the future fails, the transport asks the other side to offer it again."""

OnChange = Callable[[], None]
"""Called when the link has come up or gone down."""

OnLate = Callable[[SubmitResult], None]
"""Takes a response that came after the attempt had been reported as a timeout."""


class Transport(Protocol):
    """Is given an `OnInbound` and an `OnChange` when it is made."""

    @property
    def is_configured(self) -> bool:
        """False if the operator has set up no link, so that texts only wait."""

    @property
    def is_up(self) -> bool:
        """Whether messages can pass both ways."""

    @property
    def status(self) -> str:
        """The state of the link, in words for an operator. It holds no secret."""

    @property
    def trouble(self) -> str:
        """Why no text gets through although the other side is reached, or "".

        The link is then not up. Anyone may read this, so it holds no address either.
        """

    @property
    def binds_down(self) -> int:
        """How many of the configured SMPP binds are not up."""

    @property
    def window(self) -> int:
        """How many texts may await a response at this moment. 0 while none can be sent."""

    async def run(self) -> None:
        """Keep the link up until `close`."""

    async def close(self) -> None:
        """Take nothing new, give what is under way a few seconds to finish, and disconnect."""

    def submit(
        self,
        text: OutboundText,
        may_go: Callable[[], bool] | None = None,
        on_late: OnLate | None = None,
    ) -> Future[SubmitResult]:
        """Make one attempt to send a text. Never raises, and the future always gets a result.

        `may_go` is asked just before anything is written, since the text may have had to wait.
        Until then, cancelling the future takes the text back.
        """

    def send_screen(
        self, step: InboundUssd, text: str, final: bool, is_phase_1: bool = False
    ) -> None:
        """Answer a USSD step that this transport brought in."""
