"""Who gets which plan, with what limit, first period and options."""

import pytest

from tests.limits.harness import (
    ALL,
    BARRED,
    BARRING,
    ELISA,
    KAYTTORAJA,
    NUMBER,
    OTHER_NUMBER,
    PLANS,
    REMINDER,
    SONERA,
    STANDARD,
    TELIA,
    Subscription,
    at,
    having_spent,
    on,
)


def test_there_are_six_plans_and_kayttoraja_is_the_default():
    line = Subscription()
    assert line.activate() == ["service.activated"]
    assert (line.line.plan, sorted(PLANS)) == (KAYTTORAJA, sorted([*ALL, STANDARD]))
    line = Subscription()
    assert line.refusal(line.activate, "gold") == "unknown_plan"


@on(*BARRING)
def test_the_limits_are_500_1000_and_1500(plan):
    offered = [euros for euros in range(10_002) if PLANS[plan].offers(euros * 1_000_000)]
    assert offered == [500, 1000, 1500]
    line = Subscription()
    assert line.refusal(line.activate, plan, "500.5") == "limit_not_offered"
    line.activate(plan)
    assert line.refusal(line.set_limit, 750) == "limit_not_offered"


def test_the_reminder_takes_whole_euros_from_1_to_10000():
    for euros in (1, 75, 10_000):
        assert Subscription(REMINDER, euros).limits == (euros, None)
    for euros in (-1, 0, "75.50", 10_001):
        line = Subscription()
        assert line.refusal(line.activate, REMINDER, euros) == "limit_not_offered"


TRAITS = {
    "prepaid": ({"kind": "prepaid"}, ALL),
    "m2m": ({"kind": "m2m"}, [KAYTTORAJA]),
    "company": ({"customer": "company"}, [TELIA, SONERA, ELISA, REMINDER]),
    "call_charge_transfer": ({"services": ("call_charge_transfer",)}, [TELIA, SONERA]),
    "data_service": ({"services": ("data_service",)}, [SONERA]),
    "package": ({"services": ("package",)}, []),
}


@on(*ALL)
@pytest.mark.parametrize("trait", TRAITS)
def test_a_plan_refuses_exactly_its_ineligible_lines_before_and_after_activation(plan, trait):
    profile, refusing = TRAITS[trait]
    new, active = Subscription(), Subscription(plan)
    new.update(**profile)
    if plan in refusing:
        assert new.refusal(new.activate, plan) == "not_eligible"
        assert active.refusal(active.update, language="sv", **profile) == "not_eligible"
    else:
        new.activate(plan)
        active.update(**profile)
        assert active.line == new.line


def test_a_profile_keeps_what_it_does_not_name():
    line = Subscription()
    line.update(language="sv", cycle_day=9, owner=OTHER_NUMBER, marketing=True, kind="m2m")
    line.update(services=("package", "data_service", "package"), customer="company")
    line.update()
    stored = line.line
    assert (stored.language, stored.cycle_day, stored.owner) == ("sv", 9, OTHER_NUMBER)
    assert (stored.marketing, stored.kind, stored.customer) == (True, "m2m", "company")
    assert stored.services == ("data_service", "package")
    line.update(owner=NUMBER, marketing=False, services=())
    assert (stored.owner, stored.marketing, stored.services) == (None, False, ())


@on(*ALL)
def test_the_first_period_runs_from_activation_to_the_next_boundary(plan):
    for until in (None, "04-01"):
        line = Subscription()
        line.activate(plan, until=until)
        assert (line.line.period_start, line.line.period_end) == (at("03-05 12:00"), at("04-01"))


@on(TELIA, SONERA)
def test_a_first_period_may_last_56_days_but_not_57(plan):
    line = Subscription(now="03-05 23:59")
    assert line.refusal(line.activate, plan, until="05-01") == "first_period_not_allowed"
    line.go_to("03-06")
    line.activate(plan, until="05-01")
    line.use(300)
    line.go_to("04-30")
    assert line.use(200) == BARRED
    assert line.go_to("05-01") == ["bar.lifted"]
    assert line.line.period_end == at("06-01")


@on(KAYTTORAJA, ELISA, REMINDER)
def test_the_other_plans_have_no_long_first_period(plan):
    line = Subscription(now="03-31")
    assert line.refusal(line.activate, plan, until="05-01") == "first_period_not_allowed"


@pytest.mark.parametrize("until", ["03-01", "03-25", "04-15", "05-01 00:01"])
def test_a_first_period_ends_only_at_a_coming_boundary(until):
    line = Subscription(now="03-20")
    assert line.refusal(line.activate, TELIA, until=until) == "first_period_not_allowed"


def test_repeating_an_activation_changes_nothing_even_after_the_first_period():
    line = Subscription(now="03-20")
    line.activate(TELIA, until="05-01")
    assert line.activate(TELIA, until="05-01") == []
    line.go_to("05-01")
    assert line.activate(TELIA, until="05-01") == []
    assert line.refusal(line.activate, TELIA, 1000, until="08-01") == "first_period_fixed"


def test_the_same_plan_again_applies_the_differences_and_keeps_the_spend():
    line = having_spent(100, TELIA)
    assert line.activate(TELIA, 1000, content_bar=True) == ["limit.changed", "options.changed"]
    assert line.spent == 100
    assert line.refusal(line.activate, TELIA, 1500, content_bar=False) == "raise_used"
    assert line.refusal(line.activate, ELISA) == "other_plan_active"


@pytest.mark.parametrize(("plan", "roaming_bar"), [(TELIA, False), (SONERA, True)])
def test_only_soneras_roaming_bar_is_on_by_default(plan, roaming_bar):
    line = Subscription(plan)
    assert (line.line.roaming_bar, line.line.content_bar) == (roaming_bar, False)
    assert line.set_options(content_bar=True) == ["options.changed"]
    assert line.set_options(content_bar=True) == []
    assert (line.line.roaming_bar, line.line.content_bar) == (roaming_bar, True)


@on(KAYTTORAJA, ELISA, REMINDER)
@pytest.mark.parametrize("option", ["roaming_bar", "content_bar"])
def test_the_other_plans_have_no_options(plan, option):
    line = Subscription()
    assert line.refusal(line.activate, plan, **{option: True}) == "option_not_offered"
    assert line.activate(plan, **{option: False}) == ["service.activated"]
    assert line.refusal(line.set_options, **{option: True}) == "option_not_offered"


def test_a_line_without_the_service_has_nothing_to_change():
    line = Subscription()
    assert line.refusal(line.set_limit, 500) == "no_service"
    assert line.refusal(line.set_options, content_bar=False) == "no_service"
    assert line.refusal(line.remove) == "no_service"
    assert line.refusal(line.lift) == "not_barred"
