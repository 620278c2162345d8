from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bot.values.instants import HOUR, InstantError, format_instant, from_datetime, parse_instant

HELSINKI = ZoneInfo("Europe/Helsinki")


@pytest.mark.parametrize(
    ("text", "micros"),
    [
        ("2001-09-09T01:46:40Z", 10**15),
        ("2001-09-09t01:46:40z", 10**15),
        ("2001-09-09 04:46:40+03:00", 10**15),
        ("2001-09-09T04:46:40+0300", 10**15),
        ("2001-09-08T22:16:40-03:30", 10**15),
        ("2001-09-09T01:46:40.5Z", 10**15 + 500_000),
        ("2001-09-09T01:46:40.999999999Z", 10**15 + 999_999),
    ],
)
def test_an_instant_is_microseconds_since_1970_in_utc(text, micros):
    assert parse_instant(text) == micros


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        ("2027-03-10T08:15:00", "no zone"),
        ("2027-03-10", "no zone"),
        ("1969-12-31T00:00:00Z", "out of range"),
        ("9999-12-31T23:59:59-23:00", "out of range"),
        ("2027-02-29T00:00:00Z", "not an RFC 3339"),
        ("2027-03-10T08.15+02:00", "not an RFC 3339"),
        ("2027-03-10T08:15:00+02:99", "not an RFC 3339"),
        ("10.3.2027 8:15", "not an RFC 3339"),
        (1_800_000_000, "not an RFC 3339"),
        (None, "not an RFC 3339"),
    ],
)
def test_what_names_no_one_moment_is_refused_with_the_cause(value, cause):
    with pytest.raises(InstantError, match=cause):
        parse_instant(value)


def test_the_hour_that_autumn_repeats_is_two_hours():
    first = from_datetime(datetime(2027, 10, 31, 3, 30, tzinfo=HELSINKI))
    second = from_datetime(datetime(2027, 10, 31, 3, 30, tzinfo=HELSINKI, fold=1))
    assert second - first == HOUR
    assert format_instant(first, HELSINKI) == "2027-10-31T03:30:00+03:00"
    assert format_instant(second, HELSINKI) == "2027-10-31T03:30:00+02:00"


@given(st.integers(0, 2 * 10**17), st.sampled_from([UTC, HELSINKI, ZoneInfo("Asia/Kathmandu")]))
def test_any_instant_survives_writing_and_reading(instant, zone):
    assert parse_instant(format_instant(instant, zone)) == instant
