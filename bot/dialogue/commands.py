"""`Command`: what a subscriber asks for, by SMS or through a menu."""

from typing import Literal, NamedTuple

from bot.dialogue.language import Action
from bot.limits.consequences import Consequence

MAIN_MENU: tuple[Action, ...] = ("balance", "limit", "details", "language", "remove")

Prompt = Literal["question", "menu", "choices", "extras", "languages", "lines"]
"""A message of ours that the next text may answer."""

Direction = Literal["up", "down"]


class Command(NamedTuple):
    """An open question stores this as a JSON list, so add new fields only at the end."""

    action: Action
    language: str | None = None  # of the keyword; None if several languages share it
    limit_micros: int | None = None
    new_language: str | None = None
    number: str | None = None  # the line that it names
    sure: bool = True  # False if read through a typo or inside a sentence
    agreed: Consequence | None = None  # what the subscriber was told before saying yes
    yes_bind_id: str | None = None  # the SMPP bind on which that yes came
    agreed_stops: tuple[int | None, ...] | None = None  # the caps' next stops, as the question told
    direction: Direction | None = None  # in which the writer means to move the limit
    extra_micros: int | None = None  # the extra to add, for this period only
    total_micros: int | None = None  # or else the wanted sum of the limit and the extra
    name: str | None = None  # to give to the line
    candidates: tuple[str, ...] = ()  # in place of `number`: the lines that its words could mean

    @property
    def changes(self) -> bool:
        values = (self.limit_micros, self.new_language, self.extra_micros, self.total_micros)
        has_value = self.name is not None or any(value is not None for value in values)
        return has_value or self.action in ("remove", "stop", "start", "continue")

    def unconfirmed(self) -> "Command":
        """The same command, which the bot will ask about again before it acts."""
        return self._replace(sure=False, agreed=None, yes_bind_id=None, agreed_stops=None)
