import re
from contextlib import asynccontextmanager
from pathlib import Path

import pytest
from prometheus_client.parser import text_string_to_metric_families

from bot.actions.staff.api_tokens import IssueToken, RevokeToken
from bot.actions.webhooks.managing import AddEndpoint
from bot.service import running
from bot.values.instants import HOUR
from storage.engine.database import Unavailable
from storage.tables import meta
from tests.support.ports import free_port
from tests.support.service import LINE, TOKEN, base_settings, in_process, until

DOCS = Path(__file__).parents[2] / "docs"


async def scrape(api, token=TOKEN):
    """Samples by their name and their labels' values, such as `outbox_texts notice`."""
    headers = {"Authorization": f"Bearer {token}"}
    async with api.http.get(f"{api.url}/metrics", headers=headers) as answer:
        if answer.status != 200:
            return answer.status
        families = text_string_to_metric_families(await answer.text())
    return {
        " ".join([sample.name.removeprefix("saldobot_"), *sample.labels.values()]): sample.value
        for family in families
        for sample in family.samples
    }


async def reaches(api, name, value):
    async def has_reached():
        return (await scrape(api))[name] == value

    await until(has_reached)


@pytest.mark.both_databases
async def test_what_waits_is_counted_with_its_age(start):
    hooked = {"webhook_url": f"http://127.0.0.1:{free_port()}/", "webhook_secret": "whsec_a2V5"}
    api = await start(smpp_url=None, **hooked)
    idle = await scrape(api)
    assert idle["outbox_texts notice"] == idle["webhook_oldest_seconds"] == 0
    assert "feed_lag_seconds" not in idle

    await api.add_line()
    await api.move_clock("2027-03-05T14:00:00+02:00")
    await api.spend(400, occurred_at="2027-03-05T13:00:00+02:00")
    found = await scrape(api)
    assert (found["smpp_bound"], found["database_up"], found["writes_failing"]) == (0, 1, 0)
    assert (found["outbox_texts notice"], found["outbox_texts reply"]) == (1, 0)
    assert (found["webhook_backlog_events"], found["feed_lag_seconds"]) == (2, 3600)
    assert found["webhook_oldest_seconds"] > found["outbox_oldest_seconds notice"] > 0
    assert found["feed_silence_seconds"] > 0
    assert not any(LINE[4:] in name for name in found)


@pytest.mark.both_databases
async def test_periods_that_nobody_closes_show_as_overdue(start, monkeypatch):
    monkeypatch.setattr(running, "_chores", lambda *_: [])
    api = await start()
    await api.add_line()
    period_end = (await api.ledger.read(LINE)).line.period_end
    async with api.ledger.database.transaction() as db:
        await meta.advance(db, meta.TEST_CLOCK, period_end + HOUR)
    found = await scrape(api)
    assert (found["overdue_lines"], found["overdue_oldest_seconds"]) == (1, 3600)


async def test_texts_are_counted_and_timed_for_each_service_apart(api, smsc, tmp_path):
    await api.add_line()
    await smsc.phone(LINE).text("SALDO")
    await reaches(api, "text_attempts_total reply sent", 1)
    smsc.refuse_submits(1, 0x0B)
    await api.spend(400)
    await reaches(api, "text_attempts_total notice failed", 1)

    found = await scrape(api)
    assert (found["smpp_bound"], found["webhook_backlog_events"]) == (1, 0)
    assert (found["reply_latency_seconds_count"], found["notice_latency_seconds_count"]) == (1, 0)
    assert found["reply_latency_seconds_sum"] > 0
    async with in_process(base_settings(f"sqlite:///{tmp_path}/other.db")) as other:
        assert (await scrape(other))["reply_latency_seconds_count"] == 0


async def test_texts_are_counted_by_how_they_were_read(api, smsc):
    await api.add_line()
    for text in ("SALDO", "hur mycket har jag kvar", "qqq", "1", "kiitos" + " " * 200):
        await smsc.phone(LINE).text(text)
    await reaches(api, "texts_read_total thanks", 1)
    found = await scrape(api)
    assert [found[f"texts_read_total {way}"] for way in ("keyword", "sentence", "menu")] == [
        2,
        1,
        1,
    ]


async def test_a_token_that_worked_still_does_while_the_database_is_down(api, monkeypatch):
    scraper, revoked, feed = [
        await api.ledger.submit(IssueToken(name, [scope], "api"))
        for name, scope in [("a", "metrics"), ("b", "metrics"), ("c", "usage")]
    ]
    for token in (scraper, revoked):
        assert (await scrape(api, token))["database_up"] == 1
    await api.ledger.submit(RevokeToken("b", "api"))
    assert [await scrape(api, token) for token in (revoked, feed, "")] == [401, 403, 401]
    assert (await api.request("GET", "/v1/events", token=scraper))[0] == 403

    @asynccontextmanager
    async def down(**_):
        raise Unavailable("down")
        yield

    for way in ("read", "quick_read"):
        monkeypatch.setattr(api.ledger.database, way, down)
    found = await scrape(api, scraper)
    assert (found["database_up"], "outbox_texts notice" in found) == (0, False)
    assert [await scrape(api, token) for token in (revoked, feed, "guess")] == [503] * 3


async def test_it_answers_when_postgresql_has_stopped(postgres):
    async with in_process(base_settings(postgres.new_database())) as api:
        postgres.stop()
        try:
            assert (await api.request("PUT", f"/v1/subscriptions/{LINE}"))[0] == 503
            found = await scrape(api)
        finally:
            postgres.start()
        assert (found["database_up"], found["writes_failing"]) == (0, 1)
        await reaches(api, "database_up", 1)


async def test_the_alert_rules_and_the_manual_name_metrics_that_exist(start):
    api = await start(caps="premium")
    nobody = f"http://127.0.0.1:{free_port()}/"
    await api.ledger.submit(AddEndpoint("bars", nobody, ["bar.set"], "test"))
    await api.add_line()
    await api.spend(1)
    samples = [name.split() for name in await scrape(api)]
    rules = re.findall(r"saldobot_(\w+)(\{.*?\})?", (DOCS / "alerts.yml").read_text())
    assert len(rules) >= 10
    for name, labels in rules:
        wanted = {name, *re.findall(r'"(\w+)"', labels)}
        assert any(wanted <= set(sample) for sample in samples), name

    ours = {name for name, *_ in samples if not name.startswith("process_")}
    listed = set(re.findall(r"`saldobot_(\w+)`", (DOCS / "reference/monitoring.md").read_text()))
    assert listed == {re.sub("_(bucket|count|sum)$", "", name) for name in ours}
