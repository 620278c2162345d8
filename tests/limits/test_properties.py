"""What holds for any history of a line."""

from collections import Counter
from contextlib import suppress
from copy import copy
from decimal import Decimal
from itertools import count

from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from bot.limits.account import Refused
from bot.limits.breakdown import breakdown_of
from bot.limits.forecast import bar_ends_at
from bot.limits.period_end import catch_up
from bot.values.instants import DAY
from storage.records import CATEGORIES
from tests.limits.harness import BARRING, CARRYING, PLANS, STANDARD, Subscription, at, on
from tests.limits.oracle import No, Oracle

ALL = (*PLANS, STANDARD)  # twice the plan on which the owner may take extras
# Round sums, so that thresholds are often hit exactly.
euros = st.sampled_from([0, 1, 99, 100, 300, 400, 500, 800, 1000, 1700])
limits = st.sampled_from([500, 1000, 1500])
categories = st.sampled_from(["call"] * 6 + ["care_call"] * 4 + list(CATEGORIES))
lateness = st.sampled_from([0, 0, 0, 0, 1, DAY, 10 * DAY, 35 * DAY, 70 * DAY])
waits = st.sampled_from([1, DAY, 9 * DAY, 31 * DAY, 95 * DAY])
roaming = st.sampled_from([False, False, False, True])


def check_events(events, falls=()):
    """No alert repeats or steps down until it is armed again, and bars alternate with liftings.

    `falls` has the place among the events of each correction, and the alert that it left standing.
    """
    told, period, barred = 0, None, False
    for position, event in enumerate(events):
        told = min([told, *(reached for place, reached in falls if place == position)])
        now_in = event.line.activation, event.line.period_start
        if event.type in ("limit.changed", "plan.changed") or now_in != period:
            told, period = 0, now_in
        if (event.type, event.reason) == ("extra.changed", "raised"):
            line = event.line
            total = line.limit_micros + line.extra_micros
            told = min(told, PLANS[line.plan].percent_reached(line.spent_micros, total))
        if event.type == "alert.raised":
            assert event.data["percent"] > told
            told = event.data["percent"]
        if event.type in ("bar.set", "bar.lifted"):
            assert barred == (event.type == "bar.lifted")
            barred = not barred
    assert [event.at for event in events] == sorted(event.at for event in events)
    return barred


def check_limit_holds(subscription):
    """What matters most, judged by the events alone."""
    line, told, accounted_for = subscription.line, False, False
    total = line.limit_micros + line.extra_micros
    if not (line.monitoring and PLANS[line.plan].bars and line.spent_micros >= total):
        return
    for event in subscription.events:
        is_this_period = (event.line.activation, event.line.period_start) == (
            line.activation,
            line.period_start,
        )
        opened_at_the_limit = (
            event.type == "service.activated" and event.line.alerted_percent == 100
        )
        if not is_this_period:
            continue
        if event.type in ("limit.changed", "plan.changed") or (event.type, event.reason) in (
            ("bar.lifted", "correction"),
            ("bar.lifted", "extra"),
        ):
            told = accounted_for = False
        if event.data.get("percent") == 100 or opened_at_the_limit:
            told = True
        if opened_at_the_limit or event.reason == "customer_service":
            accounted_for = True
    assert told and (line.barred or accounted_for)
    assert subscription.account.bar_waived != line.barred


