"""The SMSC's ordinary faults in the fault test: it refuses some texts, and answers some late."""

from collections import Counter, defaultdict
from random import Random

from bot.sms.coding import GSM, decode
from tests.service.faults.load import EVERYONE

RESPONSE_TIMEOUT_S = 3
_TEMPORARY, _FINAL = (0x08, 0x14, 0x45, 0x58, 0x401), 0x0B
_MOST_REFUSALS = 2  # of one text; after a third, later ones might pass it


class Carrier:
    def __init__(self, smsc, seed):
        self.counts = Counter()
        self.lost = defaultdict(set)  # by recipient: the texts refused for good
        self.late = Counter()  # by recipient and text
        self._smsc, self._seed, self._random = smsc, seed, Random(f"{seed} carrier")
        self._refusals = Counter()
        self._everyone = set(EVERYONE)
        smsc.status_for, smsc.delay_for = self._status_for, self._delay_for

    @property
    def much_refused(self):
        return [text for text, count in self._refusals.items() if count == _MOST_REFUSALS]

    def _status_for(self, message):
        number, body = text = _read(message)
        if number not in self._everyone:
            return 0
        # By the text alone, so that one whose refusal was lost in a fault is refused again.
        if _is_warning(body) and Random(f"{self._seed} {text}").random() < 0.15:
            self.lost[number].add(body)
            self._smsc.on_text(number, body)  # its place in the order is checked all the same
            return _FINAL
        if self._refusals[text] < _MOST_REFUSALS and self._random.random() < 0.1:
            self._refusals[text] += 1
            self.counts["temporary refusals"] += 1
            return self._random.choice(_TEMPORARY)
        return 0

    def _delay_for(self, message):
        number, body = text = _read(message)
        is_chosen = not self.late or self._random.random() < 0.01
        if not (is_chosen and number in self._everyone and _is_warning(body)) or self.late[text]:
            return 0
        self.late[text] += 1
        self.counts["late responses"] += 1
        return 1.2 * RESPONSE_TIMEOUT_S


def _is_warning(body):
    return "will be barred" in body


def _read(message):
    return f"+{message.destination.digits.decode()}", decode(message.content, GSM)
