"""Several endpoints, managed by command while the service runs."""

import pytest
from standardwebhooks import Webhook, WebhookVerificationError

from bot.actions.lines.subscriptions import LoadSubscribers
from bot.actions.privacy.erasure import finish_erasures
from bot.actions.privacy.retention import prune
from bot.actions.webhooks import managing, skip_and_replay
from bot.actions.webhooks.managing import BeginRemoval
from bot.actions.webhooks.skip_and_replay import BeginReplay, replay, skip
from bot.values.money import EURO
from storage.records import Subscriber
from tests.api.test_metrics import scrape
from tests.delivery.webhooks.steps import (
    OTHER,
    add,
    bar,
    listed,
    standing,
    types,
    until_empty,
    until_failing,
    webhook,
)
from tests.support.endpoint import SECRET
from tests.support.ports import free_port
from tests.support.rows import column, contents
from tests.support.service import LINE, base_settings, call_command, in_process, until

both = pytest.mark.both_databases


@both
async def test_an_added_endpoint_gets_its_types_from_now_on(receiver, second, start, settings):
    api = await start(**receiver.settings)
    await bar(api, OTHER)
    second.secret = await webhook(
        settings, "add", "bars", second.url, "--types", "bar.set, bar.lifted"
    )
    await bar(api)
    await api.ok("DELETE", f"/v1/subscriptions/{LINE}/bar")
    await until(lambda: (len(receiver.taken), len(second.taken)) == (9, 2))
    assert second.posted == (await api.events())[-2:]
    assert second.secret.startswith("whsec_")


@both
async def test_a_dead_endpoint_delays_no_other_and_shows(receiver, second, start, settings):
    api = await start(**receiver.settings)
    receiver.is_answering.clear()
    await add(api, "alive", second)
    await webhook(settings, "add", "dead", f"http://me:hunter2@127.0.0.1:{free_port()}/hunter2")
    rows = [Subscriber(f"+35850111{index:04}", limit_micros=500 * EURO) for index in range(40)]
    await api.ledger.submit(LoadSubscribers(rows, "import"))
    await until_empty(api, "alive")
    assert (len(second.taken), await until_failing(api, "dead")) == (40, "connection refused")

    found, metrics = await listed(settings | receiver.settings), await scrape(api)
    assert [each["waiting"] for each in found.values()] == [40, 0, 40]
    assert found["dead"]["oldest_waiting_s"] > found["alive"]["oldest_waiting_s"] == 0
    assert (found["alive"]["last_error"], metrics["webhook_endpoint_failing dead"]) == (None, 1)
    assert metrics["webhook_endpoint_backlog_events dead"] == 40
    assert metrics["webhook_backlog_events"] == 80
    checked = (await call_command(settings, "check"))[1]
    assert "dead fails, with 40 events waiting: connection refused" in checked
    assert "must pull" not in checked
    audit = (await contents(api.ledger.database))["audit"]
    assert "hunter2" not in f"{found}{audit}{await webhook(settings, 'list')}"
    receiver.is_answering.set()


@both
@pytest.mark.parametrize("name", ["default", "added"])
async def test_skipping_frees_the_line_and_a_replay_sends_all_again(
    receiver, start, settings, name
):
    api = await start(**receiver.settings if name == "default" else {})
    if name != "default":
        await add(api, name, receiver)
    receiver.headers = {"Retry-After": "3600"}
    receiver.status_for = lambda event: 400 if event["id"] == 1 else 200
    await bar(api)
    await bar(api, OTHER)
    await until(lambda: len(receiver.taken) == 4)
    assert await until_failing(api, name) == "status 400"
    assert (await listed(settings))[name]["failing_event"] == 1

    await webhook(settings, "skip", name, "evt_1")
    await until_empty(api, name)
    assert receiver.of_line(LINE) == (await api.events(msisdn=LINE))[1:]
    assert (await standing(api, name)).last_error is None

    receiver.taken.clear()
    await webhook(settings, "replay", name, "--after", 2)
    await until_empty(api, name)
    assert sorted(receiver.taken, key=lambda e: e["msisdn"]) == await api.events(after=2)


