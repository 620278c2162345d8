"""Joins a long incoming SMS: stores its parts, and handles the text when the last one arrives."""

import json
from dataclasses import dataclass, replace
from hashlib import blake2b

from bot.actions.conversation.sms import ReceiveText, declare_sender
from bot.dialogue.reading.parser import LONGEST_TEXT
from bot.dialogue.reading.result import ReadAs
from bot.ledger.batch import Batch
from bot.ledger.request import Request
from bot.sms.messages import NO_BIND, BindContext, Fragment, join_fragments
from bot.values.instants import HOUR
from storage.tables.conversation import memory
from storage.tables.conversation.memory import LongText

FRAGMENT_WAIT = HOUR
LONG_TEXTS_A_SENDER = 8

# Limits what is stored of one text. No coding uses more than four octets for a character, so a
# text that is cut here was too long to be read anyway.
_MOST_OCTETS = 4 * (LONGEST_TEXT + 1)


@dataclass(slots=True)
class ReceiveFragment(Request[ReadAs | None]):
    """One part of a long SMS. Returns how the whole text was read, or None if parts are missing."""

    sender: str
    fragment: Fragment
    bind_context: BindContext = NO_BIND
    texted: str | None = None

    def declare(self, batch: Batch) -> None:
        declare_sender(batch, self.sender)

    async def apply(self, batch: Batch) -> ReadAs | None:
        read_as = None
        key = (self.sender, self.fragment.reference, self.fragment.total)
        stored = await memory.long_texts_of(batch.db, self.sender)
        earlier = next(
            (old for old in stored if old.key == key and old.expires_at > batch.now), None
        )
        fragments = self._added_to(_decode(earlier) if earlier else [])
        joined = earlier.joined if earlier else None
        if len(fragments) == self.fragment.total:
            text = join_fragments(fragments)
            digest = blake2b(text.encode(), digest_size=16).hexdigest()
            if digest != joined:  # the same digest means that the SMSC sent every part again
                read_as = await ReceiveText(
                    self.sender, text, self.bind_context, self.texted
                ).apply(batch)
            fragments, joined = [], digest
        latest = LongText(
            *key, _encode(fragments), joined, batch.now + FRAGMENT_WAIT, batch.next_sequence()
        )
        others = [old for old in stored if old.key != key]
        await memory.put_long_text(batch.db, latest, others[LONG_TEXTS_A_SENDER - 1 :])
        return read_as

    def _added_to(self, fragments: list[Fragment]) -> list[Fragment]:
        others = [fragment for fragment in fragments if fragment.index != self.fragment.index]
        room = _MOST_OCTETS - sum(len(fragment.content) for fragment in others)
        return [*others, replace(self.fragment, content=self.fragment.content[:room])]


def _encode(fragments: list[Fragment]) -> str:
    return json.dumps([(part.index, part.coding, part.content.hex()) for part in fragments])


def _decode(text: LongText) -> list[Fragment]:
    return [
        Fragment(text.reference, text.total, index, coding, bytes.fromhex(content))
        for index, coding, content in json.loads(text.fragments)
    ]