class EngineBesideOracle(RuleBasedStateMachine):
    @initialize(plan=st.sampled_from(ALL), limit=limits, cycle_day=st.sampled_from([1, 15, 31]))
    def begin(self, plan, limit, cycle_day):
        self.line = Subscription(cycle_day=cycle_day)
        self.oracle = Oracle(self.line.account.now, cycle_day)
        self.falls = []
        self.numbers = (f"+35850{serial:07}" for serial in count())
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
            self.tick()
            occurred = self.oracle.now - late
            self.oracle.use(len(self.line.records), amount, category, occurred, abroad)
            self.oracle.settle()
            self.line.use(amount, category, occurred=occurred, roaming=abroad)

    def tick(self):
        """The oracle knows what came first by the instant alone."""
        self.both("go_to", self.oracle.now + 1)

    @precondition(lambda self: self.line.records)
    @rule(data=st.data())
    def void(self, data):
        self.both("void", data.draw(st.integers(0, len(self.line.records) - 1)))
        self.falls.append((len(self.line.events), self.oracle.told))

    @precondition(lambda self: self.line.records)
    @rule(
        data=st.data(), amount=euros, content=st.none() | st.tuples(categories, lateness, roaming)
    )
    def replace(self, data, amount, content):
        self.tick()
        records = self.line.records
        replaced = {record.usage.replaces for record in records}
        standing = [index for index, each in enumerate(records) if each.usage.id not in replaced]
        index = data.draw(st.sampled_from(standing))
        category, occurred, abroad = records[index].usage[3:6]
        if content:
            category, occurred, abroad = content[0], self.oracle.now - content[1], content[2]
        elif not self.is_plain(records[index]):
            return
        self.oracle.void(index, len(records), amount, category, occurred, abroad)
        self.oracle.settle()
        self.line.replace(amount, index, category=category, occurred_at=occurred, roaming=abroad)
        self.falls.append((len(self.line.events), self.oracle.told))

    def is_plain(self, record):
        """Not one whose place only the order of arrival tells. Those have tests of their own."""
        usage = record.usage
        is_tied = usage.category == "care_call" and usage.occurred_at >= record.arrived_at
        is_covered_again = usage.occurred_at >= self.line.line.activated_at
        return not (
            is_tied or (is_covered_again and record.activation != self.line.line.activation)
        )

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

    @rule(extra=st.sampled_from([0, 1, 100, 300, 500]))
    def set_extra(self, extra):
        self.both("set_extra", extra)

    @rule(added=st.sampled_from([50, 100, 200, 300]))
    def take_extra(self, added):
        self.both("take_extra", added)

    @rule(locked=st.booleans())
    def set_lock(self, locked):
        self.both("set_lock", locked)

    @rule()
    def the_predicted_end_of_a_bar_is_the_real_one(self):
        ends_at, future = bar_ends_at(self.line.account), self.line.account.draft()
        while future.line.barred:
            future.now = future.line.due_at
            catch_up(future)
        assert ends_at == (future.now if self.line.barred else None)

    @rule(cycle_day=st.integers(1, 31))
    def move_cycle_day(self, cycle_day):
        self.line.update(cycle_day=cycle_day)
        self.oracle.cycle_day = cycle_day

    @rule(action=st.sampled_from(["lift"] * 3 + ["remove"] * 2 + ["transfer", "renumber"]))
    def end_something(self, action):
        self.both(action, *([next(self.numbers)] if action in ("transfer", "renumber") else []))

    @rule(plan=st.sampled_from(ALL), limit=limits)
    def set_plan(self, plan, limit):
        self.both("set_plan", plan, limit)

    @precondition(lambda self: not self.oracle.periods)
    @rule(plan=st.sampled_from(ALL), limit=limits, spent=euros, barred=st.booleans())
    def go_live(self, plan, limit, spent, barred):
        self.both("go_live", plan, limit, spent, barred)

    @invariant()
    def spend_at_the_limit_is_barred_or_lifted_and_told(self):
        check_limit_holds(self.line)

    @precondition(lambda self: not self.oracle.periods)
    @rule(plan=st.sampled_from(ALL), limit=limits)
    def activate(self, plan, limit):
        self.both("activate", plan, limit)

    @invariant()
    def the_breakdown_is_the_sum_of_the_periods_standing_records(self):
        line, sums = self.line.line, Counter()
        for usage, (outcome, period_start), activation, _, voided, _ in self.line.records:
            is_own = (period_start, activation) == (line.period_start, line.activation)
            if line.active and is_own and not voided and outcome != "deferred":
                sums[usage.category, usage.roaming] += usage.amount_micros
        assert Counter({(name, abroad): n for name, abroad, n in breakdown_of(line)}) == sums

    @invariant()
    def they_agree(self):
        line, oracle = self.line, self.oracle
        assert (line.spent, line.carried) == oracle.totals()
        assert line.barred == oracle.barred == check_events(line.events, self.falls)
        assert (line.line.active, line.line.monitoring) == (bool(oracle.periods), oracle.watching)
        assert line.line.locked == oracle.locked
        counted = ("service.", "alert.", "bar.", "fee.")  # by plan, in the report
        assert all(e.data["plan"] in ALL for e in line.events if e.type.startswith(counted))
        raised = [event.data["percent"] for event in line.events if event.type == "alert.raised"]
        assert raised == oracle.alerts
        for period in oracle.periods[-1:]:
            assert line.limits == (period.limit, oracle.waiting)
            assert line.line.extra_micros == period.extra * 1_000_000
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
    st.tuples(st.just("set_plan"), st.sampled_from(ALL), limits),
    st.tuples(st.sampled_from(["lift", "remove", "activate"])),
)


@settings(max_examples=150)
@given(st.sampled_from(ALL), st.lists(steps, min_size=25, max_size=40))
def test_a_line_stays_sound_while_its_plan_is_rewritten_into_any_other(plan, script):
    line, falls = Subscription(plan), []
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
                    falls.append((len(line.events), line.line.alerted_percent))
            case action, *arguments:
                before = copy(line.line)
                with suppress(Refused):
                    getattr(line, action)(*arguments)
                    before = line.line
                assert line.line == before
        assert 0 <= line.carried <= line.spent
        assert line.barred == check_events(line.events, falls)
        assert line.may("emergency") and line.may("self_service")
        assert (bar_ends_at(line.account) or at("2100-01-01")) > line.account.now


@given(st.sampled_from(BARRING), st.integers(500, 3000), st.integers(1, 600), st.booleans())
def test_a_bar_lifted_by_an_extra_comes_back_at_the_new_total(plan, spent, room, was_waived):
    line = Subscription(plan)
    line.use(spent)
    if was_waived:
        line.lift()
    line.set_extra(spent - 500 + room)
    assert not line.barred and not line.account.bar_waived
    assert "bar.set" not in line.use(Decimal(room) - Decimal("0.000001"))
    assert line.use("0.000001") == ["alert 100", "bar.set"]
