"""Which records count, and in which period."""

from decimal import Decimal

import pytest

from tests.limits.harness import (
    ALL,
    BARRED,
    BARRING,
    ELISA,
    KAYTTORAJA,
    REMINDER,
    SONERA,
    TELIA,
    Subscription,
    at,
    having_spent,
    on,
)


def test_money_adds_up_exactly_to_the_millionth():
    line = Subscription(KAYTTORAJA)
    for _ in range(3999):
        line.use("0.1")
    assert line.use("0.099999") == []
    assert line.spent == Decimal("399.999999")
    assert line.use("0.000001") == ["alert 80"]


@on(*ALL)
def test_usage_counts_and_fees_and_credits_never_do(plan):
    line = Subscription(plan)
    for category in ("call", "sms", "mms", "data", "premium", "content", "care_call"):
        line.use(1, category)
        assert line.outcome == "counted"
    for euros, category in ((900, "fee"), (-5, "credit"), (5, "credit")):
        assert line.use(euros, category) == []
        assert (line.spent, line.outcome) == (7, "not_usage")


@pytest.mark.parametrize(
    ("plan", "spent"), [(KAYTTORAJA, 10), (TELIA, 0), (SONERA, 0), (ELISA, 10), (REMINDER, 10)]
)
def test_roaming_counts_except_on_telias_and_soneras_saldosopimus(plan, spent):
    line = Subscription(plan)
    line.use(10, roaming=True)
    assert (line.spent, line.outcome) == (spent, "counted" if spent else "roaming_not_counted")


@on(*ALL)
def test_usage_from_before_activation_never_counts(plan):
    line = Subscription()
    assert (line.use(900), line.outcome) == ([], "no_service")
    line.activate(plan)
    just_before = at("03-05 12:00") - 1
    line.use(1, occurred=just_before + 1)
    line.use(900, occurred=just_before)
    assert line.spent == 1
    line.go_to("04-02")
    line.use(900, occurred=just_before, roaming=True)
    assert (line.spent, line.outcome) == (0, "before_activation")


@on(*ALL)
def test_spend_is_never_capped_at_the_limit(plan):
    line = having_spent(700, plan)
    line.use(5000)
    assert line.spent == 5700


@on(*ALL)
def test_a_record_belongs_to_the_period_in_which_it_occurred(plan):
    line = Subscription(plan)
    line.go_to("04-02")
    assert line.use(450, occurred=at("04-01") - 1) == []
    line.use(7, occurred="04-01")
    assert line.spent == 7


@pytest.mark.parametrize(
    ("plan", "at_home", "abroad"),
    [(KAYTTORAJA, 0, 530), (TELIA, 30, 0), (SONERA, 30, 0), (ELISA, 30, 30), (REMINDER, 0, 0)],
)
def test_what_a_late_530_euros_adds_to_the_present(plan, at_home, abroad):
    for roaming, expected in ((False, at_home), (True, abroad)):
        line = Subscription(plan)
        line.go_to("04-02")
        line.use(530, occurred="03-31", roaming=roaming)
        assert line.spent == expected


def test_a_record_dated_just_past_the_periods_end_waits_for_its_period():
    line = Subscription(KAYTTORAJA)
    line.go_to("03-31 23:58")
    assert line.use(400, occurred="04-01") == []
    line.use(50, occurred="04-01 00:01")
    line.void()
    assert (line.spent, line.outcome) == (0, "counted_next_period")
    assert line.go_to("04-01") == ["alert 80"]
    assert (line.spent, line.carried) == (400, 0)
    line.go_to("05-01")
    assert line.spent == 0


@on(*BARRING)
def test_voiding_lowers_the_spend_and_lifts_the_bar_and_arms_the_alerts(plan):
    line = having_spent(10, plan)
    line.use(490)
    assert line.void() == ["bar.lifted"]
    assert (line.spent, line.barred) == (10, False)
    assert line.use(400) + line.use(100) == ["alert 80", *BARRED]


def test_voiding_lowers_the_carry_from_the_records_period_however_long_ago():
    line = having_spent(1100, TELIA)
    line.use(520)
    line.go_to("05-02")
    assert line.void() == ["bar.lifted"]
    assert (line.spent, line.carried, line.barred) == (100, 100, False)
    line.void(0)
    assert (line.spent, line.carried) == (0, 0)


def test_voiding_takes_back_only_what_the_record_added():
    line = having_spent(300, KAYTTORAJA)
    line.go_to("04-02")
    line.use(20)
    line.use(9, "fee")
    line.use(40, occurred="03-30", roaming=True)
    for index in (0, 2, 3):
        line.void(index)
    assert line.spent == 20


def test_voiding_a_record_of_an_earlier_activation_leaves_the_new_one_alone():
    line = having_spent(300, KAYTTORAJA)
    line.remove()
    line.void()
    assert line.spent == 0
    line.activate()
    line.use(10)
    line.records[0] = line.records[0]._replace(voided=False)
    line.void(0)
    assert line.spent == 10
