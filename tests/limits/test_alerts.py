"""Alerts and the bar."""

import pytest

from tests.limits.harness import (
    ALL,
    BARRED,
    BARRING,
    CARRYING,
    ELISA,
    KAYTTORAJA,
    PLANS,
    REMINDER,
    TELIA,
    Subscription,
    at,
    having_spent,
    on,
)


@on(*BARRING)
@pytest.mark.parametrize(("limit", "warning"), [(500, 400), (1000, 800), (1500, 1200)])
def test_each_threshold_is_reached_at_equality_and_fires_once(plan, limit, warning):
    line = Subscription(plan, limit, now="03-05 03:00", marketing=False)  # at night, after STOP
    assert line.use(f"{warning - 1}.999999") == []
    assert line.use("0.000001") == ["alert 80"]
    assert line.use(f"{limit - warning - 1}.999999") == []
    assert line.use("0.000001") == BARRED
    assert line.use(1000) == []


def test_the_reminder_needs_more_than_the_amount_by_however_little():
    line = Subscription(REMINDER, 75)
    assert line.use(75) == []
    assert line.use("0.000001") == ["alert 100"]


@on(*BARRING)
def test_one_step_past_both_thresholds_gives_only_the_bar_and_no_warning_later(plan):
    line = Subscription(plan)
    assert line.use(500) == BARRED
    line.replace(400)
    assert line.use(1) == []


@on(*ALL)
def test_a_new_period_arms_the_alerts_again(plan):
    line = Subscription(plan)
    first = line.use(400) + line.use("100.01")
    line.go_to("04-01")
    assert line.use(400) + line.use("100.01") == first != []


@on(*CARRYING)
def test_a_change_of_the_limit_in_force_arms_the_alerts_again(plan):
    line = having_spent(900, plan)
    assert line.set_limit(1000) == ["limit.changed", "bar.lifted", "alert 80"]
    assert line.use(100) == BARRED


def test_a_limit_that_only_waits_arms_nothing():
    line = having_spent(400, KAYTTORAJA)
    line.set_limit(1000)
    assert line.use(1) == []


@on(*CARRYING)
def test_a_raise_only_up_to_the_spend_leaves_the_bar_and_says_so(plan):
    line = having_spent(1000, plan)
    assert line.set_limit(1000) == ["limit.changed", "alert 100"]
    assert line.barred


def test_no_change_of_limit_touches_the_bar_of_kayttoraja():
    line = having_spent(1000, KAYTTORAJA, 1000)
    line.set_limit(1500)
    line.set_limit(500)
    assert line.barred
    line = having_spent(1000, KAYTTORAJA, 1000)
    line.set_limit(500)
    assert (line.set_limit(1000), line.barred) == (["limit.scheduled"], True)


@on(*BARRING)
def test_a_bar_that_customer_service_lifted_stays_off_for_the_period(plan):
    line = having_spent(500, plan)
    assert line.lift("paid in advance") == ["bar.lifted"]
    lifted = line.events[-1]
    assert lifted.reason == "customer_service"
    assert lifted.data == {"plan": plan, "note": "paid in advance"}
    assert line.use(600) == []
    assert line.may("call")
    assert line.go_to("04-01") == (BARRED if plan in CARRYING else [])


def test_a_lifted_bar_returns_when_a_change_of_limit_arms_the_alert():
    line = having_spent(1100, ELISA)
    line.lift()
    assert line.set_limit(1000) == ["limit.changed", *BARRED]


def test_only_elisas_bar_ends_with_advice_to_restart_the_phone():
    assert [name for name, plan in PLANS.items() if plan.restart_after_bar] == [ELISA]


def test_an_alert_tells_its_cause_and_keeps_the_figures_of_its_moment():
    line = having_spent(530, TELIA)
    line.go_to("04-02")
    line.use("470.5")
    alert, bar = line.events[-2:]
    line.use(99)
    assert "call" in bar.data.pop("traffic") and "call" in bar.data.pop("traffic_abroad")
    assert bar.data == {
        "plan": TELIA,
        "spent": "500.50",
        "carried": "30.00",
        "limit": "500.00",
        "extra": "0.00",
        "period_end": "2027-05-01T00:00:00+03:00",
        "record": "r2",
    }
    assert alert.data == {"percent": 100, "already_barred": False, **bar.data}
    assert (alert.at, alert.actor, alert.reason) == (at("04-02"), "test", "usage")
    assert (alert.line.spent_micros, alert.line.barred) == (500_500_000, True)
