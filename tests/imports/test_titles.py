"""A title changes the reading only if it states the zone or the unit of the rows."""

from zoneinfo import ZoneInfo

import pytest

from bot.imports.cells import words
from bot.imports.errors import FileError
from bot.imports.summary import reading_remarks
from bot.values.instants import parse_instant
from tests.support.files import HEADER, NOON, read, row, summary_of, usage_csv

AT = parse_instant(NOON)
LONDON = ZoneInfo("Europe/London")


def titled(title, time="12:00", header=HEADER):
    return f"{title}\n{usage_csv(row('a', at=f'2027-03-09 {time}'), header=header)}".encode()


def remarks(content, **options):
    return " ".join(reading_remarks(summary_of(content, **options)))


@pytest.mark.parametrize(
    "title",
    [
        *("Calls to America/New_York", "Roaming in Europe/London", "Calls to London (GMT)"),
        *("Destination zone: Asia/Tokyo", "Puhelut kohteeseen Asia/Tokyo", "March (EST)"),
        *("Printed 10.3.2027 04:00 (UTC)", "Exported at 04:00 in UTC", "Times are not in UTC"),
        *("Exported on $HOSTNAME", "SEK Report", "Result: NOK 1250", "Rounded to cents"),
        *("Invoices in SEK are sent separately", "Prices in USD are converted to euros"),
        *("Samtal till Sverige faktureras ej: SEK", "Summat eivät ole sentteinä"),
    ],
)
def test_a_mention_changes_nothing_and_is_quoted(title):
    [record], rejected = read(titled(title))
    assert (record.occurred_at, record.amount_micros, rejected) == (AT, 1_500_000, [])
    assert f'The title "{title}" mentions' in remarks(titled(title))


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (titled("March"), "in Europe/Helsinki, the service's own zone."),
        (titled("Times are UTC"), 'in UTC, as the title "Times are UTC" says.'),
        (titled("", header=HEADER.replace("occurred_at", "Time (UTC)")), "as their heading says."),
        (titled("", "12:00,UTC", f"{HEADER},tz"), 'in the zone that "tz" gives each row.'),
    ],
)
def test_the_summary_says_where_the_zone_came_from(content, expected):
    assert remarks(content).endswith(expected)


def test_the_summary_names_no_zone_if_every_time_has_its_own():
    assert remarks(titled("Times are UTC", "12:00+02:00")) == ""


@pytest.mark.parametrize(
    "title", ["", "Times are CET", "Times in Pacific time", "Times are UTC\nTime zone: CET"]
)
def test_a_given_zone_wins_over_any_title(title):
    [record], _ = read(titled(title, "10:00"), given_zone=LONDON)
    assert record.occurred_at == AT
    assert "in Europe/London, as --zone says" in remarks(titled(title), given_zone=LONDON)


def test_a_given_zone_leaves_alone_a_time_that_has_one():
    [record], _ = read(titled("", "12:00+02:00"), given_zone=LONDON)
    assert record.occurred_at == AT


def test_titles_that_state_two_zones_refuse_the_file():
    with pytest.raises(FileError, match="several time zones"):
        read(titled("Times are UTC\nTime zone: CET"))


def test_an_operators_file_may_keep_the_keys_of_earlier_releases(tmp_path, monkeypatch):
    (tmp_path / "en").mkdir()
    (tmp_path / "en/columns.toml").write_text('[title]\nmade = ["run"]\namounts = ["fees"]\n')
    monkeypatch.setattr(words, "own_locales", lambda: tmp_path)
    assert words.all_words.__wrapped__()["title"]["fees"] == "amounts"
