"""Where periods begin and end, and how they close."""

from calendar import monthrange
from dataclasses import replace
from datetime import date, time
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bot.limits.periods import following_boundary, local_day, next_boundary
from bot.values.instants import HOUR, format_instant, to_datetime
from tests.limits.harness import (
    HELSINKI,
    KAYTTORAJA,
    TELIA,
    Subscription,
    at,
    having_spent,
    label,
)


@pytest.mark.parametrize("cycle_day", range(1, 32))
def test_periods_tile_time_across_daylight_saving_and_leap_years(cycle_day):
    line = Subscription(KAYTTORAJA, now="2026-12-31 23:59", cycle_day=cycle_day)
    for year in range(2027, 2033):
        for month in range(1, 13):
            end = line.line.period_end
            local = to_datetime(end, HELSINKI)
            assert local.date() == date(year, month, min(cycle_day, monthrange(year, month)[1]))
            assert local.time() == time(0)
            line.go_to(end - 1)
            assert line.line.period_end == end
            line.go_to(end)
            assert line.line.period_start == end


# In Santiago, Havana and Beirut the clocks change at midnight itself.
ZONES = ["Europe/Helsinki", "UTC", "America/Santiago", "America/Havana", "Asia/Beirut"]


@given(
    st.integers(at("2020-01-01"), at("2101-01-01")),
    st.integers(1, 31),
    st.sampled_from(ZONES).map(ZoneInfo),
)
def test_in_any_zone_the_next_boundary_is_the_first_moment_of_a_day(after, cycle_day, zone):
    end = next_boundary(after, cycle_day, zone)
    day = local_day(end, zone)
    assert 0 < end - after <= (31 * 24 + 1) * HOUR
    assert day.day == min(cycle_day, monthrange(day.year, day.month)[1])
    assert (day - local_day(end - 1, zone)).days == 1
    assert next_boundary(end - 1, cycle_day, zone) == end


def test_a_day_without_a_midnight_begins_when_the_clocks_jump():
    zone = ZoneInfo("America/Havana")
    end = next_boundary(at("03-01"), 14, zone)
    assert format_instant(end, zone) == "2027-03-14T01:00:00-04:00"


def test_a_short_month_uses_its_last_day_and_the_next_returns_to_the_cycle_day():
    line = Subscription(KAYTTORAJA, now="01-31", cycle_day=31)
    assert format_instant(line.line.period_end, HELSINKI) == "2027-02-28T00:00:00+02:00"
    line.go_to("02-28")
    assert format_instant(line.line.period_end, HELSINKI) == "2027-03-31T00:00:00+03:00"


def test_a_changed_cycle_day_leaves_the_current_periods_end_alone():
    line = having_spent(500, KAYTTORAJA)
    line.update(cycle_day=15)
    assert line.go_to("03-31") == []
    assert line.go_to("04-01") == ["bar.lifted"]
    assert line.line.period_end == at("04-15")


def test_after_downtime_every_missed_period_closes_in_order_at_its_own_instant():
    line = having_spent(1950, TELIA)
    line.events.clear()
    line.go_to("08-20")
    assert [(label(event), event.at) for event in line.events] == [
        ("alert 100", at("04-01")),
        ("alert 100", at("05-01")),
        ("bar.lifted", at("06-01")),
        ("alert 80", at("06-01")),
    ]
    assert {(event.actor, event.reason) for event in line.events} == {("clock", "new_period")}
    assert (line.spent, line.line.period_start) == (0, at("08-01"))


@pytest.mark.parametrize(
    ("zone", "next_end"),
    [
        ("Europe/Stockholm", "2027-05-01T00:00:00+02:00"),
        ("Pacific/Pago_Pago", "2027-05-01T00:00:00-11:00"),
        ("Asia/Tokyo", "2027-05-01T00:00:00+09:00"),
    ],
)
def test_a_changed_zone_keeps_the_periods_end_and_makes_no_short_period(zone, next_end):
    line = Subscription(KAYTTORAJA)
    line.account.rules = replace(line.account.rules, zone=ZoneInfo(zone))
    line.go_to("04-02")
    assert line.line.period_start == at("04-01")
    assert format_instant(line.line.period_end, ZoneInfo(zone)) == next_end


def test_a_cycle_day_one_later_still_makes_a_period_of_one_day():
    assert following_boundary(at("04-01"), 2, HELSINKI) == at("04-02")
