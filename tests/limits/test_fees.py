"""What costs money."""

from tests.limits.harness import (
    ELISA,
    KAYTTORAJA,
    PLANS,
    REMINDER,
    SONERA,
    STANDARD,
    TELIA,
    Subscription,
    on,
)


def priced(plan, *euros_by_fee):
    line = Subscription(plan)
    line.edit_plan(plan, fees={fee: euros * 1_000_000 for fee, euros in euros_by_fee})
    return line


def test_the_plan_files_name_their_fees_and_only_one_has_a_price():
    assert {name: plan.fees for name, plan in PLANS.items()} == {
        KAYTTORAJA: {"remove_service": 0, "lift_bar": 0},
        TELIA: {"roaming_bar_on": 0, "roaming_bar_off": 0},
        SONERA: {"roaming_bar_off": 7_960_000},
        ELISA: {"change_limit": 0},
        REMINDER: {"change_limit": 0},
        STANDARD: {},
    }


def test_soneras_roaming_bar_comes_off_free_at_activation_and_later_for_7_96():
    line = Subscription()
    assert line.activate(SONERA, roaming_bar=False) == ["service.activated"]
    assert line.may("call", abroad=True)
    assert line.set_options(roaming_bar=True) == ["options.changed"]
    assert line.set_options(roaming_bar=False) == ["options.changed", "fee roaming_bar_off 7.96"]
    assert line.set_options(roaming_bar=False) == []
    assert line.spent == 0


def test_switching_telias_roaming_bar_costs_what_the_plan_says_each_way():
    line = priced(TELIA, ("roaming_bar_on", 1), ("roaming_bar_off", 2))
    assert line.set_options(roaming_bar=True)[1:] == ["fee roaming_bar_on 1.00"]
    assert line.set_options(content_bar=True)[1:] == []
    assert line.set_options(roaming_bar=False)[1:] == ["fee roaming_bar_off 2.00"]


def test_removing_and_lifting_cost_what_the_bars_own_plan_says():
    line = priced(KAYTTORAJA, ("remove_service", 3), ("lift_bar", 4))
    line.use(500)
    assert line.remove() == ["service.removed", "fee remove_service 3.00"]
    line.activate(TELIA)
    assert line.lift() == ["bar.lifted", "fee lift_bar 4.00"]


def test_a_new_period_and_a_change_of_owner_lift_the_bar_for_free():
    line = priced(KAYTTORAJA, ("remove_service", 3), ("lift_bar", 4))
    line.use(500)
    assert line.go_to("04-01") == ["bar.lifted"]
    line.use(500)
    assert line.transfer() == ["owner.changed", "service.removed", "bar.lifted"]


@on(ELISA, REMINDER, KAYTTORAJA)
def test_a_change_of_limit_costs_once_however_often_it_is_asked_for(plan):
    line = priced(plan, ("change_limit", 5))
    assert line.set_limit(500) == []
    assert line.set_limit(1000)[1:] == ["fee change_limit 5.00"]
    assert line.set_limit(1000) == []
    assert "fee change_limit 5.00" not in line.go_to("04-01")
