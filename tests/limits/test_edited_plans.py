"""An operator changes a plan's file while lines use it."""

from tests.limits.harness import (
    BARRED,
    ELISA,
    KAYTTORAJA,
    PLANS,
    SONERA,
    Subscription,
    having_spent,
)


def test_a_limit_no_longer_offered_stays_in_force_and_a_waiting_one_still_comes():
    line = Subscription(KAYTTORAJA)
    line.set_limit(1000)
    line.edit_plan(KAYTTORAJA, limits=(200, 300))
    assert line.use(500) == BARRED
    line.go_to("04-01")
    assert line.limits == (1000, None)
    assert line.set_limit(1000) == []
    assert line.refusal(line.set_limit, 500) == "limit_not_offered"


def test_once_carrying_is_switched_off_the_carry_stays_but_grows_no_more():
    line = having_spent(600, ELISA)
    line.go_to("04-02")
    line.edit_plan(ELISA, carries=False)
    line.use(50, occurred="03-20")
    assert (line.spent, line.outcome) == (100, "period_closed")
    line.use(900)
    line.go_to("05-02")
    assert (line.spent, line.barred) == (0, False)


def test_a_period_that_carried_nothing_cuts_off_the_periods_before_it():
    line = having_spent(600, ELISA)
    line.go_to("04-02")
    line.edit_plan(ELISA, carries=False)
    line.go_to("05-02")
    line.edit_plan(ELISA, carries=True)
    assert line.use(900, occurred="03-20") == []
    line.void(0)
    assert line.spent == 0


def test_carrying_switched_on_begins_with_the_present_period():
    line = having_spent(600, KAYTTORAJA)
    line.go_to("04-02")
    line.edit_plan(KAYTTORAJA, carries=True)
    line.use(900, occurred="03-20")
    line.use(520)
    line.go_to("05-01")
    assert line.spent == 20


def test_a_plan_that_bars_no_more_lifts_a_standing_bar_at_the_periods_end():
    line = having_spent(5000, ELISA)
    line.edit_plan(ELISA, bars=False)
    assert not line.may("call")
    assert line.go_to("04-01") == ["bar.lifted", "alert 100"]


def test_a_plan_with_no_traffic_table_left_refuses_nothing():
    line = having_spent(500, KAYTTORAJA)
    line.edit_plan(KAYTTORAJA, bars=False, when_barred={})
    assert line.may("self_service") and line.may("incoming_call")


def test_new_thresholds_apply_from_the_next_record():
    line = having_spent(400, KAYTTORAJA)
    line.edit_plan(KAYTTORAJA, alerts=(50, 90, 100))
    assert line.use(1) == []
    assert line.use(49) == ["alert 90"]


def test_an_option_no_longer_offered_stays_on_and_can_be_switched_off():
    line = Subscription(SONERA)
    line.edit_plan(SONERA, options={}, fees={})
    assert not line.may("call", abroad=True)
    assert line.set_options(roaming_bar=False) == ["options.changed"]


def test_a_line_that_became_ineligible_keeps_its_service_and_can_be_edited():
    line = Subscription(KAYTTORAJA, customer="company")
    line.edit_plan(KAYTTORAJA, refused_for=("prepaid", "company"))
    line.update(language="sv", customer="company")
    assert (line.line.language, line.use(500)) == ("sv", BARRED)


def test_a_line_whose_previous_plan_is_gone_gets_the_default():
    line = Subscription(plans={KAYTTORAJA: PLANS[KAYTTORAJA]})
    line.line.plan = "withdrawn"
    line.activate()
    assert line.line.plan == KAYTTORAJA
