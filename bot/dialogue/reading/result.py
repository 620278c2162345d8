"""`Reading`: the result of reading a text, with the command that it means and the reason."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Literal, NamedTuple

from bot.dialogue.commands import Command, Prompt
from bot.dialogue.language import Action

Way = Literal["keyword", "intent", "question", "thanks", "reaction", "greeting", "unclear"]
"""How a text was read. An "intent" asks for a change in a sentence, and only rules can find one.
A "question" comes from the classifier, and never changes anything."""

ReadAs = Literal["keyword", "sentence", "menu", "thanks", "reaction", "staff"]
"""How the metrics count a text. An unclear one gets the menu, and "staff" was left to a person."""

_READ_AS: dict[Way, ReadAs] = {
    "keyword": "keyword",
    "intent": "sentence",
    "question": "sentence",
    "thanks": "thanks",
    "reaction": "reaction",
    "greeting": "menu",
    "unclear": "menu",
}


class Reading(NamedTuple):
    way: Way
    why: str
    command: Command | None = None
    # What the text means if it answers one of these prompts of ours.
    after: Mapping[Prompt, Command] = MappingProxyType({})
    language: str | None = None  # of an unclear text, where that shows
    is_exact: bool = False  # a keyword, with its amount, language or line, and no other word
    is_stop_by_custom: bool = False  # CANCEL, END and the like, which mean other things to a person
    shows_distress: bool = False  # the writer seems to be stranded or angry
    confirms: tuple[Action, ...] = ()  # if any, its yes is only for a question about these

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
        return Reading("keyword", f"it answers the {prompt}", command, confirms=self.confirms)
