"""After any skip or replay, a receiver that ignores ids it has seen is right about the line."""

import pytest

from bot.actions.webhooks.skip_and_replay import replay, skip
from storage.tables.webhooks import endpoints, refusals
from tests.delivery.webhooks.steps import add, until_empty, until_failing, webhook
from tests.support.released.database import SAID_0_2_0
from tests.support.rows import on_engine
from tests.support.service import LINE, call_command

both = pytest.mark.both_databases
STATES = ["bar.set", "bar.lifted", "cap.stopped", "cap.resumed"]
S = f"/v1/subscriptions/{LINE}"


def acted_on(receiver):
    """What it took, without repeats of an id."""
    first = {}
    for event in receiver.taken:
        first.setdefault(event["id"], f"{event['type']} {event['data']['reason']}")
    return list(first.values())


def refuse(receiver, kind, *reasons):
    receiver.status_for = lambda event: (
        400 if event["type"] == kind and event["data"]["reason"] in reasons else 204
    )


async def skip_the_failing(api):
    await until_failing(api, "network")
    return await skip(api.ledger, "network", api.receiver.posted[-1]["id"], "test")


@pytest.fixture
async def api(start, receiver):
    api = await start(caps="eu-roaming-data")
    api.receiver = receiver
    await api.add_line()
    return api


@both
async def test_a_replay_leaves_out_a_skipped_bar_that_has_been_lifted(api, receiver):
    await add(api, "network", receiver, STATES)
    refuse(receiver, "bar.set", "usage")
    await api.spend(500)
    await api.ok("DELETE", f"{S}/bar")
    assert not (await skip_the_failing(api)).is_restated
    await until_empty(api, "network")
    receiver.status_for = lambda event: 204
    await replay(api.ledger, "network", 0, "test")
    await until_empty(api, "network")
    assert [event["type"] for event in receiver.taken] == ["bar.lifted"] * 2


@both
async def test_skipping_the_last_word_on_a_bar_states_it_anew(api, receiver, smsc):
    await add(api, "network", receiver, STATES)
    refuse(receiver, "bar.lifted", "customer_service")
    await api.spend(500)
    await api.ok("DELETE", f"{S}/bar")
    texts = len(await api.timeline(kind="text"))
    assert (await skip_the_failing(api)).is_restated
    await until_empty(api, "network")
    assert acted_on(receiver) == ["bar.set usage", "bar.lifted reconciled"]
    assert len(await api.timeline(kind="text")) == texts


@pytest.mark.parametrize(
    ("refused", "ending", "expected"),
    [
        ("cap.stopped", None, ["cap.stopped reconciled"]),
        ("cap.resumed", ("POST", "/caps/eu-roaming-data/continue"), None),
        ("cap.resumed", ("DELETE", "/caps/eu-roaming-data"), None),
        ("cap.resumed", ("DELETE", ""), None),
    ],
)
async def test_so_does_skipping_the_last_word_on_a_stop(api, receiver, refused, ending, expected):
    await add(api, "network", receiver, STATES)
    refuse(receiver, refused, "usage", "continued", "opted_out", "ended")
    await api.spend(70, category="data", roaming=True)
    if ending:
        await api.ok(ending[0], S + ending[1])
    await skip_the_failing(api)
    await until_empty(api, "network")
    assert acted_on(receiver) == (expected or ["cap.stopped usage", "cap.resumed reconciled"])
    assert receiver.taken[-1]["data"]["cap"] == "eu-roaming-data"


async def test_a_receiver_that_refuses_the_restatement_too_can_be_got_past(api, receiver, settings):
    await add(api, "network", receiver, STATES)
    refuse(receiver, "bar.lifted", "customer_service", "reconciled")
    await api.spend(500)
    await api.ok("DELETE", f"{S}/bar")
    await skip_the_failing(api)
    restated = (await api.events())[-1]["id"]
    _, _, errors = await call_command(settings, "webhook", "skip", "network", restated)
    assert "may now disagree" in errors
    await until_empty(api, "network")

    receiver.status_for = lambda event: 204
    await webhook(settings, "replay", "network", "--after", 0)  # which would end on the old bar
    await until_empty(api, "network")
    assert receiver.taken[-1]["type"] == "bar.lifted"


@both
async def test_a_bar_older_than_the_endpoint_is_not_the_last_that_it_acts_on(api, receiver):
    await api.spend(500)
    await add(api, "network", receiver, STATES)
    await api.ok("DELETE", f"{S}/bar")
    await until_empty(api, "network")
    await replay(api.ledger, "network", 0, "test")
    await until_empty(api, "network")
    assert acted_on(receiver) == [
        "bar.lifted customer_service",
        "bar.set usage",
        "bar.lifted reconciled",
    ]


@both
async def test_an_upgrade_reads_earlier_skips_from_the_audit_log(
    released_0_2_0, database_url, start
):
    entry = "1, 'cli:root', 'webhook.skip', 'webhook provisioning', 'event 17, bar.set'"
    columns = "at, actor, action, subject, detail, stamp"
    insert = f"INSERT INTO audit ({columns}) SELECT {entry}, max(stamp) + 1 FROM audit"
    await on_engine(database_url, lambda db: db.exec_driver_sql(insert))
    api = await start(smpp_url=None, caps="eu-roaming-data,premium")
    ids = [event["id"] for event in SAID_0_2_0["events"]]
    async with api.ledger.database.read() as db:
        assert await refusals.skipped_among(db, "provisioning", ids) == {17}
        assert (await endpoints.get(db, "provisioning")).added_after == 0
