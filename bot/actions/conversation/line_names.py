"""Finds which of the sender's lines a text names, and reads the rest of the text again."""

import unicodedata
from collections.abc import Sequence

from bot.actions.conversation.family import MOST_CHOICES, Family
from bot.dialogue.commands import Command, Prompt
from bot.dialogue.reading.names import NameInText
from bot.dialogue.reading.result import Reading
from storage.records import name_key
from storage.tables.lines import followers

_ABOUT_NO_LINE = ("yes", "no", "stop", "start", "help", "care", "lines")
_MOST_WORDS_IN_NAME = 3
_ONLY_A_NAME = "it is a line's name"


def is_only_a_name(reading: Reading) -> bool:
    return reading.why == _ONLY_A_NAME


async def read_with_names(family: Family, text: str, as_written: Reading) -> Reading:
    """The text without the name is read as usual, so a name works wherever a number does."""
    command, parser = as_written.command, family.batch.context.parser
    is_settled = command and (
        (command.action == "name" and command.number) or (command.action == "stop" and command.sure)
    )
    if not family.size or is_settled or as_written.is_exact or as_written.way == "reaction":
        return as_written
    text = unicodedata.normalize("NFC", text)
    naming = parser.names.naming(text)
    if naming and naming.name and len(naming.name.split()) <= _MOST_WORDS_IN_NAME:
        return Reading("keyword", "it names a line", await _renaming(family, naming, naming.name))

    mentions, is_whole_name = await _names_in(family, text), True
    if not mentions and command and command.number:
        return as_written
    if not mentions and as_written.way != "keyword":
        mentions, is_whole_name = await _first_name_in(family, text), False
    rest = _without(text, mentions)
    reading = parser.read(rest) if mentions else as_written
    if reading.way != "keyword" and mentions and any(map(str.isalnum, rest)):
        # In a sentence, "work" and "phone" are rarely names.
        mentions = [each for each in mentions if not _is_ordinary_word(family, text, each)]
    if not mentions:
        return _about_someone_else(family, text, as_written)

    numbers = [n for each in mentions for n in await _lines_named(family, each, is_whole_name)]
    if not any(map(str.isalnum, rest)):
        return Reading("keyword", _ONLY_A_NAME, _about(Command("balance"), numbers))
    if reading.way == "thanks" or (reading.command and reading.command.action in _ABOUT_NO_LINE):
        return as_written
    after: dict[Prompt, Command] = {
        prompt: _about(each, numbers)
        for prompt, each in reading.after.items()
        if prompt in ("choices", "extras")
    }
    named = _about(reading.command or Command("balance", reading.language), numbers)
    # If the text was a keyword even with the name, then the name may be its writer's signature.
    is_guessed = not is_whole_name or any(each.has_ending for each in mentions)
    if as_written.way == "keyword" or is_guessed:
        named, reading = named.unconfirmed(), reading._replace(is_exact=False)
    return reading._replace(command=named, after=after)


def _about(command: Command, numbers: Sequence[str]) -> Command:
    """A text with one line's name and another's number gets the question which."""
    if len(distinct := tuple(dict.fromkeys(filter(None, (command.number, *numbers))))) == 1:
        return command._replace(number=distinct[0])
    return command._replace(number=None, candidates=distinct)


def _about_someone_else(family: Family, text: str, reading: Reading) -> Reading:
    command = reading.command
    is_settled = command and (command.number or command.action in _ABOUT_NO_LINE)
    if is_settled or reading.way in ("keyword", "thanks"):
        return reading
    if not family.batch.context.parser.names.is_about_someone_else(text):
        return reading
    language = command.language if command else reading.language
    return reading._replace(command=Command("lines", language), after={})


async def _renaming(family: Family, naming: Command, words: str) -> Command:
    """In "NAME Emmi Emma", Emmi is the new name and Emma is the line's present name."""
    for mention in await _names_in(family, words):
        if mention.start and mention.end == len(words):
            renaming = naming._replace(name=words[: mention.start].strip()).unconfirmed()
            return _about(renaming, await _lines_named(family, mention, True))
    return naming


async def _names_in(family: Family, text: str) -> list[NameInText]:
    names = family.batch.context.parser.names
    mentions = names.mentions(text)
    known = await followers.names_among(family.batch.db, family.sender, {m.key for m in mentions})
    known.add(_own_name(family))
    found: list[NameInText] = []
    for each in mentions:
        is_free = all(each.end <= taken.start or taken.end <= each.start for taken in found)
        if each.key in known and is_free and names.is_safe(each.key):
            found.append(each)
    return sorted(found, key=lambda each: each.start)


async def _first_name_in(family: Family, text: str) -> list[NameInText]:
    """The text's last word, if it follows a keyword and some line's name begins with it."""
    parser, last = family.batch.context.parser, text.rstrip(" .!?").rpartition(" ")[2]
    mention = NameInText(name_key(last), text.rindex(last), len(text))
    is_name = parser.names.is_safe(last) and await _lines_named(family, mention, False)
    return [mention] if is_name and not parser.is_sentence(text[: mention.start]) else []


async def _lines_named(family: Family, mention: NameInText, is_whole_name: bool) -> list[str]:
    found = await followers.named(
        family.batch.db, family.sender, mention.key, MOST_CHOICES + 1, or_longer=not is_whole_name
    )
    return found + [family.sender] * (mention.key == _own_name(family))


def _own_name(family: Family) -> str:
    own = family.own_line
    return name_key(own.name) if own and own.name and own.owns_itself else ""


def _is_ordinary_word(family: Family, text: str, mention: NameInText) -> bool:
    typed, parser = text[mention.start : mention.end], family.batch.context.parser
    is_a_person = parser.names.is_about_someone_else(typed)
    return typed.islower() and parser.sentences.is_everyday(mention.key) and not is_a_person


def _without(text: str, mentions: Sequence[NameInText]) -> str:
    for each in reversed(mentions):
        text = f"{text[: each.start].rstrip()} {text[each.end :].lstrip()}"
    return text.strip()
