"""What the timeline, the export, erasure and retention know of a line's life."""

from collections import Counter

import pytest

from bot.actions.lines.subscriptions import LoadSubscribers
from bot.actions.privacy.erasure import finish_erasures
from bot.actions.privacy.retention import prune
from bot.values.money import EURO
from storage.records import Subscriber
from tests.actions.numbers.test_holders import LAST, LATER, NEW, THIRD, at, renumber
from tests.support.rows import contents, outbox_settles
from tests.support.service import LINE, START

pytestmark = pytest.mark.both_databases


@pytest.fixture
async def api(start):
    return await start(smpp_url=None)


async def exported(api, number, **query):
    data = (await api.ok("GET", f"{at(number)}/export", params=query))["data"]
    return [each["id"] for each in data["records"]], [each["type"] for each in data["events"]]


async def erase(api, number):
    await api.ok("POST", f"{at(number)}/erase")


async def let_erasures_finish(api):
    await api.move_clock("2027-03-25T12:00:00+02:00")
    await finish_erasures(api.ledger)


async def load(api, limit=500):
    row = Subscriber(LINE, limit_micros=limit * EURO)
    return await api.ledger.submit(LoadSubscribers([row], "import"))


async def move_on_and_be_followed(api):
    """The first line moves to NEW, and a second takes its number."""
    await api.add_line()
    await api.spend(600, id="first")
    await api.move_clock(LATER)
    await renumber(api)
    await api.spend(550, id="corrected", replaces="first", occurred_at=START)
    await api.add_line()
    await api.spend(1, id="second")


async def test_a_lines_history_follows_it_and_is_not_its_successors(api):
    await move_on_and_be_followed(api)
    types = ["service.activated", "alert.raised", "bar.set"]
    types += ["bar.lifted", "number.changed", "bar.set"]
    assert await exported(api, NEW) == (["first", "corrected"], types)
    assert await exported(api, LINE) == (["second"], ["service.activated"])
    timeline = await api.timeline(NEW)
    assert [each["data"]["type"] for each in timeline if each["kind"] == "event"] == types
    assert all(each["summary"] and (each["why"] or each["kind"] == "action") for each in timeline)
    first, corrected = await api.timeline(NEW, "record")
    assert first["why"].startswith("Replaced by record corrected")
    assert (corrected["data"]["replaces"], corrected["data"]["sent_as"]) == ("first", LINE)
    assert [each["kind"] for each in await api.timeline()] == ["action", "event", "record"]

    paged, query = [], {"limit": 2}
    while query.get("before", 1):
        page = await api.ok("GET", f"{at(NEW)}/timeline", params=query)
        paged, query["before"] = page["entries"] + paged, page["earlier"]
    assert paged == timeline


async def test_the_timeline_of_a_vacated_number_names_the_new_one(api):
    await api.add_line()
    await renumber(api)
    status, problem = await api.request("GET", f"{at(LINE)}/timeline")
    assert (status, NEW in problem["detail"]) == (404, True)


async def test_an_ended_lines_history_stays_for_the_operator_alone(api):
    await api.add_line()
    await api.spend(5, id="theirs")
    await api.ok("DELETE", at(LINE))
    theirs = ["theirs"], ["service.activated", "service.removed", "subscription.ended"]
    assert await exported(api, LINE) == theirs
    assert (await api.timeline())[-1]["summary"] == "Subscription ended"

    await api.add_line(plan=None)
    await api.ok("DELETE", "/v1/usage/theirs")
    assert "theirs" not in str(await api.ok("GET", f"{at(LINE)}/export"))
    assert [each["kind"] for each in await api.timeline()] == ["action"]
    assert await exported(api, LINE, earlier_holders="true") == theirs


@pytest.mark.parametrize("ends", [False, True])
async def test_a_holder_who_comes_after_retention_gets_no_earlier_audit_entries(api, ends):
    await api.add_line(owner=THIRD)
    await (api.ok("DELETE", at(LINE)) if ends else renumber(api))
    await api.move_clock("2027-10-01T12:00:00+03:00")
    await prune(api.ledger)
    await api.add_line(plan=None)
    export = await api.ok("GET", f"{at(LINE)}/export")
    assert [each["action"] for each in export["data"]["audit_entries"]] == ["line.create"]
    assert len(await api.timeline()) == 1


