"""Judging a line again, after voids that were never judged, ends where judging them would have."""

from hypothesis import given, settings
from hypothesis import strategies as st

from bot.limits.corrections import HistoryStep, judge_again
from bot.limits.counting import add
from tests.limits.harness import ALL, Subscription

_uses = st.tuples(st.just("use"), st.sampled_from([20, 100, 420, 600]))
_steps = st.lists(_uses | st.tuples(st.just("void"), st.integers(0, 3)), max_size=8)


@settings(max_examples=200)
@given(st.sampled_from(ALL), _steps, st.booleans(), st.lists(_uses, max_size=2))
def test_it_ends_barred_and_armed_as_if_each_void_had_been_judged(plan, script, lifts, later):
    old, new, steps = Subscription(plan), Subscription(plan), []
    for kind, value in [*script, ("lift", 0), *later]:
        if kind == "use":
            new.use(value)
            has_alerted = bool(old.use(value))
            steps = [] if has_alerted else [HistoryStep("counted", old.records[-1]), *steps]
        elif kind == "lift" and lifts and old.barred:
            old.lift()
            steps.insert(0, HistoryStep("lifted"))
            if new.barred:
                new.lift()
        elif kind == "void" and value < len(new.records) and not new.records[value].voided:
            new.void(value)
            record = old.records[value]
            add(old.line, record.usage, record.counting, -record.usage.amount_micros)
            steps.insert(0, HistoryStep("voided", record))
    old.do(judge_again, steps)
    assert (old.barred, old.line.alerted_percent) == (new.barred, new.line.alerted_percent)
