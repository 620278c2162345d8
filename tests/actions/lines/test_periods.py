import pytest

from bot.config.plan_files import PlanError
from bot.config.settings import Settings, SettingsError
from bot.ledger import clock
from bot.ledger.opening import open_ledger
from tests.support.service import LINE, base_settings, in_process, until

pytestmark = pytest.mark.both_databases


async def test_on_real_time_a_period_closes_by_itself_without_any_traffic(start, smsc, monkeypatch):
    now = [clock.wall_time()]
    monkeypatch.setattr(clock, "wall_time", lambda: now[0])
    api = await start(test_clock=None)
    line = await api.add_line()
    await api.spend(500, occurred_at=line["period_start"])
    await smsc.phone(LINE).receive()

    now[0] += 32 * 24 * 3600 * 10**6
    await smsc.phone(LINE).receive()
    lifted = (await api.events())[-1]
    assert (lifted["type"], lifted["at"]) == ("bar.lifted", line["period_end"])


async def test_after_downtime_every_missed_period_is_closed_in_order(settings):
    async with in_process(settings) as api:
        await api.add_line(plan="telia-saldosopimus")
        await api.spend(1120)
    async with in_process(settings | {"test_clock": "2027-06-10T00:00:00Z"}) as api:

        async def closed():
            found = await api.events()
            return found if found[-1]["type"] == "bar.lifted" else None

        assert [(e["type"], e["at"][:10]) for e in (await until(closed))[3:]] == [
            ("alert.raised", "2027-04-01"),
            ("bar.lifted", "2027-05-01"),
        ]
        line = await api.line()
        assert (line["spent"], line["period_start"]) == ("0.00", "2027-06-01T00:00:00+03:00")


async def test_moving_the_clock_answers_once_every_line_is_closed(api, monkeypatch):
    monkeypatch.setattr("bot.actions.lines.periods.SLICE", 2)
    for index in range(7):
        await api.add_line(f"+35840123400{index}")
        await api.spend(500, f"+35840123400{index}")
    await api.move_clock("2027-04-01T00:00:00+03:00")
    assert (await api.event_types()).count("bar.lifted") == 7


async def test_the_clock_moves_only_forward_and_a_restart_keeps_it(settings):
    async with in_process(settings) as api:
        await api.move_clock("2027-03-20T12:00:00+02:00")
        await api.move_clock("2027-03-20T12:00:00+02:00")
        status, problem = await api.request(
            "PUT", "/v1/test-clock", {"now": "2027-03-19T00:00:00Z"}
        )
        assert (status, problem["code"]) == (409, "clock_backwards")
    async with in_process(settings) as api:
        assert (await api.add_line())["period_start"] == "2027-03-20T12:00:00+02:00"


async def test_without_a_test_clock_the_route_is_not_found(start):
    api = await start(test_clock=None)
    assert (await api.request("PUT", "/v1/test-clock", {"now": "2099-01-01T00:00:00Z"}))[0] == 404


@pytest.mark.parametrize("made, used", [({}, {"test_clock": None}), ({"test_clock": None}, {})])
async def test_a_database_refuses_the_other_kind_of_clock(database_url, made, used):
    async with open_ledger(Settings(**base_settings(database_url, **made))):
        pass
    with pytest.raises(SettingsError, match="SALDOBOT_TEST_CLOCK"):
        async with open_ledger(Settings(**base_settings(database_url, **used))):
            pass


@pytest.mark.parametrize("only_its_bar_is_left", [False, True])
async def test_starting_without_a_plan_that_lines_use_is_refused(
    settings, tmp_path, only_its_bar_is_left
):
    (tmp_path / "own.toml").write_text('extends = "telia-kayttoraja"')
    async with in_process(settings | {"plans_dir": tmp_path}) as api:
        await api.add_line(plan="own")
        if only_its_bar_is_left:
            await api.spend(500)
            await api.ok("DELETE", f"/v1/subscriptions/{LINE}/service")
    with pytest.raises(PlanError, match="the plan own"):
        async with open_ledger(Settings(**settings)):
            pass
