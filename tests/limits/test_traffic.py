"""What a line may do, cell by cell."""

import pytest

from bot.limits.plan import TRAFFIC_KINDS
from bot.limits.traffic import decide
from tests.limits.harness import (
    ALL,
    BARRING,
    ELISA,
    KAYTTORAJA,
    SONERA,
    TELIA,
    Subscription,
    having_spent,
    on,
)

# Käyttöraja, Telia's and Sonera's Saldosopimus, Elisa's Saldosopimus
BARRED_LINE = {
    "emergency": "yes yes yes",
    "self_service": "yes yes yes",
    "call": "no no no",
    "premium": "no no no",
    "sms": "no no no",
    "mms": "no no no",
    "data": "no no no",
    "free_call": "no no no",
    "content": "no no no",
    "mobile_payment": "no no no",
    "included": "no package no",
    "care_call": "no yes no",
    "incoming_call": "home yes yes",
    "incoming_sms": "home yes yes",
    "incoming_mms": "home yes no",
    "incoming_paid": "home yes yes",
    "internet_content": "no no yes",
    "forwarding": "no no no",
    "voicemail_forwarding": "yes yes yes",
}
COLUMN = {KAYTTORAJA: 0, TELIA: 1, SONERA: 1, ELISA: 2}
EVERYTHING = set(BARRED_LINE)


def allowed(line, abroad=False):
    return {kind for kind in TRAFFIC_KINDS if line.may(kind, abroad)}


def cells(plan, *answers):
    return {kind for kind, row in BARRED_LINE.items() if row.split()[COLUMN[plan]] in answers}


@on(*BARRING)
@pytest.mark.parametrize("removed", [False, True])
@pytest.mark.parametrize("services", [(), ("package",)])
def test_a_barred_line_may_do_what_its_plans_column_says(plan, removed, services):
    line = having_spent(500, plan, services=services)
    line.set_options(roaming_bar=False)
    if removed:
        line.remove()
    assert allowed(line) == cells(plan, "yes", "home", *services)
    abroad = {"emergency"} if plan == ELISA else cells(plan, "yes", *services)
    assert allowed(line, abroad=True) == abroad
    line.go_to("04-01")
    assert allowed(line) == EVERYTHING


@on(None, *ALL)
def test_an_unbarred_line_may_do_everything_except_go_abroad_on_sonera_and_elisa(plan):
    line = Subscription(plan)
    assert allowed(line) == EVERYTHING
    assert allowed(line, abroad=True) == ({"emergency"} if plan in (SONERA, ELISA) else EVERYTHING)


def test_a_line_may_go_abroad_again_once_elisas_service_is_removed():
    line = Subscription(ELISA)
    line.remove()
    assert allowed(line, abroad=True) == EVERYTHING


@on(TELIA, SONERA)
@pytest.mark.parametrize("euros", [0, 500])
def test_the_roaming_bar_stops_all_but_112_abroad_barred_or_not(plan, euros):
    line = having_spent(euros, plan)
    line.set_options(roaming_bar=True)
    assert allowed(line, abroad=True) == {"emergency"}
    assert line.may("incoming_call")


@on(TELIA, SONERA)
def test_the_content_bar_stops_content_and_payments(plan):
    line = Subscription(plan)
    line.set_options(content_bar=True)
    assert EVERYTHING - allowed(line) == {"content", "internet_content", "mobile_payment"}


@pytest.mark.parametrize(
    ("plan", "euros", "kind", "abroad", "reason"),
    [
        (ELISA, 500, "emergency", True, "emergency"),
        (ELISA, 0, "call", True, "not_usable_abroad"),
        (SONERA, 0, "call", True, "roaming_bar"),
        (TELIA, 0, "call", False, "not_barred"),
        (TELIA, 500, "care_call", False, "allowed_while_barred"),
        (TELIA, 500, "call", False, "barred"),
    ],
)
def test_a_decision_gives_its_reason(plan, euros, kind, abroad, reason):
    line = having_spent(euros, plan)
    assert decide(line.line, line.account.rules, kind, abroad=abroad).reason == reason
