"""The extra for one period, the waived bar and the lock."""

import pytest

from bot.limits.extras import extras_on_offer
from bot.limits.plan import TRAFFIC_KINDS
from bot.values.money import EURO
from tests.limits.harness import (
    ALL,
    BARRED,
    BARRING,
    KAYTTORAJA,
    STANDARD,
    TELIA,
    Subscription,
    having_spent,
    on,
)

OPENED = ["extra.changed", "bar.lifted"]


def on_offer(line):
    return [micros // EURO for micros in extras_on_offer(line.account)]


def test_worked_example_the_bar_returns_at_the_total_and_the_extra_ends_with_the_period():
    line = having_spent(512, KAYTTORAJA)
    assert line.set_extra(100) == OPENED
    assert line.events[-1].reason == "extra"
    assert (line.use(87), line.use(1)) == ([], BARRED)
    assert (line.events[-1].data["limit"], line.events[-1].data["extra"]) == ("500.00", "100.00")
    assert line.go_to("04-01") == OPENED
    assert (line.limits, line.line.extra_micros) == ((500, None), 0)


def test_worked_example_a_large_extra_arms_the_early_alert():
    line = having_spent(512, KAYTTORAJA)
    assert (line.set_extra(500), line.use(288)) == (OPENED, ["alert 80"])


def test_worked_example_an_extra_below_the_spend_leaves_the_bar():
    line = having_spent(700, KAYTTORAJA)
    assert (line.set_extra(100), line.barred) == (["extra.changed"], True)
    assert line.set_extra(300) == OPENED


def test_worked_example_an_extra_ends_a_waiver():
    line = having_spent(512, KAYTTORAJA)
    assert (line.lift(), line.use(100), line.account.bar_waived) == (["bar.lifted"], [], True)
    assert (line.set_extra(200), line.account.bar_waived) == (["extra.changed"], False)
    assert line.use(88) == BARRED


def test_worked_example_the_carry_is_measured_from_the_total():
    line = having_spent(520, TELIA)
    assert (line.set_extra(100), line.use(130)) == (OPENED, BARRED)
    line.go_to("04-01")
    assert line.spent == 50


def test_a_smaller_extra_may_bar_and_a_repeat_changes_nothing():
    line = Subscription(KAYTTORAJA)
    line.set_extra(300)
    assert line.use(550) == line.set_extra(300) == []
    assert line.set_extra(100) == ["extra.changed", "alert 80"]
    assert line.set_extra(0) == ["extra.changed", *BARRED]


def test_each_rise_costs_the_extras_fee_and_never_the_fee_for_lifting():
    line = having_spent(512, KAYTTORAJA)
    line.edit_plan(KAYTTORAJA, fees={"extra": 2 * EURO, "lift_bar": 9 * EURO})
    assert line.set_extra(300) == [*OPENED, "fee extra 2.00"]
    assert line.set_extra(200) == ["extra.changed"]


def test_lowering_compares_the_spend_with_the_new_limit_and_the_extra():
    line = having_spent(550, KAYTTORAJA, 1000)
    line.set_extra(100)
    assert line.set_limit(500) == ["limit.changed", "alert 80"]


def test_an_extra_needs_a_monitored_service():
    line = having_spent(600, KAYTTORAJA, 1000)
    line.set_limit(500)
    assert line.refusal(line.set_extra, 100) == "not_monitored"
    line.remove()
    assert line.refusal(line.set_extra, 100) == "no_service"


def test_an_extra_and_a_lock_outlast_other_changes_but_not_the_service():
    line = Subscription(TELIA)
    line.set_extra(100)
    assert (line.set_lock(), line.set_lock()) == (["lock.changed"], [])
    assert line.set_limit(1000) == ["limit.changed"]  # the one raise was not used
    line.set_plan(STANDARD)
    line.renumber()
    assert (line.line.extra_micros, line.line.locked) == (100 * EURO, True)
    assert line.remove() == ["extra.changed", "lock.changed", "service.removed"]
    assert (line.line.extra_micros, line.line.locked) == (0, False)


def test_an_extra_does_not_lift_a_bar_kept_from_a_removed_service():
    line = having_spent(512, KAYTTORAJA)
    line.remove()
    line.activate()
    assert (line.set_extra(100), line.barred) == (["extra.changed"], True)


def test_the_owner_adds_extras_that_pass_the_spend_up_to_the_maximum():
    line = having_spent(550, STANDARD)
    assert on_offer(line) == [100, 200]
    assert {line.refusal(line.take_extra, euros) for euros in (50, 75)} == {"extra_not_offered"}
    assert (line.take_extra(200), line.take_extra(200)) == (OPENED, ["extra.changed"])
    assert on_offer(line) == [50, 100]
    line.set_lock()
    assert (on_offer(line), line.refusal(line.take_extra, 50)) == ([], "locked")


@on(*ALL)
def test_the_plans_of_the_terms_offer_the_owner_no_extra(plan):
    assert on_offer(Subscription(plan)) == []


@on(*ALL)
def test_only_a_plan_that_bars_has_a_bar_to_waive(plan):
    line = Subscription()
    line.go_live(plan, 500, 600, barred=False)
    assert line.account.bar_waived == (plan in BARRING)
    line.go_to("04-01")
    assert not line.account.bar_waived


@pytest.mark.parametrize(("abroad", "also"), [(False, {"incoming_call"}), (True, set())])
def test_what_a_barred_line_may_do_on_the_standard_plan(abroad, also):
    line = having_spent(500, STANDARD)
    allowed = {kind for kind in TRAFFIC_KINDS if line.may(kind, abroad)}
    assert allowed == {"emergency", "self_service", "care_call", "incoming_sms"} | also
