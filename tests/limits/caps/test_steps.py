"""Counting, notices, stops, CONTINUE and corrections."""

import pytest

from bot.limits.plan import TRAFFIC_KINDS
from storage.records import CATEGORIES
from tests.limits.caps.harness import CAPS, PREMIUM, ROAMING, Capped, having_used
from tests.limits.harness import KAYTTORAJA, Subscription


def test_worked_example_of_going_on_twice():
    line = Capped()
    assert line.use("50.20") == ["alert 80"]
    assert (line.use(20), line.cap()) == (["stopped"], ("70.20", "62.75", True, "7.45"))
    assert (line.go_on(), line.cap()) == (["resumed"], ("70.20", "125.50", False, "7.45"))
    assert line.use(60) == []
    assert (line.use(10), line.cap()) == (["stopped"], ("140.20", "125.50", True, "14.70"))
    assert line.go_on() == ["resumed"]
    assert (line.use(500), line.cap()) == ([], ("640.20", None, False, "14.70"))


def test_worked_example_of_never_answering():
    line = Capped()
    assert line.use(70) == ["stopped"]
    assert (line.use(60), line.cap()) == (["alert 100"], ("130.00", "62.75", True, "67.25"))
    assert line.go_to("04-02") == ["resumed", "closed 03-01 67.25"]
    assert line.use(10, occurred="03-31 12:00") == ["closed 03-01 77.25"]
    assert line.cap() == ("0.00", "62.75", False, "0.00")


def test_thresholds_are_reached_at_equality():
    line = Capped()
    assert [line.use(euros) for euros in ("50.199999", "0.000001", "12.549999", "0.000001")] == [
        [],
        ["alert 80"],
        [],
        ["stopped"],
    ]
    assert line.go_to("04-01") == ["resumed"]  # nothing went over, so billing has no news


def test_one_record_past_both_steps_tells_the_highest_and_one_continue_answers_both():
    """Where the excess may be charged."""
    line = Capped(caps={ROAMING: CAPS[ROAMING].model_copy(update={"excess_unchargeable": False})})
    assert line.use(200) == ["stopped"]
    assert (line.events[-1].data["step"], line.events[-1].data["limit"]) == ("125.50", "62.75")
    assert (line.go_on(), line.cap()) == (["resumed"], ("200.00", None, False, "0.00"))


@pytest.mark.parametrize("roaming", [False, True])
@pytest.mark.parametrize("category", CATEGORIES)
def test_each_cap_counts_only_its_own_records(category, roaming):
    line = Capped()
    line.opt_in(PREMIUM, 100)
    line.use(1, category, roaming=roaming)
    assert (line.cap(ROAMING)[0] == "1.00") == (category == "data" and roaming)
    assert (line.cap(PREMIUM)[0] == "1.00") == (category in ("premium", "content"))


def stopped_traffic(line):
    return {(k, a) for k in TRAFFIC_KINDS for a in (False, True) if line.reason(k, a) == "cap"}


def test_a_roaming_stop_refuses_only_data_abroad_so_it_can_be_answered():
    assert stopped_traffic(having_used(70)) == {("data", True)}


def test_a_premium_stop_refuses_paid_services_anywhere_and_continue_does_not_end_it():
    line = Capped()
    line.opt_in(PREMIUM, 10)
    line.use(10, "content")
    kinds = ("content", "internet_content", "mobile_payment", "premium")
    assert stopped_traffic(line) == {(kind, abroad) for kind in kinds for abroad in (False, True)}
    assert line.refusal(line.go_on, PREMIUM) == "cannot_continue"
    assert line.go_to("04-01") == ["resumed"]
    assert line.use(50, "content", occurred="03-31") == []


def test_continue_acts_only_on_a_stop():
    line = having_used(60)
    assert line.refusal(line.go_on) == "not_stopped"
    assert line.use(5) == ["stopped"]


def test_a_bar_and_a_stop_do_not_end_each_other():
    line = Capped(KAYTTORAJA)
    line.use(70)
    Subscription.use(line, 500)
    assert (line.go_on(), line.barred, line.reason("data", abroad=True)) == (
        ["resumed"],
        True,
        "barred",
    )
    line.use(70)
    assert line.lift() == line.set_plan("telia-saldosopimus", 1000) == line.remove() == []
    assert line.cap() == ("140.00", "125.50", True, "14.50")


def test_a_fall_ends_the_stop_without_a_notice_and_arms_what_is_no_longer_reached():
    line = having_used(55, 10)
    assert line.void() == ["resumed"]
    assert line.use(10) == ["stopped"]
    assert line.void(0) == ["resumed"]
    assert line.use(45) == ["alert 80"]


def test_a_correction_is_judged_once():
    line = having_used(80)
    assert (line.replace(70), line.cap()) == ([], ("70.00", "62.75", True, "7.25"))
    assert line.replace(70, roaming=False) == ["resumed"]
    assert line.replace(130, roaming=True) == ["stopped"]


def test_a_voided_record_is_taken_out_once():
    line = having_used(10, 20)
    line.void()
    line.replace(5)
    assert line.cap()[0] == "15.00"


def test_continue_stands_whatever_is_corrected():
    line = having_used(70)
    line.go_on()
    assert line.void() == line.use(55) == line.use(20) == []
    assert line.use("50.50") == ["stopped"]


def test_a_correction_of_a_closed_period_tells_billing_also_of_zero():
    line = having_used(70)
    line.go_to("04-02")
    assert line.replace(80) == ["closed 03-01 17.25"]
    assert line.void() == ["closed 03-01 0.00"]
    assert line.use(5, occurred="03-20") == []


def test_a_period_that_had_no_usage_in_time_gets_no_stop_but_tells_billing():
    line = Capped(now="05-10")
    assert line.use(70, occurred="03-20") == ["closed 03-01 7.25"]
    assert line.cap() == ("0.00", "62.75", False, "0.00")


def test_a_late_record_is_measured_against_the_step_that_was_unanswered():
    line = having_used(70)
    line.go_on()
    assert line.go_to("04-02") == ["closed 03-01 7.25"]
    assert line.use(60, occurred="03-20") == []
    assert line.use(10, occurred="03-20") == ["closed 03-01 14.50"]


def test_a_record_dated_just_into_the_next_period_waits_for_it():
    line = Capped(now="03-31 23:58")
    assert line.use(70, occurred="04-01 00:01") == []
    assert line.go_to("04-01 00:02") == ["stopped"]
