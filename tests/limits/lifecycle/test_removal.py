"""Removing the service, taking it again, and a change of owner."""

import pytest

from tests.limits.harness import (
    ALL,
    BARRING,
    KAYTTORAJA,
    NUMBER,
    OTHER_NUMBER,
    REMINDER,
    SONERA,
    TELIA,
    Subscription,
    at,
    having_spent,
    on,
)

OPTIONS_OFF = {SONERA: ["options.changed"]}  # its roaming bar is on by default


@on(*BARRING)
def test_removal_leaves_the_bar_until_its_period_ends_whatever_the_excess(plan):
    line = having_spent(5000, plan)
    assert line.remove() == [*OPTIONS_OFF.get(plan, []), "service.removed"]
    held = {"spent": "5000.00", "carried": "0.00"}
    assert line.events[-1].data == {"plan": plan, "barred": True} | held
    assert (line.line.monitoring, line.limits) == (False, (0, None))
    assert line.go_to(at("04-01") - 1) == []
    assert not line.may("call")
    assert line.go_to("06-01") == ["bar.lifted"]
    assert (line.events[-1].at, line.line.due_at) == (at("04-01"), None)


@on(*ALL)
def test_activating_again_returns_to_the_previous_plan_and_starts_from_zero(plan):
    line = having_spent(600, plan)
    line.go_to("04-30 23:58")
    line.use(400)
    line.use(9, occurred="05-01")
    line.remove()
    assert line.use(900) == []
    line.go_to("04-30 23:59")
    line.activate()
    line.use(900, occurred="04-20")
    assert (line.line.plan, line.spent, line.carried) == (plan, 0, 0)
    assert line.use(400) == ([] if plan == REMINDER else ["alert 80"])
    line.go_to("05-01")
    assert line.spent == 0


def test_removal_drops_the_waiting_limit_the_options_and_deferred_calls():
    line = having_spent(1000, SONERA, 1000)
    line.use(7, "care_call")
    line.set_limit(500)
    line.remove()
    assert line.may("incoming_call", abroad=True)
    line.activate(limit=1500)
    line.go_to("04-01")
    assert (line.limits, line.spent) == ((1500, None), 0)


@on(*BARRING)
def test_neither_activating_again_nor_a_raise_lifts_a_kept_bar(plan):
    line = having_spent(500, plan)
    line.remove()
    assert line.activate() == ["service.activated"]
    line.set_limit(1500)
    assert line.barred
    assert "bar.lifted" in line.go_to("04-01")


def test_a_kept_bar_follows_its_own_plans_traffic_rules():
    line = having_spent(500, TELIA)
    line.remove()
    line.activate(KAYTTORAJA)
    assert line.may("care_call")
    assert line.use(500) == ["alert 100"]
    assert not line.may("care_call")  # now both bars hold
    assert line.lift() == ["bar.lifted"]
    assert line.may("call")


def test_a_kept_bar_ends_with_its_own_period_not_the_new_services():
    line = having_spent(500, KAYTTORAJA, now="03-20")
    line.remove()
    line.activate(TELIA, until="05-01")
    line.use(100)
    assert line.go_to("04-01") == ["bar.lifted"]
    assert line.spent == 100


def test_the_new_services_bar_outlasts_a_kept_one_also_after_a_second_removal():
    for removed in (False, True):
        line = having_spent(500, KAYTTORAJA, now="03-20")
        line.remove()
        line.activate(TELIA, until="05-01")
        line.use(500)
        if removed:
            line.remove()
        assert line.go_to("04-30") == []
        assert line.go_to("05-01") == ["bar.lifted"]


@pytest.mark.parametrize("removed", [False, True])
def test_a_kept_bar_outlasts_a_shorter_period_of_the_new_service(removed):
    line = having_spent(500, KAYTTORAJA)
    line.remove()
    line.update(cycle_day=15)
    line.activate(TELIA)
    line.use(500)
    if removed:
        line.remove()
    assert line.go_to("03-15") == []
    assert not line.may("care_call")
    assert line.go_to("04-01") == ["bar.lifted"]


def test_a_kept_bar_hands_over_to_a_new_periods_bar_without_a_gap():
    line = having_spent(500, KAYTTORAJA)
    line.remove()
    line.activate()
    line.go_to("03-31 23:59")
    line.use(500, occurred="04-01")
    assert line.go_to("04-01") == ["alert 100"]


def test_a_used_raise_stays_used_after_activating_again():
    line = Subscription(TELIA)
    line.set_limit(1000)
    line.remove()
    line.activate()
    assert line.refusal(line.set_limit, 1000) == "raise_used"
    line.remove()
    line.go_to("04-01")
    line.activate()
    assert line.set_limit(1000) == ["limit.changed"]


def test_a_new_period_gives_a_new_raise_even_inside_a_removed_long_first_period():
    line = Subscription(now="03-20")
    line.activate(TELIA, until="05-01")
    line.set_limit(1000)
    line.remove()
    line.activate()
    line.go_to("04-01")
    assert line.set_limit(1000) == ["limit.changed"]


@on(*BARRING)
def test_a_change_of_owner_removes_the_service_and_the_bar(plan):
    line = having_spent(1200, plan, own_limit=True, own_language=True, marketing=True)
    line.go_to("04-02")
    line.use(500)
    ending = [*OPTIONS_OFF.get(plan, []), "service.removed", "bar.lifted"]
    assert line.transfer() == ["owner.changed", *ending]
    assert line.events[-1 - len(ending)].data == {"owner": OTHER_NUMBER, "previous": NUMBER}
    left = line.line
    assert (left.owner, left.active, left.own_limit) == (OTHER_NUMBER, False, False)
    assert (left.own_language, left.marketing) == (False, False)
    assert (line.barred, line.spent, line.carried, left.past) == (False, 0, 0, ((), ()))


def test_a_change_of_owner_also_ends_a_kept_bar_and_a_used_raise():
    line = having_spent(1000, TELIA)
    line.set_limit(1000)
    line.remove()
    assert line.transfer() == ["owner.changed", "bar.lifted"]
    line.activate()
    assert line.set_limit(1000) == ["limit.changed"]


def test_correcting_the_owners_number_is_no_change_of_owner():
    line = having_spent(500, KAYTTORAJA)
    assert line.update(owner=OTHER_NUMBER) == []
    assert line.barred
