"""`Reading`: the result of reading a text, with the command that it means and the reason."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Literal, NamedTuple

from bot.dialogue.commands import Command, Prompt

Way = Literal["keyword", "wish", "question", "thanks", "unclear"]
"""How a text was read. A "wish" asks for a change in a sentence, and only rules can find one.
A "question" comes from the classifier, and never changes anything."""

ReadAs = Literal["keyword", "sentence", "menu", "thanks"]
"""How the metrics count a text. An unclear one gets the menu."""

_READ_AS: dict[Way, ReadAs] = {
    "keyword": "keyword",
    "wish": "sentence",
    "question": "sentence",
    "thanks": "thanks",
    "unclear": "menu",
}


class Reading(NamedTuple):
    way: Way
    why: str
    command: Command | None = None
    after: Mapping[Prompt, Command] = MappingProxyType({})  # what it means after such a message
    language: str | None = None  # of an unclear text, where that shows

    @property
    def read_as(self) -> ReadAs:
        return _READ_AS[self.way]

    def following(
        self, prompt: Prompt, language: str | None = None, number: str | None = None
    ) -> "Reading":
        """What the text means as an answer to our last message, with its language and line."""
        if (command := self.after.get(prompt)) is None:
            return self
        command = command._replace(
            language=command.language or language, number=command.number or number
        )
        return Reading("keyword", f"it answers the {prompt}", command)
