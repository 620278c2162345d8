"""The excess, and calls to customer service, that move on to later periods."""

import pytest

from tests.limits.harness import (
    ALL,
    BARRED,
    CARRYING,
    ELISA,
    KAYTTORAJA,
    PLANS,
    SONERA,
    TELIA,
    Subscription,
    at,
    having_spent,
    on,
)


@on(*ALL)
def test_the_excess_is_carried_on_the_three_saldosopimus_plans(plan):
    line = having_spent(530, plan)
    line.go_to("04-01")
    assert line.spent == line.carried == (30 if plan in CARRYING else 0)


def test_only_telia_and_sonera_invoice_the_carry_later_too():
    assert {name for name, plan in PLANS.items() if plan.carry_invoiced} == {TELIA, SONERA}


@on(*CARRYING)
def test_room_left_under_the_limit_is_not_carried(plan):
    line = having_spent(100, plan)
    line.go_to("04-01")
    assert line.spent == 0


@on(*CARRYING)
def test_a_carry_equal_to_the_limit_keeps_the_bar_with_one_alert_and_no_gap(plan):
    line = having_spent(1000, plan)
    assert line.go_to("04-01") == ["alert 100"]
    assert line.events[-1].data["already_barred"] is True
    assert line.line.barred_at == at("03-05 12:00")


@on(*CARRYING)
def test_a_carry_just_under_the_limit_lifts_the_bar_and_warns(plan):
    assert having_spent("999.999999", plan).go_to("04-01") == ["bar.lifted", "alert 80"]


def test_the_carry_is_measured_from_the_limit_at_the_periods_end():
    line = having_spent(1100, TELIA)
    line.set_limit(1000)
    line.set_limit(500)  # waits for April
    line.go_to("04-01")
    assert (line.spent, line.limits) == (100, (500, None))
    line.use(10, occurred="03-05 12:00")
    assert line.spent == 110


def test_the_bar_of_a_new_period_is_judged_by_the_limit_that_waited():
    line = having_spent(1600, TELIA, 1000)
    line.set_limit(500)
    assert line.go_to("04-01") == ["limit.changed", "alert 100"]


@on(*CARRYING)
def test_a_late_record_chains_through_every_closed_period_and_may_bar_the_present(plan):
    line = having_spent(400, plan)
    line.go_to("04-10")
    line.use(450)
    line.go_to("06-02")
    assert line.use(600, occurred="03-20") == []  # 500 into April, 450 into May, none into June
    assert line.use(550, occurred="04-01") == BARRED
    assert (line.spent, line.carried) == (500, 500)


def test_a_line_remembers_a_year_of_periods_and_bars_but_not_for_ever():
    line = Subscription(TELIA)
    for year in (2028, 2029, 2030):
        for month in range(1, 13):
            line.go_to(f"{year}-{month:02}-02")
            line.use(500)
    assert 13 <= len(line.line.past.periods) <= 15
    assert 13 <= len(line.line.past.bars) <= 15
    line.use(7, "care_call", occurred="2029-12-20")
    assert (line.outcome, line.spent) == ("deferred", 507)


@on(TELIA, SONERA)
def test_a_care_call_made_while_barred_counts_in_the_next_period(plan):
    line = having_spent(510, plan)
    line.use(7, "care_call")
    line.use(1, "call")
    assert line.spent == 511
    line.go_to("04-01")
    assert (line.spent, line.carried) == (18, 18)
    line.void(1)
    assert (line.spent, line.carried) == (11, 11)
    line.go_to("05-01")
    assert line.spent == 0


@on(*CARRYING)
def test_a_record_from_just_past_the_boundary_adds_to_the_carry(plan):
    line = having_spent(530, plan)
    line.go_to("03-31 23:58")
    line.use(7, occurred="04-01 00:01")
    line.go_to("04-01 00:02")
    assert (line.spent, line.carried) == (37, 30)


@on(KAYTTORAJA, ELISA)
def test_on_the_other_plans_such_a_call_counts_at_once(plan):
    line = having_spent(510, plan)
    line.use(7, "care_call")
    assert line.spent == 517


@pytest.mark.parametrize(
    ("occurred", "deferred"),
    [(at("03-10") - 1, False), (at("03-10"), True), (at("03-12") - 1, True), (at("03-12"), False)],
)
@pytest.mark.parametrize("arrives", ["03-15", "04-02"])
def test_it_is_the_moment_of_the_call_that_decides_not_its_arrival(occurred, deferred, arrives):
    line = Subscription(TELIA)
    line.go_to("03-10")
    line.use(520)
    line.go_to("03-12")
    line.set_limit(1000)
    line.go_to(arrives)
    line.use(7, "care_call", occurred=occurred)
    line.go_to("04-03")
    assert line.spent == line.carried == (7 if deferred else 0)


def test_a_care_call_from_before_a_standing_bar_counts_at_once():
    line = Subscription(TELIA)
    line.go_to("03-10")
    line.use(500)
    line.use(7, "care_call", occurred=at("03-10") - 1)
    assert line.spent == 507


def test_a_barred_care_call_two_periods_late_joins_the_period_after_its_own():
    line = having_spent(500, TELIA)
    line.go_to("04-02")
    line.use(498)
    line.go_to("05-02")
    line.use(7, "care_call", occurred="03-20")
    assert line.spent == 5


@pytest.mark.parametrize(("occurred", "spent"), [(at("04-01") - 1, 0), (at("04-01"), 30)])
def test_a_late_record_finds_its_own_among_the_closed_periods(occurred, spent):
    line = Subscription(TELIA)
    line.go_to("05-02")
    line.use(530, occurred=occurred)
    assert line.spent == spent


def test_a_plan_without_carry_stores_no_closed_period():
    line = having_spent(600, KAYTTORAJA)
    line.go_to("05-02")
    assert line.line.past.periods == ()
