"""Voids and replacements, through the API."""

import re

import pytest

from tests.support.rows import OWNER
from tests.support.service import LINE, START, TOKEN, until

pytestmark = pytest.mark.both_databases


async def test_after_a_void_the_subscriber_is_told_and_watched_again(api, smsc):
    await api.add_line(language="en")
    await api.spend(600, id="mis-rated")
    await api.ok("DELETE", "/v1/usage/mis-rated")
    await api.post_usage(api.record(405), api.record(2000))
    events = [(each["type"], each["data"]["reason"]) for each in (await api.events())[3:]]
    alerts = [("alert.raised", "usage")] * 2
    assert events == [("bar.lifted", "correction"), *alerts, ("bar.set", "usage")]
    inbox = smsc.phone(LINE).inbox
    await until(lambda: len(inbox) == 4)
    assert "lifted" in inbox[1]


async def test_a_bar_lifted_by_hand_before_the_void_leaves_no_line_unwatched(api, smsc):
    await api.add_line(language="en")
    await api.spend(600, id="mis-rated")
    await api.ok("DELETE", f"/v1/subscriptions/{LINE}/bar")
    await api.ok("DELETE", "/v1/usage/mis-rated")
    await api.post_usage(*(api.record(each) for each in (405, 1000, 1000)))
    line, events = await api.line(), (await api.events())[4:]
    assert (line["spent"], line["barred"]) == ("2405.00", True)
    assert [each["data"].get("percent", each["type"]) for each in events] == [80, 100, "bar.set"]
    inbox = smsc.phone(LINE).inbox
    await until(lambda: len(inbox) == 4)
    assert "81%" in inbox[2] and "112" in inbox[3]


async def test_a_record_is_replaced_once_also_within_its_own_batch(api):
    await api.add_line()
    await api.add_line(OWNER)
    records = [
        api.record(10, id="a"),
        api.record(20, id="b", replaces="a"),
        api.record(30, id="c", replaces="b"),
        api.record(1, replaces="a"),
        api.record(1, OWNER, replaces="c"),
        api.record(1, id="d", replaces="d"),
        api.record(20, id="b"),
    ]
    for accepted in (3, 0):
        answer = await api.post_usage(*records)
        assert (answer["accepted"], answer["duplicates"]) == (accepted, 3 - accepted)
        codes = [each["code"] for each in answer["rejected"]]
        assert codes == ["already_replaced", "other_line", "unknown_record", "conflict"]
        assert (await api.line())["spent"] == "30.00"

    assert (await api.ok("DELETE", "/v1/usage/b"))["replaced_by"] == "c"
    assert (await api.line())["spent"] == "30.00"
    await api.ok("DELETE", "/v1/usage/c")
    assert (await api.line())["spent"] == "0.00"
    await api.spend(40, replaces="c")
    assert (await api.line())["spent"] == "40.00"
    async with api.http.get(
        f"{api.url}/metrics", headers={"Authorization": f"Bearer {TOKEN}"}
    ) as got:
        counts = re.findall(r'corrections_total{kind="(\w+)"} (\d+)', await got.text())
    assert counts == [("void", "1"), ("replacement", "3")]


async def test_a_chain_of_corrections_keeps_the_first_arrival(api):
    await api.add_line()
    await api.spend(520, id="a", roaming=True)
    await api.move_clock("2027-04-03T12:00:00+03:00")
    for new, old in ("ba", "cb"):
        correction = api.record(510, id=new, replaces=old, roaming=True, occurred_at=START)
        assert (await api.post_usage(correction))["not_counted"] == {"closed_period": 1}
    assert (await api.line())["spent"] == "0.00"
