"""Whole stories, each on cycle day 1 and activated on 5 March."""

from tests.limits.harness import BARRED, KAYTTORAJA, REMINDER, TELIA, Subscription, having_spent


def test_kayttoraja_alerts_at_400_bars_at_500_and_a_raise_waits_for_april():
    line = Subscription(KAYTTORAJA, 500)
    assert line.use("399.99") == []
    assert line.use("0.01") == ["alert 80"]
    assert line.use(100) == BARRED
    assert line.set_limit(1500) == ["limit.scheduled"]
    assert (line.barred, line.limits) == (True, (500, 1500))
    assert line.go_to("04-01") == ["limit.changed", "bar.lifted"]
    assert (line.barred, line.spent, line.limits) == (False, 0, (1500, None))


def test_lowering_kayttoraja_to_just_above_the_spend_alerts_at_once():
    line = having_spent(450, KAYTTORAJA, 1000)
    assert line.set_limit(500) == ["limit.changed", "alert 80"]
    assert line.limits == (500, None)


def test_lowering_kayttoraja_to_the_spend_stops_monitoring_until_april():
    line = having_spent(500, KAYTTORAJA, 1000)
    assert line.set_limit(500) == ["limit.scheduled", "monitoring.stopped"]
    assert line.use(900) == []
    assert (line.line.monitoring, line.barred) == (False, False)
    assert (line.limits, line.spent) == ((1000, 500), 1400)
    line.go_to("04-01")
    assert (line.line.monitoring, line.limits) == (True, (500, None))
    assert line.use(500) == BARRED


def test_of_marchs_late_records_only_roaming_reaches_april_on_kayttoraja():
    line = Subscription(KAYTTORAJA, 500)
    line.go_to("04-03")
    assert line.use(600, occurred="03-30") == []
    assert line.outcome == "period_closed"
    assert line.use(420, "data", occurred="03-30", roaming=True) == ["alert 80"]
    assert line.outcome == "counted_on_arrival"
    assert (line.spent, line.carried, line.barred) == (420, 0, False)


def test_a_large_excess_keeps_saldosopimus_barred_through_april():
    line = having_spent(1120, TELIA)
    assert line.barred
    line.go_to("04-01")
    assert (line.spent, line.carried, line.barred) == (620, 620, True)
    line.go_to("05-01")
    assert (line.spent, line.carried, line.barred) == (120, 120, False)


def test_a_raise_lifts_the_saldosopimus_bar_and_a_second_is_refused():
    line = Subscription(TELIA, 500)
    assert line.use(520) == BARRED
    assert line.set_limit(1000) == ["limit.changed", "bar.lifted"]
    assert line.refusal(line.set_limit, 1500) == "raise_used"


def test_a_late_call_carries_the_part_that_was_over_marchs_limit():
    line = having_spent(480, TELIA)
    line.go_to("04-02")
    line.use(50, occurred="03-31")
    assert (line.spent, line.carried, line.outcome) == (30, 30, "counted_late")


def test_the_reminder_comes_once_above_the_amount_and_never_bars():
    line = Subscription(REMINDER, 75)
    assert line.use("75.00") == []
    assert line.use("0.01") == ["alert 100"]
    assert line.use(100_000) == []
    assert not line.barred


def test_after_a_void_both_alerts_and_the_bar_come_again():
    line = Subscription(KAYTTORAJA, 500)
    assert line.use(600) == BARRED
    assert line.void() == ["bar.lifted"]
    assert line.use(420) == ["alert 80"]
    assert line.use(100) == BARRED


def test_a_correction_that_stays_over_the_limit_keeps_the_one_bar():
    line = having_spent(600, KAYTTORAJA)
    assert line.replace(550) == []
    assert (line.spent, line.barred) == (550, True)


def test_correcting_marchs_roaming_in_april_does_not_move_it_to_april():
    line = Subscription(KAYTTORAJA, 500)
    line.use(520, "data", roaming=True)
    line.go_to("04-03")
    assert line.replace(510) == []
    assert (line.spent, line.barred) == (0, False)


def test_voiding_marchs_excess_lifts_the_bar_that_the_carry_set():
    line = having_spent(1120, TELIA)
    line.go_to("04-02")
    assert line.void() == ["bar.lifted"]
    assert line.spent == 0


def test_a_fall_arms_only_the_alerts_that_spend_no_longer_reaches():
    line = Subscription(KAYTTORAJA, 500)
    assert line.use(450) == ["alert 80"]
    assert line.use(100) == BARRED
    assert line.void() == ["bar.lifted"]
    assert line.use(50) == BARRED


def test_the_spend_follows_a_line_from_plan_to_plan():
    line = Subscription(REMINDER, 500)
    assert line.use(600) == ["alert 100"]
    assert line.set_plan(KAYTTORAJA, 500) == ["plan.changed", *BARRED]
    assert line.set_plan(TELIA, 1000) == ["plan.changed", "bar.lifted"]
    assert line.spent == 600


def test_going_live_repeats_no_alert_and_counts_usage_from_before_today():
    line = Subscription()
    assert line.go_live(KAYTTORAJA, 500, 410, None) == ["service.activated"]
    assert line.use(5) == []
    assert line.use(90, occurred="03-02 12:00") == BARRED
