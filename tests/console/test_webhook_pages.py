import pytest

from tests.support.endpoint import run_endpoint
from tests.support.service import until


@pytest.fixture
async def endpoint():
    async with run_endpoint() as running:
        yield running


@pytest.fixture
async def api(endpoint, start):
    return await start(**endpoint.settings)


async def showing(person, path, words):
    async def shown():
        page = await person.get(path)
        return words in page.text and page

    return await until(shown)


async def test_a_failing_endpoint_is_seen_and_its_event_skipped_and_replayed(api, endpoint, admin):
    endpoint.status_for = lambda event: 500 if event["type"] == "bar.set" else 204
    await api.add_line()
    await api.spend(500)
    await api.ok("DELETE", "/v1/subscriptions/+358401234567/bar")
    page = await showing(admin, "/webhooks", "Skip event 3")
    assert "default Failing" in page.text and "Events waiting 2" in page.text
    assert "500" in page.text.partition("Last error")[2] and "/hook" not in page.html
    await showing(admin, "/", "Webhook default Failing 2 events wait Status 500")

    review = await admin.get("/webhooks/default/skip", event="3")
    assert "bar.set" in review.text and "against our records" in review.text
    await admin.post("/webhooks/default/skip", **review.hidden)
    await showing(admin, "/webhooks", "default Up to date")
    await until(lambda: [event["id"] for event in endpoint.taken] == [1, 2, 4])

    endpoint.status_for = lambda event: 204
    review = await admin.get("/webhooks/default/replay", event="2")
    await admin.post("/webhooks/default/replay", **review.hidden)
    await until(lambda: [event["id"] for event in endpoint.taken] == [1, 2, 4, 3, 4])
    log = (await admin.get("/audit", user="admin")).text
    assert "Skipped an event" in log and "Sent events again" in log


async def test_a_mistaken_event_or_endpoint_is_named(admin):
    for path, event, cause in (
        ("default/replay", "", "Give an event's id"),
        ("default/replay", "9", "There is no event 9"),
        ("other/replay", "0", "No endpoint has this name"),
    ):
        assert cause in (await admin.get(f"/webhooks/{path}", event=event)).text
        assert cause in (await admin.post(f"/webhooks/{path}", event=event)).text


async def test_an_endpoint_with_a_backlog_is_not_called_up_to_date(api, endpoint, admin):
    endpoint.is_answering.clear()
    await api.add_line()
    assert "default Sending" in (await showing(admin, "/webhooks", "Events waiting 1")).text
    endpoint.is_answering.set()
    await showing(admin, "/webhooks", "default Up to date")
