"""Builds the model that reads subscribers' sentences, in the background after a start."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from time import monotonic
from typing import Any

from bot.dialogue.reading.parser import Parser
from bot.sms.messages import Inbound, InboundUssd, Receipt

_DELAY_S = 15  # a service that starts has a backlog to serve first
_SLICE_S = 0.002


class SentenceModelBuilder:
    """Builds the model in short slices, and holds incoming sentences back until it is ready.

    Reading a sentence earlier would build the whole model at once, and delay every alert. Held
    texts are not yet acknowledged, so the SMSC's window limits how many there can be.
    """

    def __init__(self, parser: Parser, pass_on: Callable[[Inbound], asyncio.Future[Any]]) -> None:
        self._parser, self._pass_on = parser, pass_on
        self._waiting: dict[str, list[tuple[Inbound, asyncio.Future[Any]]]] = {}  # by sender
        self._is_wanted = asyncio.Event()
        self._is_over = False

    def take(self, inbound: Inbound) -> asyncio.Future[Any]:
        if self._is_over or isinstance(inbound, Receipt):
            return self._pass_on(inbound)
        may_be_a_sentence = not isinstance(inbound, InboundUssd) and (
            inbound.fragment or self._parser.is_sentence(inbound.text)
        )
        # A sender's later texts wait too, so that a "yes" cannot overtake the sentence before it.
        if not may_be_a_sentence and inbound.sender not in self._waiting:
            return self._pass_on(inbound)
        handled = asyncio.get_running_loop().create_future()
        self._waiting.setdefault(inbound.sender, []).append((inbound, handled))
        self._is_wanted.set()
        return handled

    async def learn(self) -> None:
        try:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._is_wanted.wait(), _DELAY_S)
            began = monotonic()
            for _ in self._parser.sentences.prepare():
                if monotonic() - began > _SLICE_S:
                    await asyncio.sleep(_SLICE_S)
                    began = monotonic()
        finally:
            self._release()

    def _release(self) -> None:
        self._is_over, waiting, self._waiting = True, self._waiting, {}
        for of_sender in waiting.values():
            for inbound, handled in of_sender:
                try:
                    self._pass_on(inbound).add_done_callback(partial(_settle, handled))
                except Exception as error:
                    handled.set_exception(error)


def _settle(handled: asyncio.Future[Any], outcome: asyncio.Future[Any]) -> None:
    if outcome.cancelled():
        handled.cancel()
    elif error := outcome.exception():
        handled.set_exception(error)
    else:
        handled.set_result(outcome.result())
