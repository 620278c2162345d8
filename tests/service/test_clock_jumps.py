"""A system clock that is moved: a real service's by libfaketime, and this process's by a patch."""

import json
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from bot.imports.watch import watcher as watching
from bot.ledger import clock as system_clock
from bot.ledger import clock_skew
from bot.values.instants import DAY, HOUR, MINUTE
from tests.api.test_metrics import scrape
from tests.delivery.webhooks.steps import OTHER
from tests.support.endpoint import run_endpoint
from tests.support.rows import contents
from tests.support.service import LINE, as_process, call_command, in_process, until
from tests.support.system import require


@pytest.fixture
def settings(settings):
    return {name: value for name, value in settings.items() if name != "test_clock"}


@pytest.fixture
def set_clock(tmp_path, monkeypatch):
    """Sets the clock of every process started from now on, by an offset such as +2h."""
    found = next(Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"), None)
    monkeypatch.setenv("LD_PRELOAD", str(require(found, "faketime is not installed")))
    monkeypatch.setenv("FAKETIME_TIMESTAMP_FILE", str(tmp_path / "offset"))
    monkeypatch.setenv("FAKETIME_CACHE_DURATION", "1")
    monkeypatch.setenv("FAKETIME_DONT_FAKE_MONOTONIC", "1")
    monkeypatch.setenv("NO_FAKE_STAT", "1")  # or all cached bytecode would look stale

    def set_clock(offset):
        (tmp_path / "new").write_text(offset)
        (tmp_path / "new").replace(tmp_path / "offset")

    set_clock("+0")
    return set_clock


def from_now(**delta):
    return (datetime.now(UTC) + timedelta(**delta)).isoformat()


async def unready(api):
    status, answer = await api.request("GET", "/readyz")
    return answer["detail"] if status == 503 else None


async def test_a_jump_of_a_year_closes_nothing_and_counting_goes_on(set_clock, shift, settings):
    async with run_endpoint() as endpoint, as_process(settings | endpoint.settings) as api:
        cycle_day = (datetime.now(UTC) + timedelta(days=14)).day
        before = await api.add_line(cycle_day=cycle_day)
        await api.spend(400, occurred_at=from_now())
        set_clock("+365d")
        assert "jumped 365 days forward" in await until(lambda: unready(api))
        assert (await scrape(api))["clock_in_doubt"] == 1

        now = api.record(100, occurred_at=from_now())
        future = api.record(1, occurred_at=from_now(days=365))
        status, answer = await api.request("POST", "/v1/usage", {"records": [future, now]})
        assert (status, answer["code"]) == (503, "clock_in_doubt")
        await until(lambda: len(endpoint.taken) == 4)  # signed with a time that it accepts
        assert endpoint.taken[-1]["type"] == "bar.set"

        shift(365 * DAY)
        system_clock.SYSTEM_CLOCK.believe()  # as a command that starts now does
        status, _, errors = await call_command(settings, "erase", LINE, "--yes")
        assert (status, "nothing was changed" in errors, "jumped" in errors) == (1, True, True)
        shown = json.loads((await call_command(settings, "show", LINE, "--json"))[1])
        assert shown == await api.line() == before | {"spent": "500.00", "barred": True}

        set_clock("+0")
        shift(0)
        system_clock.SYSTEM_CLOCK.believe()
        await until(lambda: "has come back" in "".join(api.log))
        assert await unready(api) is None
        answer = await api.post_usage(future, now)
        assert (answer["duplicates"], answer["rejected"][0]["code"]) == (1, "in_future")
        assert (await call_command(settings, "token", "create", "a", "--scope", "read"))[0] == 0
        assert "jumped" in "".join(api.log)


@pytest.fixture
def shift(monkeypatch):
    """Moves this process's system clock by so many microseconds from the true one."""
    readings = system_clock._readings

    def shift(micros):
        monkeypatch.setattr(
            system_clock, "_readings", lambda: (readings()[0] + micros, readings()[1])
        )

    yield shift
    monkeypatch.undo()
    system_clock.SYSTEM_CLOCK.believe()


def test_steps_of_up_to_an_hour_are_followed_and_a_greater_one_is_not(shift):
    clock = system_clock.SystemClock()
    start, _ = clock.read()
    for minutes, followed in ((59, 59), (118, 118), (180, 118), (57, 118), (100, 100)):
        shift(minutes * MINUTE)
        now, jump = clock.read()
        assert (round((now - start) / MINUTE), round(jump / MINUTE)) == (
            followed,
            minutes - followed,
        )


async def test_a_step_back_is_followed_and_holds_up_no_retry(shift, start):
    shift(30 * MINUTE)
    async with run_endpoint() as endpoint:
        endpoint.status_for = lambda _: 500 if len(endpoint.posted) == 2 else 200
        api = await start(**endpoint.settings, test_clock=None, smpp_url=None)
        await api.add_line(OTHER, None)
        shift(0)
        await api.add_line()
        await api.spend(400, occurred_at=from_now())
        await until(lambda: len(endpoint.taken) == 2)
    assert (len(endpoint.posted), await unready(api)) == (3, None)
    assert endpoint.taken[-1]["type"] == "alert.raised"
    assert datetime.fromisoformat(endpoint.taken[-1]["at"]) < datetime.now(UTC)


@pytest.mark.both_databases
async def test_a_restart_believes_the_clock_unless_it_is_behind_what_is_stored(shift, settings):
    async with in_process(settings) as api:
        shift(3 * HOUR)
        assert "jumped 3.0 hours forward" in await unready(api)
    async with in_process(settings) as api:
        assert await unready(api) is None
        await api.add_line()
        shift(0)
        assert "jumped 3.0 hours back" in await unready(api)
    async with run_endpoint() as endpoint, in_process(settings | endpoint.settings) as api:
        assert "3.0 hours behind the latest time stored" in await unready(api)
        for call in (["clock"], ["check"], ["webhook", "rotate", "default"]):
            status, output, errors = await call_command(settings | endpoint.settings, *call)
            assert (status, "behind" in output + errors) == (1, True)
        assert (await call_command(settings, "clock", "--accept"))[0] == 0
        assert await unready(api) is None
        await until(lambda: endpoint.taken)


def start_anew_at(shift, micros):
    shift(micros)
    system_clock.SYSTEM_CLOCK.believe()


async def leave_a_barred_line(settings):
    async with in_process(settings) as api:
        await api.add_line(cycle_day=(datetime.now(UTC) + timedelta(days=14)).day)
        await api.spend(500, occurred_at=from_now())


@pytest.mark.both_databases
@pytest.mark.parametrize("is_right", [False, True])
async def test_a_start_a_year_ahead_does_nothing_until_the_clock_is_set_or_accepted(
    shift, settings, smsc, caplog, is_right
):
    await leave_a_barred_line(settings)
    shift(365 * DAY)
    async with in_process(settings | {"smpp_url": smsc.url}) as api:
        before = await contents(api.ledger.database)
        assert "365 days past the latest time stored" in await unready(api)
        assert "clock --accept" in caplog.text
        assert (await scrape(api))["clock_in_doubt"] == 1
        status, answer = await api.request("POST", "/v1/usage", {"records": [api.record(1)]})
        assert (status, answer["code"]) == (503, "clock_in_doubt")
        for call in (["clock"], ["erase", LINE, "--yes"]):
            status, _, errors = await call_command(settings, *call)
            assert (status, "365 days past" in errors) == (1, True)
        assert ((await api.line())["barred"], api.service.transport.is_up) == (True, False)
        assert await contents(api.ledger.database) == before

        if is_right:
            assert (await call_command(settings, "clock", "--accept"))[0] == 0
        else:
            shift(0)

        async def is_ready():
            return await unready(api) is None

        await until(is_ready)
        assert (await api.line())["barred"] != is_right


async def test_a_shorter_gap_is_downtime_and_is_logged(shift, settings, caplog):
    await leave_a_barred_line(settings)
    shift(40 * DAY)
    async with in_process(settings | {"longest_downtime_days": 41}) as api:
        assert (await unready(api), (await api.line())["barred"]) == (None, False)
    assert "for 40 days. That is taken as downtime" in caplog.text


async def test_a_restore_accepts_the_time_since_its_backup(shift, settings, tmp_path):
    await leave_a_barred_line(settings)
    assert (await call_command(settings, "backup", tmp_path / "old.db"))[0] == 0
    start_anew_at(shift, 90 * DAY)
    assert (await call_command(settings, "restore", tmp_path / "old.db"))[0] == 0
    async with in_process(settings) as api:
        assert await unready(api) is None


async def test_a_command_ahead_of_a_running_service_changes_nothing(shift, settings, monkeypatch):
    await leave_a_barred_line(settings)
    token = ("token", "create", "a", "--scope", "read")
    async with as_process(settings) as api:
        start_anew_at(shift, 20 * DAY)
        for call in (token, ["clock", "--accept"]):
            status, _, errors = await call_command(settings, *call)
            assert (status, "20 days ahead of the running service's" in errors) == (1, True)
        assert ((await api.line())["barred"], await unready(api)) == (True, None)
    # The service was killed, so its last heartbeat is still stored.
    monkeypatch.setattr(clock_skew, "_WAIT_FOR_HEARTBEAT_S", 0.1)
    assert (await call_command(settings, *token))[0] == 0


async def test_a_file_with_a_record_from_the_future_is_kept_for_later(
    shift, start, tmp_path, caplog, monkeypatch
):
    monkeypatch.setattr(watching, "_AFTER_FAULT_S", 0.1)
    (folder := tmp_path / "in").mkdir()
    api = await start(watch_dir=folder, watch_quiet_s=0.01, smpp_url=None, test_clock=None)
    await api.add_line()
    shift(3 * HOUR)
    rows = [f"{name},{LINE},1,call,{from_now(hours=hours)}" for name, hours in (("a", 3), ("b", 0))]
    (folder / "usage.csv").write_text(
        "\n".join(["id,msisdn,amount,category,occurred_at", *rows, ""])
    )
    await until(lambda: "will be tried again" in caplog.text)
    assert ((await api.line())["spent"], "Traceback" in caplog.text) == ("1.00", False)
    assert not [*folder.glob("done/*"), *folder.glob("failed/*")]

    system_clock.SYSTEM_CLOCK.believe()  # as a restart does
    await until(lambda: [*folder.glob("done/*")])
    assert (await api.line())["spent"] == "2.00"


async def test_a_test_clock_takes_no_notice(shift, start):
    api = await start(test_clock="2027-03-05T12:00:00+02:00", smpp_url=None)
    await api.add_line()
    shift(3 * HOUR)
    assert await unready(api) is None
    answer = await api.post_usage(api.record(1, occurred_at="2027-03-06T12:00:00+02:00"))
    assert answer["rejected"][0]["code"] == "in_future"
