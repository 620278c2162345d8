"""Predicting what a change or time would do, without doing it."""

from copy import copy

import pytest

from bot.limits.changes import change_limit, change_options
from bot.limits.consequences import predict
from bot.limits.forecast import bar_ends_at, limit_reached_at
from bot.limits.lifecycle.service import remove_service, set_service
from bot.values.money import EURO
from tests.limits.harness import (
    ELISA,
    KAYTTORAJA,
    REMINDER,
    SONERA,
    TELIA,
    Subscription,
    at,
    having_spent,
)

FLAGS = ("sets_bar", "lifts_bar", "stops_monitoring", "uses_raise", "needs_confirmation")


def told(line, rule, *arguments):
    before = copy(line.line), len(line.events)
    consequence = predict(line.account, lambda account: rule(account, *arguments))
    assert (line.line, len(line.events)) == before
    return " ".join([consequence.effect, *(flag for flag in FLAGS if getattr(consequence, flag))])


@pytest.mark.parametrize(
    ("plan", "spent", "new_limit", "expected"),
    [
        (KAYTTORAJA, 0, 1000, "unchanged"),
        (KAYTTORAJA, 450, 500, "changed"),
        (KAYTTORAJA, 1000, 1500, "scheduled"),
        (KAYTTORAJA, 500, 500, "scheduled stops_monitoring needs_confirmation"),
        (TELIA, 500, 500, "scheduled"),
        (TELIA, 1000, 1500, "changed lifts_bar uses_raise needs_confirmation"),
        (ELISA, 1000, 1500, "changed lifts_bar"),
        (ELISA, 500, 500, "changed sets_bar needs_confirmation"),
        (REMINDER, 600, 500, "changed"),
    ],
)
def test_a_change_from_1000_is_predicted(plan, spent, new_limit, expected):
    assert told(having_spent(spent, plan, 1000), change_limit, new_limit * EURO) == expected


def test_activation_and_cancelling_are_harmless_but_removal_and_a_fee_need_a_yes():
    assert told(Subscription(), set_service, 500 * EURO) == "activated"
    line = having_spent(600, KAYTTORAJA, 1000)
    assert told(line, remove_service) == "removed needs_confirmation"
    line.set_limit(500)
    assert told(line, change_limit, 1000 * EURO) == "cancelled"
    assert (
        told(Subscription(SONERA), change_options, {"roaming_bar": False})
        == "unchanged needs_confirmation"
    )


def test_a_consequence_stays_equal_until_usage_alters_the_outcome():
    line = Subscription(KAYTTORAJA, 1000)

    def lowering():
        return predict(line.account, lambda account: change_limit(account, 500 * EURO))

    first = lowering()
    line.use(499)
    assert lowering() == first
    line.use(1)
    assert lowering() != first


@pytest.mark.parametrize(
    ("spent", "now", "expected"),
    [
        (100, at("05-04") - 1, None),  # under three days
        (100, "05-04", at("05-16")),
        (100, "05-07 04:48", None),  # the limit would be reached just as the period ends
        (0, "05-10", None),
        (500, "05-10", None),
    ],
)
def test_the_pace_tells_when_the_limit_will_be_reached(spent, now, expected):
    line = having_spent(spent, KAYTTORAJA, now="05-01")
    assert limit_reached_at(line.line, at(now)) == expected


def test_the_pace_leaves_out_the_carry():
    line = having_spent(800, TELIA, now="04-05")
    line.go_to("05-05")
    line.use(100)
    assert limit_reached_at(line.line, at("05-05")) == at("05-09")


def test_there_is_no_forecast_while_monitoring_is_stopped():
    line = having_spent(600, KAYTTORAJA, 1000)
    line.set_limit(500)
    assert limit_reached_at(line.line, at("03-10")) is None


@pytest.mark.parametrize(
    ("plan", "spent", "expected"),
    [
        (KAYTTORAJA, 499, None),
        (KAYTTORAJA, 9000, at("04-01")),
        (TELIA, 1120, at("05-01")),
        (TELIA, 6000, at("2028-03-01")),
        (TELIA, 900_000, at("2177-03-01")),
    ],
)
def test_the_end_of_a_bar_is_predicted_through_the_carry(plan, spent, expected):
    line = having_spent(spent, plan)
    assert bar_ends_at(line.account) == expected
    assert line.spent == spent
