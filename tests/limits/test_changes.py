"""Raising and lowering the limit."""

from bot.values.money import EURO
from tests.limits.harness import (
    ALL,
    BARRED,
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


@on(TELIA, SONERA)
def test_saldosopimus_may_be_raised_at_once_but_once_a_period(plan):
    line = Subscription(plan)
    assert line.set_limit(1000) == ["limit.changed"]
    assert line.events[-1].data == {"limit": "1000.00", "previous": "500.00"}
    line.set_limit(500)
    line.go_to(at("04-01") - 1)
    assert line.refusal(line.set_limit, 1000) == "raise_used"
    line.go_to("04-01")
    assert line.set_limit(1500) == ["limit.changed"]


@on(ELISA, REMINDER)
def test_elisas_limits_may_be_raised_at_once_and_again(plan):
    line = Subscription(plan)
    assert line.set_limit(1000) + line.set_limit(1500) == ["limit.changed"] * 2


@on(*ALL)
def test_lowering_to_above_the_spend_acts_at_once(plan):
    line = having_spent("499.999999", plan, 1000)
    line.set_limit(500)
    assert (line.limits, line.line.monitoring, line.barred) == ((500, None), True, False)


@on(TELIA, SONERA)
def test_lowering_saldosopimus_to_the_spend_waits_and_the_old_limit_is_still_watched(plan):
    line = having_spent(500, plan, 1000)
    assert line.set_limit(500) == ["limit.scheduled"]
    assert line.events[-1].data == {
        "limit": "1000.00",
        "next_limit": "500.00",
        "effective_at": "2027-04-01T00:00:00+03:00",
    }
    assert line.use(500) == BARRED
    line.go_to("04-01")
    assert line.limits == (500, None)


def test_lowering_elisas_saldosopimus_to_the_spend_bars_at_once():
    assert having_spent(500, ELISA, 1000).set_limit(500) == ["limit.changed", *BARRED]


def test_lowering_the_reminder_acts_at_once_and_reminds_only_below_the_spend():
    line = having_spent(75, REMINDER, 100)
    assert line.set_limit(75) == ["limit.changed"]
    assert line.set_limit(74) == ["limit.changed", "alert 100"]


def test_the_latest_request_replaces_a_waiting_one():
    line = Subscription(KAYTTORAJA)
    line.set_limit(1500)
    line.set_limit(1000)
    assert line.limits == (500, 1000)
    line.go_to("04-01")
    line.set_limit(1500)
    line.set_limit(500)
    assert line.limits == (500, None)


def test_asking_for_the_limit_in_force_only_cancels_the_waiting_one():
    line = having_spent(900, TELIA, 1000)
    line.set_limit(500)
    assert line.set_limit(1000) == ["limit.scheduled"]
    assert line.limits == (1000, None)
    assert line.set_limit(1000) + line.use(1) == []
    assert line.set_limit(1500) == ["limit.changed"]  # the raise was not used up


def test_while_monitoring_is_stopped_a_change_only_sets_the_next_limit():
    line = having_spent(600, KAYTTORAJA, 1500)
    line.set_limit(500)
    assert line.set_limit(1000) == ["limit.scheduled"]
    assert line.limits == (1500, 1000)
    line.set_limit(1500)
    assert line.limits == (1500, None)
    assert line.use(1000) == []
    assert (line.spent, line.line.monitoring) == (1600, False)


def test_switching_an_option_cancels_no_waiting_limit():
    line = having_spent(700, TELIA, limit=1000)
    line.set_limit(500)
    assert line.activate(TELIA, 1000, content_bar=True) == ["options.changed"]
    assert line.line.next_limit_micros == 500 * EURO
    line.activate(TELIA, 1000)
    assert line.line.next_limit_micros is None
