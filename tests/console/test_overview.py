import asyncio

import pytest

from bot.console.frame import cached
from bot.console.frame.cached import Cached
from bot.console.frame.charts import day_chart
from bot.console.overview import counts
from bot.console.staff import audit
from storage.engine.database import Unavailable
from tests.support.service import until


async def overview_with(person, words):
    async def look():
        page = await person.get("/")
        return words in page.text and page

    return await until(look)


async def test_a_new_installation_says_what_is_missing(start, arrive):
    page = await overview_with(await arrive(await start(smpp_url=None), "admin"), "No lines yet")
    assert "SMSC link Not set up" in page.text and "Usage feed No records" in page.text


async def test_a_dead_link_a_quiet_feed_and_waiting_texts_are_shown(api, smsc, care, monkeypatch):
    monkeypatch.setattr(cached, "_KEEP_FACTOR", 0)
    await overview_with(care, "SMSC link Bound")
    await smsc.stop()
    await overview_with(care, "SMSC link Down")
    await api.add_line()
    await api.spend("400")
    await api.move_clock("2027-03-05T15:00:00+02:00")
    assert "Usage feed 3 h ago" in (await overview_with(care, "The oldest has waited")).text


async def test_a_failing_task_and_a_disk_that_is_nearly_full_are_shown(api, care, monkeypatch):
    async def crash(*_):
        raise OSError(5, "Input/output error")

    monkeypatch.setattr("bot.service.chores._AFTER_FAULT_S", 0.05)
    monkeypatch.setattr("bot.actions.outbox.dispatch.Dispatch.apply", crash)
    monkeypatch.setattr("storage.upkeep.disk._LEAST_ROOM_BYTES", 2**62)
    await api.add_line()
    page = await overview_with(care, "keeps failing: Sending texts: Input/output error")
    assert "Make room" in page.text


@pytest.mark.both_databases
async def test_lines_and_alerts_are_counted_across_stretches(api, monkeypatch):
    monkeypatch.setattr(counts, "LINES_A_QUERY", 2)
    spends = {1: "399.99", 2: "400", 3: "500", 4: "499.99", 5: "700", 6: "450"}
    for index in range(7):
        await api.add_line(f"+35840100000{index}", plan=index and "telia-kayttoraja")
    for index, amount in spends.items():
        if index == 5:
            await api.move_clock("2027-03-06T00:00:00+02:00")  # still the 5th in UTC
        await api.spend(amount, f"+35840100000{index}")
    found = await counts.count_all_lines(api.ledger)
    assert found.counts == (7, 6, 3, 2)
    assert [line.msisdn[-1] for line in found.nearest] == ["4", "6", "2"]
    assert [line.msisdn[-1] for line in found.barred] == ["5", "3"]
    assert [count for _, count in found.alerts] == [0] * 28 + [3, 2]


@pytest.mark.parametrize(("most", "top"), [(0, 2), (7, 8), (11, 12), (21, 40), (1234, 1400)])
def test_the_alert_chart_has_a_round_top(most, top):
    assert day_chart([(0, most)]).top == top


async def test_a_slow_count_is_shared_is_not_waited_for_and_is_not_soon_repeated(monkeypatch):
    monkeypatch.setattr(cached, "_CHEAP_S", 0)
    monkeypatch.setattr(cached, "_KEEP_FACTOR", 10**9)
    finished, counts = asyncio.Event(), []

    async def count():
        counts.append("begun")
        await finished.wait()
        return 42

    figure = Cached(count, wait_s=0.001)
    assert await asyncio.gather(figure.get(), figure.get()) == [None, None]
    finished.set()
    await until(figure.get)
    assert (await figure.get(), counts) == (42, ["begun"])


async def test_a_database_that_is_down_gives_a_page_that_says_so(api, care, monkeypatch):
    def fail(**_):
        raise Unavailable("/secret/path.db: disk I/O error")

    with monkeypatch.context() as patched:
        patched.setattr(api.ledger.database, "read", fail)
        page = await care.get("/")
    assert page.status == 503 and "Try again in a moment" in page.text
    assert "secret" not in page.html


async def test_the_audit_log_pages_back_to_its_first_entry(api, admin, monkeypatch):
    monkeypatch.setattr(audit, "A_PAGE", 2)
    await api.add_line()
    newest = await admin.get("/audit")
    assert "Set the service" in newest.text and "Added the line" in newest.text
    oldest = await admin.get(newest.next)
    assert "Signed in" in oldest.text and "Added a user" in oldest.text and not oldest.next
