"""Builds the model that reads sentences, in the background."""

import asyncio
from time import monotonic

from bot.dialogue.reading.parser import Parser

# A service that starts has a backlog to serve first. A sentence before this has it built at once.
_DELAY_S = 15
_SLICE_S = 0.002


async def learn_sentences(parser: Parser) -> None:
    await asyncio.sleep(_DELAY_S)
    began = monotonic()
    for _ in parser.sentences.prepare():
        if monotonic() - began > _SLICE_S:
            await asyncio.sleep(_SLICE_S)
            began = monotonic()
