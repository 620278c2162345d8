import io
from contextlib import closing

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bot.config.plan_files import DEFAULT_PLAN, load_plans
from bot.imports.reader import RECEIVED_USAGE, RecordReader
from bot.imports.summary import Summary
from bot.replay.line_replay import Scenario
from bot.replay.simulation import Delays, Simulation
from bot.replay.usage_store import UsageStore
from bot.values.instants import DAY, HOUR
from bot.values.money import EURO
from bot.values.numbers import Numbers
from tests.support.files import HEADER, HELSINKI, NUMBER, usage_csv

PLANS = load_plans()


def use(euros, day, *, received="", category="call", abroad="", msisdn=NUMBER):
    return (
        f"{msisdn},{euros},{category},{day}.2027 12.00,{abroad},{received and received + '.2027'}"
    )


def simulate(*uses, plan=DEFAULT_PLAN, limit=500, delays=None, cycle_day=1):
    rows = (f"{id},{each}" for id, each in enumerate(uses))
    file = io.BytesIO(usage_csv(*rows, header=HEADER + ",roaming,received_at").encode())
    summary = Summary()
    with (
        closing(UsageStore()) as history,
        RecordReader(file, RECEIVED_USAGE, Numbers(), HELSINKI) as reader,
    ):
        simulation = Simulation(history, cycle_day, delays)
        simulation.read_usage(reader, summary)
        assert summary.accepted == len(uses)
        return simulation.run([Scenario(PLANS[plan], limit, HELSINKI)])[0]


def euros(finding):
    """Overshoot, the part that lateness caused, and the use that bars prevented."""
    amounts = finding.overshoot_micros, finding.late_overshoot_micros, finding.prevented_micros
    return tuple(micros / EURO for micros in amounts)


def test_lines_are_counted_once_however_many_periods_bar_them():
    finding = simulate(
        *(use(400, "2.3"), use(100, "3.3"), use(500, "2.4")),
        use(400, "2.3", msisdn="0457000002"),
        use("399.99", "2.3", msisdn="0457000003"),
    )
    assert (finding.lines_alerted, finding.lines_barred) == (2, 1)
    assert finding.lines_by_alert == {80: 2, 100: 1}


def test_a_correction_is_replayed_instead_of_its_original():
    rows = (f"a,{use(900, '2.3')},", f"b,{use(520, '2.3')},a", f"c,{use(1, '2.3')},a")
    content = usage_csv(*rows, header=HEADER + ",roaming,received_at,replaces")
    file, summary = io.BytesIO(content.encode()), Summary()
    with (
        closing(UsageStore()) as history,
        RecordReader(file, RECEIVED_USAGE, Numbers(), HELSINKI) as reader,
    ):
        simulation = Simulation(history, 1, None)
        simulation.read_usage(reader, summary)
        [finding] = simulation.run([Scenario(PLANS[DEFAULT_PLAN], 500, HELSINKI)])
    assert (euros(finding), summary.rejected) == ((20, 0, 0), 1)


def test_a_prompt_feed_overshoots_only_by_the_record_that_crosses_the_limit():
    assert euros(simulate(use(450, "2.3"), use(70, "3.3"), use(100, "4.3"))) == (20, 0, 100)


@pytest.mark.parametrize(
    ("uses", "delays"),
    [
        ([use(450, "2.3"), use(100, "4.3"), use(70, "3.3")], None),
        ([use(70, "3.3", received="9.3"), use(450, "2.3"), use(100, "4.3")], None),
        ([use(100, "4.3"), use(70, "3.3", abroad="yes"), use(450, "2.3")], Delays(HOUR, 7 * DAY)),
    ],
    ids=["file order", "received_at", "delays"],
)
def test_a_late_record_lets_the_line_run_on(uses, delays):
    assert euros(simulate(*uses, delays=delays)) == (120, 100, 0)


def test_a_record_that_misses_its_period_bars_nothing_but_is_still_overshoot():
    finding = simulate(use(600, "29.3", received="3.4"), use(50, "30.3", received="3.4"))
    assert (finding.lines_alerted, euros(finding)) == (0, (150, 50, 0))


def test_carry_bars_the_next_period_and_is_overshoot_only_once():
    uses = use(1120, "2.3"), use(30, "2.4"), use(400, "2.5")
    assert euros(simulate(*uses, plan="telia-saldosopimus")) == (620 + 20, 0, 30)


def test_what_a_barred_line_may_still_do_is_not_prevented():
    uses = use(500, "2.3"), use(5, "3.3", category="care_call"), use(9, "3.3", category="fee")
    assert euros(simulate(*uses, plan="telia-saldosopimus")) == (0, 0, 0)
    assert euros(simulate(*uses)) == (0, 0, 5)


def test_a_reminder_bars_nobody():
    finding = simulate(use(75, "2.3"), use(5, "3.3"), plan="elisa-saldomuistutus", limit=75)
    assert (finding.lines_alerted, finding.lines_barred, euros(finding)) == (1, 0, (5, 0, 0))


def test_the_cycle_day_decides_which_records_share_a_period():
    uses = use(60, "10.3"), use(60, "20.3")
    assert [simulate(*uses, limit=100, cycle_day=day).lines_barred for day in (1, 15)] == [1, 0]


@given(
    st.sampled_from(sorted(PLANS)),
    st.lists(st.tuples(st.integers(0, 700), st.integers(1, 28), st.integers(1, 4)), min_size=1),
)
def test_a_feed_without_delay_causes_no_late_overshoot(plan, records):
    uses = [use(amount, f"{day}.{month}") for amount, day, month in records]
    overshoot, late, prevented = euros(simulate(*uses, plan=plan, delays=Delays(0, 0)))
    assert late == 0
    assert overshoot + prevented <= sum(amount for amount, _, _ in records)
