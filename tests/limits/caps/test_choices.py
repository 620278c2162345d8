"""Who has a cap, and what a line's life does to it."""

import pytest

from storage.records import NO_CAPS
from tests.limits.caps.harness import CAPS, PREMIUM, ROAMING, Capped, having_used
from tests.limits.harness import TELIA

FRESH = ("0.00", "62.75", False, "0.00")


@pytest.mark.parametrize("line", [{}, {"kind": "prepaid"}, {"customer": "company"}])
def test_a_line_has_the_roaming_cap_unasked_and_stores_nothing_for_it(line):
    line = Capped(**line)
    line.use(5, "call")
    assert (line.cap(), line.cap(PREMIUM), line.line.caps) == (FRESH, None, NO_CAPS)


def test_an_m2m_line_cannot_have_it():
    line = Capped(kind="m2m")
    assert (line.use(70), line.cap()) == ([], None)
    assert line.refusal(line.opt_in) == "not_eligible"


def test_becoming_m2m_ends_the_count_and_coming_back_starts_from_zero():
    line = having_used(70)
    line.go_to("03-06")
    assert line.update(kind="m2m") == ["resumed", "closed 03-01 7.25"]
    assert line.use(1, occurred="03-05 13:00") == ["closed 03-01 8.25"]
    line.go_to("03-08")
    line.update(kind="postpaid")
    assert (line.use(70, occurred="03-07"), line.cap()) == ([], FRESH)


def test_opting_out_ends_the_stop_and_tells_billing_once():
    line = having_used(70)
    assert line.opt_out() == ["changed", "resumed", "closed 03-01 7.25"]
    assert (line.opt_out(), line.cap()) == ([], None)
    assert line.use(70) == line.go_to("04-02") == []


def test_opting_out_leaves_an_earlier_period_as_it_was():
    line = having_used(70)
    line.go_to("04-02")
    line.opt_out()
    assert line.use(1, occurred="03-31") == ["closed 03-01 8.25"]


def test_opting_in_starts_from_zero_and_a_repeat_changes_nothing():
    line = having_used(40)
    assert (line.opt_in(), line.cap()[0]) == ([], "40.00")
    line.opt_out()
    line.go_to("03-10")
    assert (line.opt_in(), line.opt_in()) == (["changed"], [])
    assert line.use(70, occurred="03-09") == line.void(0) == []
    assert line.cap() == FRESH


def test_correcting_a_record_that_came_just_before_opting_in_does_not_bring_it_in():
    line = having_used(70)
    line.use(20, "premium")
    line.opt_out()
    line.opt_in()
    line.opt_in(PREMIUM, 10)
    line.void(0)
    assert (line.replace(80, 0), line.replace(30, 1), line.replace(40)) == (
        ["closed 03-01 17.25"],
        [],
        [],
    )
    assert (line.cap(), line.cap(PREMIUM)[0]) == (FRESH, "0.00")


def test_another_amount_keeps_the_spend_and_arms_the_notices():
    line = Capped()
    line.opt_in(PREMIUM, 50)
    line.use(40, "premium")
    assert line.opt_in(PREMIUM, 50) == line.opt_in(PREMIUM) == []
    assert line.opt_in(PREMIUM, 10) == ["changed", "stopped"]
    assert line.opt_in(PREMIUM, 30) == ["changed", "alert 100"]
    assert line.opt_in(PREMIUM, 50) == ["changed", "resumed", "alert 80"]
    line.go_to("04-01")
    assert line.cap(PREMIUM) == ("0.00", "50.00", False, "0.00")


@pytest.mark.parametrize(
    "name, euros, more, code",
    [
        (PREMIUM, None, {}, "limit_missing"),
        (PREMIUM, 20, {}, "limit_not_offered"),
        (ROAMING, 100, {}, "limit_not_offered"),
        (PREMIUM, 10, {"early_notice": False}, "notice_required"),
    ],
)
def test_a_choice_that_is_not_on_offer_is_refused(name, euros, more, code):
    line = Capped()
    assert line.refusal(line.opt_in, name, euros, **more) == code


