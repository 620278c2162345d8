"""What must hold once the faults are over and the queues are empty."""

import re
from collections import Counter
from itertools import groupby, pairwise

from tests.service.faults.load import EVERYONE

_NO_DECISIONS = ("limit.scheduled", "notice.undelivered")


def _notice(body):
    """A notice in the words of `Expectation`. None for any other text."""
    if warning := re.search(r"Saldobot: €([\d,.]+) used, \d+%", body):
        return f"warned at {warning[1]}"
    if re.search("112 (still )?works", body):
        return "barred"
    return "freed" if "bar is lifted" in body else None


def _notices(texts):
    return [text for text in texts if _notice(text.body)]


def _news(texts):
    return sorted(text for text in texts if "News" in text.body)


def notices_heard(texts):
    """A repeat is left out only if it follows at once, so one that comes out of order shows."""
    return [_notice(body) for body, _ in groupby(text.body for text in _notices(texts))]


def notices_lost(texts, refused_for_good):
    bodies = groupby(text.body for text in _notices(texts))
    return sum(body in refused_for_good for body, _ in bodies)


def check_undelivered(havoc, carrier, reported):
    lost = {number: notices_lost(havoc.texts[number], carrier.lost[number]) for number in EVERYONE}
    lost = Counter(lost)
    assert reported == lost, f"reported wrongly: {reported - lost}; in silence: {lost - reported}"


def check_given_up(carrier, events):
    """A notice's third try may be taken while its response is lost. If it is then outdated, the
    service cannot know that it arrived, and must say so."""
    in_doubt = Counter(number for number, body in carrier.much_refused if _notice(body))
    assert {event["data"]["reason"] for event in events} <= {"too_late"}, events
    assert Counter(event["msisdn"] for event in events) <= in_doubt, events


def check_decisions(load, events):
    for number, expected in load.expected.items():
        decided = [
            f"{event['type']} {event['data'].get('percent', '')}".strip()
            for event in events
            if event["msisdn"] == number and event["type"] not in _NO_DECISIONS
        ]
        assert decided == expected.events, f"{number}: {decided} is not {expected.events}"


def check_notices(load, havoc):
    for number, expected in load.expected.items():
        heard = notices_heard(havoc.texts[number])
        assert heard == expected.notices, f"{number}: {heard} is not {expected.notices}"


def check_webhooks(posted, events):
    for number in {event["msisdn"] for event in posted + events}:
        taken = [event for event, _ in groupby(e for e in posted if e["msisdn"] == number)]
        logged = [event for event in events if event["msisdn"] == number]
        assert taken == logged, f"{number}: the webhook and the event feed differ"


def check_broadcasts(load, havoc):
    for number in EVERYONE:
        heard = {re.search(r"News \d+", text.body)[0] for text in _news(havoc.texts[number])}
        assert heard == set(load.broadcasts.values()), f"{number} missed a broadcast"


def check_log(log):
    """An outage is told in plain words. A trace means an error that nobody foresaw."""
    start = log.find('  File "')
    assert start < 0, log[max(0, start - 200) : start + 4000]


def check_repeats(havoc, window, late):
    """Each repeat is laid on the fault that followed the copy before it. Returns how many.

    A submit whose response is overdue has left the window, so it may be repeated besides.
    """
    repeats, overdue = Counter(), late.copy()
    for number, texts in havoc.texts.items():
        for earlier, later in pairwise(_notices(texts) + _news(texts)):
            if earlier.body == later.body:
                overdue[number, later.body] -= 1
                repeats[earlier.fault if overdue[number, later.body] < 0 else None] += 1
    total = repeats.total()
    del repeats[None]
    for index, count in repeats.items():
        assert index < len(havoc.faults), f"{count} texts were repeated after the last fault"
        fault = havoc.faults[index]
        most = (window + window // 5) * fault.links_hit  # a fifth is leased ahead
        assert count <= most, f"{fault} number {index} repeated {count} texts"
    return total
