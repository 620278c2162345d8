import re

import pytest

from bot.console.webhooks import event_list
from tests.delivery.webhooks.steps import OTHER
from tests.support.endpoint import run_endpoint
from tests.support.service import LINE, until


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


async def test_skip_is_offered_only_for_an_event_that_is_refused_while_others_are_taken(
    api, endpoint, admin
):
    endpoint.status_for = lambda event: 500 if event["type"] == "bar.set" else 204
    endpoint.body = "no such <b>customer</b>"
    await api.add_line()
    await api.spend(500)
    await api.ok("DELETE", "/v1/subscriptions/+358401234567/bar")
    page = await showing(admin, "/webhooks", "Last error")
    assert "default Failing" in page.text and "Events waiting 2" in page.text
    assert "500" in page.text.partition("Last error")[2] and "/hook" not in page.html
    assert "Skip event" not in page.text  # so far, it could be an outage
    await showing(admin, "/", "Webhook default Failing 2 events wait Status 500")

    await api.add_line(OTHER)
    page = await showing(admin, "/webhooks", "Skip event 3")
    assert "Event 3: bar.set" in page.text and "status 500 no such <b>customer</b>" in page.text
    review = await admin.get("/webhooks/default/skip", event="3")
    assert "bar.set" in review.text and "no such <b>" in review.text
    await admin.post("/webhooks/default/skip", **review.hidden)
    await showing(admin, "/webhooks", "default Up to date")
    assert [event["id"] for event in endpoint.of_line(LINE)] == [1, 2, 4]

    endpoint.status_for = lambda event: 204
    review = await admin.get("/webhooks/default/replay", event="1")
    await admin.post("/webhooks/default/replay", **review.hidden)
    await until(lambda: [event["id"] for event in endpoint.of_line(LINE)] == [1, 2, 4, 2, 4])
    log = (await admin.get("/audit", user="admin")).text
    assert "Skipped an event" in log and "Sent events again" in log
    assert "default Skipped" in (await admin.get("/events", type="bar.set")).text


async def test_an_admin_adds_tests_rotates_and_removes_an_endpoint(api, admin):
    def secret_on(page):
        return re.search(r"whsec_\S+", page.text)[0]

    async with run_endpoint() as receiver:
        refused = await admin.post("/webhooks", name="bars", url="ftp://hlr.example")
        assert refused.status == 422 and "must be an http:// or https://" in refused.text
        added = await admin.post("/webhooks", name="bars", url=receiver.url, type="bar.set")
        assert "did not take the test" in (await admin.post("/webhooks/bars/test")).text
        receiver.secret = secret_on(added)
        page = await admin.post("/webhooks/bars/test")
        assert "bars took the test event" in page.text and "but not bar.lifted" in page.text

        receiver.secret = secret_on(await admin.post("/webhooks/bars/rotate"))
        await admin.post("/webhooks/bars/change", bearer_token="hunter2")
        page = await admin.post("/webhooks/bars/test")
        assert "bars took the test event" in page.text and "hunter2" not in page.html
        assert receiver.last_post[1]["Authorization"] == "Bearer hunter2"
        assert "bars Up to date" not in (await admin.post("/webhooks/bars/remove")).text
    log = (await admin.get("/audit", subject="webhook bars")).text
    assert "Removed a webhook" in log and "whsec_" not in log and "hunter2" not in log


@pytest.mark.both_databases
async def test_events_are_listed_by_line_type_and_day(api, admin, monkeypatch):
    async def listed(path="/events", **query):
        page = await admin.get(path, **query)
        ids = [int(each) for each in re.findall(r"(\d+) · ", page.text)]
        return ids + (await listed(page.next) if page.next else [])

    monkeypatch.setattr(event_list, "A_PAGE", 2)
    await api.add_line()
    await api.add_line(OTHER)
    await api.move_clock("2027-03-07T00:00:00+02:00")
    await api.spend(500)
    await api.spend(500, OTHER)
    assert await listed() == [6, 5, 4, 3, 2, 1]
    assert await listed(number="040 123 4567") == [4, 3, 1]
    assert await listed(type="bar.set") == [6, 4]
    assert await listed(to="2027-03-06") == [2, 1]
    assert await listed(**{"from": "2027-03-07"}) == [6, 5, 4, 3]
    await showing(admin, "/events?type=bar.set", "default Delivered Send again from here")
    for wrong in ({"number": "x"}, {"type": "x"}, {"to": "9999-12-31"}, {"from": "soon"}):
        assert (await admin.get("/events", **wrong)).status == 422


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
