import asyncio
from types import SimpleNamespace

import pytest

from bot.dialogue.catalogs import load_languages
from bot.dialogue.reading.parser import Parser
from bot.service.sentence_model import SentenceModelBuilder
from tests.dialogue.speakers import NUMBERS


def learner_and_texts_passed():
    passed = []

    def pass_on(inbound):
        passed.append(inbound.text)
        outcome = asyncio.get_running_loop().create_future()
        if inbound.sender == "unlucky":
            outcome.set_exception(OSError("the disk is full"))
        else:
            outcome.set_result(inbound.text)
        return outcome

    return SentenceModelBuilder(Parser(load_languages(), NUMBERS), pass_on), passed


def text(sender, body):
    return SimpleNamespace(sender=sender, text=body, fragment=None)


async def test_only_a_sentence_and_its_senders_next_texts_wait_for_the_model():
    learner, passed = learner_and_texts_passed()
    learning = asyncio.create_task(learner.learn())
    intent, yes = learner.take(text("a", "nosta raja tonniin")), learner.take(text("a", "joo"))
    learner.take(text("b", "RAJA 1000"))
    assert passed == ["RAJA 1000"] and not intent.done()
    assert await asyncio.gather(intent, yes, learning) == ["nosta raja tonniin", "joo", None]
    learner.take(text("b", "mikä on tilanne"))
    assert passed[1:] == ["nosta raja tonniin", "joo", "mikä on tilanne"]


async def test_a_service_that_stops_passes_on_what_waits_and_a_failure_reaches_the_link():
    learner, _ = learner_and_texts_passed()
    learning = asyncio.create_task(learner.learn())
    await asyncio.sleep(0)
    handled = learner.take(text("unlucky", "nosta raja tonniin"))
    learning.cancel()
    with pytest.raises(OSError, match="disk is full"):
        await handled
