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
