"""What holds for any history of a line."""

from contextlib import suppress
from copy import copy

from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from bot.limits.account import Refused
from bot.limits.closing import catch_up
from bot.limits.outlook import bar_ends_at
from bot.values.instants import DAY
from storage.records import CATEGORIES
from tests.limits.harness import ALL, CARRYING, PLANS, Subscription, at, on
from tests.limits.oracle import No, Oracle

# Round sums, so that thresholds are often hit exactly.
euros = st.sampled_from([0, 1, 99, 100, 300, 400, 500, 800, 1000, 1700])
limits = st.sampled_from([500, 1000, 1500])
categories = st.sampled_from(["call"] * 6 + ["care_call"] * 4 + list(CATEGORIES))
lateness = st.sampled_from([0, 0, 0, 0, 1, DAY, 10 * DAY, 35 * DAY, 70 * DAY])
waits = st.sampled_from([1, DAY, 9 * DAY, 31 * DAY, 95 * DAY])
roaming = st.sampled_from([False, False, False, True])


def check_events(events):
    """No alert repeats or steps down until it is armed again, and bars alternate with liftings."""
    told, period, barred = 0, None, False
    for event in events:
        now_in = event.line.activation, event.line.period_start
        if event.type == "limit.changed" or now_in != period:
            told, period = 0, now_in
        if event.type == "alert.raised":
            assert event.data["percent"] > told
            told = event.data["percent"]
        if event.type in ("bar.set", "bar.lifted"):
            assert barred == (event.type == "bar.lifted")
            barred = not barred
    assert [event.at for event in events] == sorted(event.at for event in events)
    return barred


class EngineBesideOracle(RuleBasedStateMachine):
    @initialize(plan=st.sampled_from(ALL), limit=limits, cycle_day=st.sampled_from([1, 15, 31]))
    def begin(self, plan, limit, cycle_day):
        self.line = Subscription(cycle_day=cycle_day)
        self.oracle = Oracle(self.line.account.now, cycle_day)
        self.both("activate", plan, limit)

    def both(self, action, *arguments):
        try:
            getattr(self.oracle, action)(*arguments)
        except No:
            self.line.refusal(getattr(self.line, action), *arguments)
        else:
            getattr(self.line, action)(*arguments)
        self.oracle.settle()

    @rule(records=st.lists(st.tuples(euros, categories, lateness, roaming), min_size=1, max_size=4))
    def use(self, records):
        for amount, category, late, abroad in records:
            occurred = self.oracle.now - late
            self.oracle.use(len(self.line.records), amount, category, occurred, abroad)
            self.oracle.settle()
            self.line.use(amount, category, occurred=occurred, roaming=abroad)

    @precondition(lambda self: any(self.line.records))
    @rule(data=st.data())
    def void(self, data):
        standing = [index for index, record in enumerate(self.line.records) if record]
        index = data.draw(st.sampled_from(standing))
        self.both("void", index)
        self.line.records[index] = None

    @rule(wait=st.none() | waits)
    def pass_time(self, wait):
        """In one step, and on a copy day by day. Without a wait, to the very next boundary."""
        account = self.line.account
        then = account.now + wait if wait else self.line.line.due_at or account.now
        daily, seen = account.draft(), len(account.events)
        for daily.now in (*range(account.now, then, DAY), then):
            catch_up(daily)
        self.both("go_to", then)
        assert (daily.line, daily.events) == (account.line, account.events[seen:])

    @rule(limit=limits)
    def set_limit(self, limit):
        self.both("set_limit", limit)

    @rule(cycle_day=st.integers(1, 31))
    def move_cycle_day(self, cycle_day):
        self.line.update(cycle_day=cycle_day)
        self.oracle.cycle_day = cycle_day

    @rule(action=st.sampled_from(["lift"] * 3 + ["remove"] * 2 + ["transfer"]))
    def end_something(self, action):
        self.both(action)

    @precondition(lambda self: not self.oracle.periods)
    @rule(plan=st.sampled_from(ALL), limit=limits)
    def activate(self, plan, limit):
        self.both("activate", plan, limit)

    @invariant()
    def they_agree(self):
        line, oracle = self.line, self.oracle
        assert (line.spent, line.carried) == oracle.totals()
        assert line.barred == oracle.barred == check_events(line.events)
        assert (line.line.active, line.line.monitoring) == (bool(oracle.periods), oracle.watching)
        raised = [event.data["percent"] for event in line.events if event.type == "alert.raised"]
        assert raised == oracle.alerts
        for period in oracle.periods[-1:]:
            assert line.limits == (period.limit, oracle.waiting)
            assert (line.line.period_start, line.line.period_end) == (period.start, period.end)


TestEngineBesideOracle = EngineBesideOracle.TestCase
TestEngineBesideOracle.settings = settings(max_examples=150, stateful_step_count=40)

# The day on which it occurred, the days that it is late, and the amount.
histories = st.lists(st.tuples(st.integers(0, 110), st.integers(0, 60), euros), max_size=15)


def replay(plan, records):
    line = Subscription(plan)
    start = line.account.now
    for day, late, amount in sorted(records, key=lambda record: record[0] + record[1]):
        line.go_to(start + (day + late) * DAY)
        line.use(amount, occurred=start + day * DAY)
    line.go_to("09-01")
    return line


@on(*CARRYING)
@settings(max_examples=50)
@given(records=histories)
def test_arrival_order_does_not_change_the_spend_and_no_money_is_lost(plan, records):
    delayed = replay(plan, records)
    prompt = replay(plan, [(day, 0, amount) for day, _, amount in records])
    assert (delayed.spent, delayed.line.past.periods) == (prompt.spent, prompt.line.past.periods)
    absorbed = sum(min(period.spent_micros, 500_000_000) for period in delayed.line.past.periods)
    assert absorbed // 1_000_000 + delayed.spent == sum(amount for _, _, amount in records)


steps = st.one_of(
    st.tuples(st.just("use"), euros, categories, lateness),
    st.tuples(st.just("wait"), waits),
    st.tuples(st.just("edit"), st.sampled_from(ALL)),
    st.tuples(st.just("void"), st.integers(0, 9)),
    st.tuples(st.just("set_limit"), limits),
    st.tuples(st.sampled_from(["lift", "remove", "activate"])),
)


@settings(max_examples=150)
@given(st.sampled_from(ALL), st.lists(steps, min_size=25, max_size=40))
def test_a_line_stays_sound_while_its_plan_is_rewritten_into_any_other(plan, script):
    line = Subscription(plan)
    for step in script:
        match step:
            case "use", amount, category, late:
                line.use(amount, category, occurred=line.account.now - late)
            case "wait", wait:
                line.go_to(line.account.now + wait)
            case "edit", other:
                line.edit_plan(line.line.plan, **dict(PLANS[other]) | {"name": line.line.plan})
            case "void", index:
                if index < len(line.records):
                    line.void(index)
                    del line.records[index]
            case action, *arguments:
                before = copy(line.line)
                with suppress(Refused):
                    getattr(line, action)(*arguments)
                    before = line.line
                assert line.line == before
        assert 0 <= line.carried <= line.spent
        assert line.barred == check_events(line.events)
        assert line.may("emergency") and line.may("self_service")
        assert (bar_ends_at(line.account) or at("2100-01-01")) > line.account.now
