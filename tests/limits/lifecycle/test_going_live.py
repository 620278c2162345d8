"""Going live in the middle of a period."""

import pytest

from bot.limits.lifecycle.service import set_service
from bot.values.money import EURO, parse_amount
from storage.records import Opening
from tests.limits.harness import (
    ALL,
    BARRED,
    BARRING,
    KAYTTORAJA,
    REMINDER,
    TELIA,
    Subscription,
    at,
    having_spent,
    on,
)


def go_live(line, plan, since=None, spent=None, carried=None, barred=None, until=None):
    amounts = (each and parse_amount(each) for each in (spent, carried))
    opening = Opening(since and at(since), *amounts, barred)
    end = until and at(until)
    return line.do(set_service, 500 * EURO, plan, first_period_end=end, opening=opening)


def test_an_alert_that_the_old_system_sent_is_not_sent_again():
    line = Subscription()
    assert go_live(line, KAYTTORAJA, "2019-06-01", 410) == ["service.activated"]
    assert line.use(5) == []
    assert line.use(90, occurred="03-02 12:00") == BARRED


@pytest.mark.parametrize(
    ("now", "cycle_day", "since", "start", "end"),
    [
        ("03-05 12:00", 1, "2019-06-01", "03-01", "04-01"),
        ("03-05 12:00", 1, "03-03 09:00", "03-03 09:00", "04-01"),
        ("03-05 12:00", 31, "2019-06-01", "02-28", "03-31"),
        ("01-05 12:00", 15, "2019-06-01", "2026-12-15", "01-15"),
        ("03-01", 1, "02-27", "03-01", "04-01"),
    ],
)
def test_usage_counts_from_the_activation_or_the_periods_start(now, cycle_day, since, start, end):
    line = Subscription(now=now, cycle_day=cycle_day)
    go_live(line, KAYTTORAJA, since)
    line.use(1, occurred=at(start))
    line.use(2, occurred=at(start) - 1, roaming=True)
    assert (line.spent, line.outcome) == (1, "before_activation")
    assert (line.line.period_start, line.line.period_end) == (at(start), at(end))


def test_a_long_first_period_runs_from_the_past_activation():
    line = Subscription()
    go_live(line, TELIA, "02-20", until="04-01")
    assert (line.line.period_start, line.line.period_end) == (at("02-20"), at("04-01"))
    late = Subscription(now="03-20")
    assert late.refusal(go_live, late, TELIA, "03-02", until="05-01") == "first_period_not_allowed"


@on(*BARRING)
def test_a_balance_at_the_limit_bars_without_an_alert(plan):
    line = Subscription()
    assert go_live(line, plan, spent=500) == ["service.activated", "bar.set"]
    assert (line.events[-1].reason, line.use(1), line.may("call")) == ("opening", [], False)


@on(*BARRING)
def test_a_bar_that_was_lifted_stays_off(plan):
    line = Subscription()
    assert go_live(line, plan, spent=600, barred=False) == ["service.activated"]
    assert (line.use(1), line.barred) == ([], False)


@pytest.mark.parametrize("barred", [True, False])
def test_below_the_limit_the_spend_alone_decides_the_bar(barred):
    line = Subscription()
    assert go_live(line, KAYTTORAJA, spent=100, barred=barred) == ["service.activated"]
    assert line.use(400) == BARRED


@pytest.mark.parametrize(("spent", "then"), [(500, ["alert 100"]), (501, [])])
def test_a_reminder_was_told_only_above_its_amount(spent, then):
    line = Subscription()
    go_live(line, REMINDER, spent=spent, barred=True)
    assert (line.use(1), line.barred) == (then, False)


def test_the_balance_carries_on():
    line = Subscription()
    go_live(line, TELIA, spent=620, carried=120)
    assert (line.spent, line.carried) == (620, 120)
    assert (line.go_to("04-01"), line.carried) == (["bar.lifted"], 120)


def test_a_bar_left_by_a_removed_service_is_not_set_twice():
    line = having_spent(500, KAYTTORAJA)
    line.remove()
    assert go_live(line, KAYTTORAJA, spent=500) == ["service.activated"]


@on(*ALL)
def test_a_repeat_changes_nothing(plan):
    line = having_spent(10, plan)
    assert (go_live(line, plan, "2019-06-01", 900, 100), line.spent) == ([], 10)


@pytest.mark.parametrize(
    ("given", "code"),
    [
        ({"since": "03-05 12:01"}, "active_since_in_future"),
        ({"spent": -1}, "invalid_opening_spent"),
        ({"spent": 5, "carried": 6}, "invalid_opening_carried"),
        ({"spent": 5, "carried": -1}, "invalid_opening_carried"),
    ],
)
def test_an_impossible_opening_is_refused(given, code):
    line = Subscription()
    assert line.refusal(go_live, line, TELIA, **given) == code