@both
async def test_an_event_under_way_during_a_replay_is_sent_again_last(receiver, api):
    """Or the network would be left with the replayed bar, and never hear of its lifting."""
    await add(api, "bars", receiver, ["bar.set", "bar.lifted"])
    await bar(api)
    await until_empty(api, "bars")
    receiver.is_answering.clear()
    await api.ok("DELETE", f"/v1/subscriptions/{LINE}/bar")
    await until(lambda: len(receiver.posted) == 2)
    await replay(api.ledger, "bars", 0, "test")
    receiver.is_answering.set()
    await until_empty(api, "bars")
    assert types(receiver.posted) == ["bar.set", "bar.lifted"] * 2


async def test_the_service_finishes_what_a_killed_command_began(
    receiver, second, settings, monkeypatch
):
    monkeypatch.setattr(managing, "SLICE", 3)
    monkeypatch.setattr(skip_and_replay, "SLICE", 3)
    async with in_process(settings) as api:
        await add(api, "gone", second)
        second.status_for = lambda _: 500
        await bar(api)
        await add(api, "late", receiver)
        await api.ledger.submit(BeginReplay("late", 0, "test"))
        await api.ledger.submit(BeginRemoval("gone", "test"))
    async with in_process(settings) as api:

        async def is_done():
            return await column(api.ledger.database, "webhook_endpoints", "name") == ["late"]

        await until(is_done)
        await until_empty(api, "late")
        await until(lambda: len(receiver.taken) == 4)
        assert receiver.taken == await api.events()


async def test_a_removal_that_was_cut_short_can_be_repeated(ledger, receiver, settings):
    await webhook(settings, "add", "gone", receiver.url)
    await ledger.submit(BeginRemoval("gone", "test"))
    await webhook(settings, "remove", "gone")
    assert (await webhook(settings, "add", "gone", receiver.url)).startswith("whsec_")


async def test_types_that_would_never_lift_a_bar_are_warned_of(receiver, settings):
    assert "must pull its bars" in (await call_command(settings, "check"))[1]
    call = ("webhook", "add", "half", receiver.url, "--types", "bar.set")
    status, secret, errors = await call_command(settings, *call)
    assert (status, len(secret.split()), "not bar.lifted" in errors) == (0, 1, True)
    assert "not bar.lifted" in (await call_command(settings, "check"))[1]


def is_signed_with(secret, endpoint):
    try:
        return bool(Webhook(secret).verify(*endpoint.last_post))
    except WebhookVerificationError:
        return False


@pytest.mark.parametrize("name", ["default", "added"])
async def test_a_rotation_signs_with_both_for_a_day(receiver, start, settings, name):
    settings |= receiver.settings if name == "default" else {}
    api = await start()
    if name != "default":
        await add(api, name, receiver)
    secrets = [receiver.secret, *[await webhook(settings, "rotate", name) for _ in range(2)]]
    receiver.secret = secrets[-1]
    await api.add_line()
    await until(lambda: receiver.taken)
    assert [is_signed_with(each, receiver) for each in secrets] == [True, True, True]
    await api.move_clock("2027-03-06T12:00:00+02:00")
    await api.spend(400)
    await until(lambda: len(receiver.taken) == 2)
    assert [is_signed_with(each, receiver) for each in secrets] == [False, False, True]


async def test_a_secret_set_anew_outranks_a_rotated_one(receiver, start, settings):
    await webhook(
        settings | receiver.settings | {"webhook_secret": "whsec_a2V5"}, "rotate", "default"
    )
    await (await start(**receiver.settings)).add_line()
    await until(lambda: receiver.taken)
    assert is_signed_with(SECRET, receiver)