@pytest.mark.parametrize("ends", [False, True])
async def test_erasure_reaches_a_lines_earlier_numbers(api, ends):
    await load(api)
    await api.spend(1, id="own")
    await api.move_clock(LATER)
    await renumber(api)
    await renumber(api, NEW, THIRD)
    await api.spend(1, id="late", occurred_at=START)
    await api.ok("DELETE", f"{at(THIRD)}{'' if ends else '/service'}")
    await erase(api, THIRD)
    await let_erasures_finish(api)
    stored = await contents(api.ledger.database)
    assert not [number for number in (LINE, NEW, THIRD) if number[4:] in str(stored)]
    assert not stored["usage"]
    assert (await load(api)).unchanged == 1


async def test_erasing_a_line_spares_the_next_holder_of_its_old_number(api):
    await move_on_and_be_followed(api)
    await erase(api, NEW)
    await let_erasures_finish(api)
    everything = await exported(api, LINE, earlier_holders="true")
    assert everything == (["second"], ["service.activated"])


async def test_erasing_an_old_number_leaves_its_line_whole(api):
    await move_on_and_be_followed(api)
    await erase(api, LINE)
    await let_erasures_finish(api)
    stored = await contents(api.ledger.database)
    stored["texts"] = [text for text in stored["texts"] if text["state"] != "queued"]
    assert LINE[4:] not in str(stored)
    await api.ok("DELETE", "/v1/usage/corrected")
    assert (await api.line(NEW))["spent"] == "0.00"


@pytest.mark.parametrize("ends", [False, True])
async def test_erasing_a_reused_number_leaves_the_earlier_line_its_history(start, ends):
    api = await start()
    await api.add_line(NEW)  # a stranger has NEW while the first line has LINE
    await api.add_line()
    await api.spend(600, id="first")
    await api.ok("DELETE", at(NEW))
    await renumber(api)
    await api.add_line()
    await api.spend(400, id="second")
    if ends:
        await api.ok("DELETE", at(NEW))
    await outbox_settles(api)
    before = await api.timeline(NEW)

    await erase(api, LINE)
    await outbox_settles(api)
    await let_erasures_finish(api)
    await erase(api, LINE)
    after = await api.timeline(NEW)
    assert Counter(each["kind"] for each in after if each["kind"] != "audit") == Counter(
        each["kind"] for each in before if each["kind"] != "audit"
    )
    assert "alert.raised" in await api.event_types(msisdn=NEW)
    stored = await contents(api.ledger.database)
    assert (LINE[4:] in str(stored), "second" in str(stored["usage"])) == (False, False)


async def test_a_line_that_takes_its_number_back_during_the_erasure_keeps_its_events(start):
    api = await start()
    await api.add_line()
    await renumber(api)
    await erase(api, LINE)
    await renumber(api, NEW, LINE)
    await outbox_settles(api)
    await let_erasures_finish(api)
    assert (await exported(api, LINE))[1][0] == "service.activated"
    assert (await contents(api.ledger.database))["erasures"] == []


async def test_an_erasure_under_way_spares_a_line_that_takes_the_number(api):
    await api.add_line()
    await api.spend(5, id="older")
    await api.add_line(NEW)
    await erase(api, NEW)
    await renumber(api)
    await let_erasures_finish(api)
    assert (await exported(api, NEW))[0] == ["older"]


async def test_an_erased_lines_row_revives_nothing_until_retention_ends(api):
    await load(api)
    await api.add_line(NEW)
    await api.ok("POST", f"{at(NEW)}/transfer", {"owner": NEW}, headers={"Idempotency-Key": "k"})
    await renumber(api, NEW, THIRD)
    await erase(api, LINE)
    await api.move_clock(LAST)
    await prune(api.ledger)
    assert (await load(api)).unchanged == 1

    await api.move_clock("2027-09-02T12:00:00+03:00")
    await prune(api.ledger)
    stored = await contents(api.ledger.database)
    assert not stored["tenures"] + stored["retired_numbers"] + stored["served_requests"]
    assert (await load(api)).created == 1
