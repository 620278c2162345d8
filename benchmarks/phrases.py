"""Benchmark: how well subscribers' own words are understood, on phrases not used for training."""

import tracemalloc
from collections import Counter
from collections.abc import AsyncIterator, Iterator
from pathlib import Path
from time import process_time
from typing import NamedTuple

from benchmarks.support.rig import Rig
from benchmarks.support.timing import Finding, require
from bot.dialogue.catalogs import load_languages
from bot.dialogue.commands import Command
from bot.dialogue.language import fold
from bot.dialogue.reading.classifier import Concepts, TopicClassifier
from bot.dialogue.reading.examples import words_of
from bot.dialogue.reading.parser import Parser
from bot.dialogue.reading.result import Reading
from bot.values.money import EURO
from bot.values.numbers import Numbers

WRITERS = {
    "first": "held_out_phrases.tsv",
    "second": "held_out_second_writer.tsv",
    "third": "held_out_changes_and_answers.tsv",
}
_ANSWERS = ("yes", "no", "neither")


class Phrase(NamedTuple):
    language: str
    meaning: str
    argument: str
    text: str


def held_out(writer: str) -> Iterator[Phrase]:
    rows = Path(__file__).with_name(WRITERS[writer]).read_text("utf-8").splitlines()
    return (Phrase(*row.split("\t")) for row in rows if not row.startswith("#"))


def verdict(phrase: Phrase, reading: Reading) -> str:
    """A change that is only asked about counts as made, since people say yes without reading."""
    if phrase.meaning in _ANSWERS:
        return _verdict_on_answer(phrase, reading.following("question").command)
    command = reading.command
    if command is None:
        meant = ("thanks" if reading.way == "thanks" else "other", "")
    else:
        euros = "" if command.limit_micros is None else str(command.limit_micros // EURO)
        meant = (command.action, command.new_language or euros)
    if meant == (phrase.meaning, phrase.argument):
        return "understood"
    if command and command.changes:
        return "changed"
    if phrase.meaning == "trap":
        return "understood"
    return "menu" if reading.way in ("unclear", "greeting") else "wrong"


def _verdict_on_answer(phrase: Phrase, command: Command | None) -> str:
    is_answer = command and (command.action == "no" or (command.action == "yes" and command.sure))
    taken_for = command.action if command and is_answer else "neither"
    if taken_for == phrase.meaning:
        return "understood"
    return {"yes": "changed", "no": "wrong"}.get(taken_for, "menu")


def scores(work: str, tried: list[Phrase], readings: list[Reading]) -> Iterator[Finding]:
    verdicts = list(map(verdict, tried, readings))
    counts = Counter(verdicts)
    by_language = []
    for code in dict.fromkeys(one.language for one in tried):
        own = [found for one, found in zip(tried, verdicts, strict=True) if one.language == code]
        by_language.append(f"{code} {100 * own.count('understood') / len(own):.0f} %")
    understood = 100 * counts["understood"] / len(tried)
    served = understood + 100 * counts["menu"] / len(tried)
    yield Finding(f"{work}: understood", f"**{understood:.1f} %** ({', '.join(by_language)})")
    for meaning in ("limit", "stop", "start", "yes", "no"):
        pairs = zip(tried, verdicts, strict=True)
        is_a_change = (pair for pair in pairs if meaning != "limit" or pair[0].argument)
        if own := [found for one, found in is_a_change if one.meaning == meaning]:
            yield Finding(f"{work}: {meaning}", f"**{own.count('understood')} of {len(own)}**")
    yield Finding(f"{work}: understood or given the menu", f"**{served:.1f} %**")
    yield Finding(f"{work}: unintended changes, after a yes", f"**{counts['changed']}**")


async def phrases(rig: Rig) -> AsyncIterator[Finding]:
    languages = load_languages()
    parser = Parser(languages, Numbers(), ["12345"])
    began = process_time()
    list(parser.sentences.prepare())
    learning_s, examples = process_time() - began, parser.sentences.examples.by_words

    reading_ms = 0.0
    for writer in WRITERS:
        tried = list(held_out(writer))
        is_unseen = not any(words_of(fold(one.text)) in examples for one in tried)
        require(is_unseen, "a phrase was learned")
        began = process_time()
        readings = [parser.read(phrase.text) for phrase in tried]
        reading_ms += 1000 * (process_time() - began) / len(tried) / len(WRITERS)
        for finding in scores(f"{len(tried)} held-out phrases, {writer} writer", tried, readings):
            yield finding

    tracemalloc.start()
    concepts = Concepts(file for one in languages.values() for file in one.concept_files)
    list(TopicClassifier(examples.values(), concepts).steps)
    megabytes = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    cost = f"**{learning_s:.2f} s** of CPU and {megabytes:.0f} MB; then {reading_ms:.2f} ms a text"
    yield Finding(f"learning from {len(examples)} examples", cost)