def test_declining_the_early_notice_keeps_the_count_and_the_stop():
    line = having_used(10)
    assert line.opt_in(early_notice=False) == ["changed"]
    assert (line.use(45), line.use(10)) == ([], ["stopped"])


def test_a_new_owner_gets_the_default_caps_from_zero_and_billing_hears_of_the_old():
    line = having_used(70)
    line.opt_in(PREMIUM, 10)
    assert line.transfer() == ["resumed", "closed 03-01 7.25"]
    assert (line.cap(), line.cap(PREMIUM)) == (FRESH, None)
    assert line.replace(75) == ["closed 03-01 12.25"]
    assert line.use(5, occurred="03-04") == ["closed 03-01 17.25"]
    assert (line.cap(), line.use(70)) == (FRESH, ["stopped"])
    assert line.go_to("04-01") == ["resumed", "closed 03-05 7.25"]


def test_an_opting_out_does_not_pass_to_the_new_owner():
    line = Capped()
    line.opt_out()
    line.go_to("03-10")
    line.transfer()
    assert (line.use(70, occurred="03-09"), line.use(70)) == ([], ["stopped"])


def test_a_stop_moves_to_a_new_number_and_ends_with_the_line_with_no_text():
    line = having_used(70)
    seen = len(line.events)
    assert (line.renumber(), line.cap()[2]) == (["resumed", "stopped"], True)
    assert line.end() == ["resumed", "closed 03-01 7.25"]
    assert all(event.is_quiet for event in line.events[seen:])


def test_a_long_first_period_is_not_the_caps():
    line = Capped(now="03-20")
    line.activate(TELIA, until="05-01")
    line.use(70)
    assert line.go_to("04-01") == ["resumed", "closed 03-01 7.25"]


def test_a_short_month_uses_its_last_day():
    line = having_used(70, now="02-01", cycle_day=31)
    assert line.go_to("02-27 23:59") == []
    assert line.go_to("02-28") == ["resumed", "closed 01-31 7.25"]


@pytest.mark.parametrize("before", [[], [1]])
def test_another_cycle_day_leaves_this_periods_end_alone(before):
    line = having_used(*before)
    line.update(cycle_day=15)
    line.use(70 - sum(before))
    assert line.go_to("03-31") == []
    assert line.go_to("04-01") == ["resumed", "closed 03-01 7.25"]
    line.use(70)
    assert line.go_to("04-15") == ["resumed", "closed 04-01 7.25"]


def test_turning_a_cap_off_ends_its_stop_and_turning_it_on_brings_it_back():
    line = having_used(70)
    assert (line.restart_with({}), line.reason("data", abroad=True)) == (["resumed"], None)
    assert line.restart_with({}) == line.use(30) == []
    assert (line.restart_with(CAPS), line.cap()[0]) == (["stopped"], "70.00")
    assert line.restart_with(CAPS) == line.void() == []


def edited(**values):
    return {ROAMING: CAPS[ROAMING].model_copy(update=values)}


def test_a_file_that_no_longer_stops_the_line_ends_its_stop_at_the_next_start():
    assert having_used(70).restart_with(edited(steps=(100_000_000,))) == ["resumed"]
    line = having_used(70, 5, kind="prepaid")
    assert line.restart_with(edited(refused_for=("prepaid",))) == ["resumed"]
    assert line.void() == []


def test_counts_and_old_choices_go_when_no_record_could_need_them():
    line = having_used(70)
    line.opt_in(PREMIUM, 10)
    line.use(5, "premium")
    line.go_to("03-10")
    line.transfer()
    line.go_to("09-05")
    assert [meter.cap for meter in line.line.caps.meters] == [ROAMING]
    line.go_to("10-01")
    caps = line.line.caps
    assert (caps.meters, [choice.cap for choice in caps.choices], caps.due_at) == ((), [""], None)


def test_opting_in_and_out_for_ever_stores_a_bounded_history():
    line = Capped()
    for minute in range(20):
        line.go_to(f"03-06 12:{minute:02}")
        line.opt_out()
        line.go_to(f"03-06 12:{minute:02}:30")
        line.opt_in()
    assert (len(line.line.caps.choices), line.cap()) == (32, FRESH)