@both
async def test_retention_and_erasure_wait_for_an_endpoint_until_it_is_removed(
    receiver, api, settings
):
    receiver.status_for = lambda _: 500
    await add(api, "bars", receiver, ["bar.set"])
    await bar(api)
    await bar(api, OTHER)
    await api.ok("POST", f"/v1/subscriptions/{LINE}/erase")
    await api.move_clock("2027-03-31T12:00:00+03:00")
    await finish_erasures(api.ledger)
    assert await api.event_types(msisdn=LINE) == ["bar.set"]
    await skip(api.ledger, "bars", 4, "test")
    await api.move_clock("2028-03-05T12:00:00+02:00")
    await finish_erasures(api.ledger)
    await prune(api.ledger)
    assert [(e["type"], e["msisdn"]) for e in await api.events()] == [("bar.set", OTHER)]

    await webhook(settings, "remove", "bars")
    await prune(api.ledger)
    assert (await api.events(), await listed(settings)) == ([], {})
    assert await column(api.ledger.database, "webhook_posts", "id") == []


async def test_a_restored_backup_goes_on_with_the_same_secret_and_backlog(
    receiver, settings, tmp_path
):
    receiver.status_for = lambda event: 200 if event["id"] == 1 else 500
    async with in_process(settings) as api:
        await add(api, "billing", receiver)
        await bar(api)
        await until_failing(api, "billing")
        assert (await call_command(settings, "backup", tmp_path / "saved.db"))[0] == 0
        await webhook(settings, "remove", "billing")
    assert (await call_command(settings, "restore", tmp_path / "saved.db"))[0] == 0
    receiver.status_for = lambda _: 200
    async with in_process(settings) as api:
        await api.ok("DELETE", f"/v1/subscriptions/{LINE}/bar")
        await until_empty(api, "billing")
        assert receiver.taken == await api.events()


async def test_a_copy_goes_on_with_the_same_secret_and_backlog(receiver, settings, postgres):
    receiver.status_for = lambda event: 200 if event["id"] == 1 else 500
    async with in_process(settings) as api:
        await add(api, "billing", receiver)
        await bar(api)
        await until_failing(api, "billing")
    target = postgres.new_database()
    assert (await call_command(settings, "copy", target))[0] == 0
    receiver.status_for = lambda _: 200
    async with in_process(base_settings(target)) as api:
        await until_empty(api, "billing")
        assert receiver.taken == await api.events()


@pytest.mark.parametrize(
    ("call", "status", "cause"),
    [
        ("add a http://127.0.0.1:1/ --types bar.set,bar.sat", 2, "'bar.sat' is not an event type"),
        ("add a http://127.0.0.1:1/ --types ,", 2, "no type is named"),
        ("add a 127.0.0.1:1/hook", 2, "http:// or https://"),
        ("add a/b http://127.0.0.1:1/", 2, "a name takes"),
        ("add taken http://127.0.0.1:1/", 1, "remove it first"),
        ("add default http://127.0.0.1:1/", 1, "SALDOBOT_WEBHOOK_URL"),
        ("remove default", 1, "unset SALDOBOT_WEBHOOK_URL"),
        ("rotate default", 1, "SALDOBOT_WEBHOOK_SECRET"),
        ("skip default 1", 1, "which is not set"),
        ("rotate nobody", 1, "no endpoint has this name"),
        ("skip taken 7", 1, "event 7 is not waiting"),
        ("skip taken 99999999999999999999", 2, "give an event's id"),
        ("replay taken --after 7", 1, "there is no event 7"),
    ],
)
async def test_a_mistake_is_refused_with_its_cause(settings, call, status, cause):
    await webhook(settings, "add", "taken", "http://127.0.0.1:1/")
    found, output, errors = await call_command(settings, "webhook", *call.split())
    assert (found, output, cause in errors) == (status, "", True), errors
