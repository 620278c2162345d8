"""What the demo's phone has on its screen."""

from collections import deque
from typing import NamedTuple

from bot.demo.phone import Phone, Screen, UssdError

_MESSAGES_KEPT = 60


class Message(NamedTuple):
    text: str
    is_own: bool


class Handset:
    def __init__(self, phone: Phone) -> None:
        self.phone = phone
        self.screen: Screen | None = None
        self._messages = deque[Message](maxlen=_MESSAGES_KEPT)

    def messages(self) -> list[Message]:
        self._collect()
        return list(self._messages)

    async def enter(self, typed: str) -> None:
        """Dial a code, answer the open menu, or else send a text."""
        self._collect()
        in_menu, self.screen = self.screen and not self.screen.final, None
        try:
            if typed.startswith("*") and typed.endswith("#"):
                self.screen = await self.phone.dial(typed)
            elif in_menu:
                self.screen = await self.phone.answer(typed)
            else:
                self._messages.append(Message(typed, is_own=True))
                await self.phone.text(typed)
        except UssdError as error:
            self.screen = Screen(f"Connection problem: {error}.", final=True)

    def _collect(self) -> None:
        self._messages.extend(Message(text, is_own=False) for text in self.phone.inbox)
        self.phone.inbox.clear()
