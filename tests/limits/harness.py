"""One line under the rules, driven as the ledger drives it."""

from datetime import datetime
from decimal import Decimal
from itertools import count as numbered
from zoneinfo import ZoneInfo

import pytest

from bot.config.plan_files import DEFAULT_PLAN, load_plans
from bot.limits import (
    alerts,
    changes,
    corrections,
    counting,
    extras,
    traffic,
)
from bot.limits.account import Account, Refused, Rules
from bot.limits.lifecycle import ownership, plan_change, service
from bot.limits.period_end import catch_up
from bot.values.instants import from_datetime
from bot.values.money import EURO, parse_amount
from storage.records import Line, Opening, Profile, Usage

HELSINKI = ZoneInfo("Europe/Helsinki")
PLANS = load_plans()

KAYTTORAJA = "telia-kayttoraja"
TELIA = "telia-saldosopimus"
SONERA = "sonera-saldosopimus"
ELISA = "elisa-saldosopimus"
REMINDER = "elisa-saldomuistutus"
STANDARD = "saldobot-standard"
CARRYING = (TELIA, SONERA, ELISA)
BARRING = (KAYTTORAJA, *CARRYING)
ALL = (*BARRING, REMINDER)

NUMBER = "+358401234567"
OTHER_NUMBER = "+358507654321"
BARRED = ["alert 100", "bar.set"]


def on(*plans):
    return pytest.mark.parametrize("plan", plans)


def at(when):
    """An instant from Helsinki's wall clock. '04-01' is midnight on 1 April 2027."""
    if isinstance(when, int):
        return when
    text = when if when[:4].isdigit() else f"2027-{when}"
    return from_datetime(datetime.fromisoformat(text).replace(tzinfo=HELSINKI))


def label(event):
    if event.type == "alert.raised":
        return f"alert {event.data['percent']}"
    if event.type == "fee.charged":
        return f"fee {event.reason} {event.data['amount']}"
    return event.type


class Subscription:
    """Each action returns the labels of the events that it caused. Amounts are in euros."""

    def __init__(self, plan=None, limit=500, *, now="03-05 12:00", plans=PLANS, **line):
        rules = Rules(plans, DEFAULT_PLAN, HELSINKI)
        self.account = Account(Line(NUMBER, **line), rules, at(now), "test")
        self.line, self.events = self.account.line, self.account.events
        self.records = []
        self._ids = numbered(1)
        if plan:
            self.activate(plan, limit)

    def do(self, rule, *arguments, **named):
        seen = len(self.events)
        self.account.quiet = False
        rule(self.account, *arguments, **named)
        return [label(event) for event in self.events[seen:]]

    def refusal(self, action, *arguments, **named):
        """The code with which an action is refused. It must leave no trace."""
        before = repr(self.line), len(self.events)
        with pytest.raises(Refused) as refused:
            action(*arguments, **named)
        assert (repr(self.line), len(self.events)) == before
        return refused.value.code

    def activate(self, plan=None, limit=500, *, until=None, **options):
        end = until and at(until)
        micros = parse_amount(limit)
        return self.do(service.set_service, micros, plan, first_period_end=end, options=options)

    def go_live(self, plan, limit, spent, barred):
        opening = Opening(at("2019-06-01"), parse_amount(spent), barred=barred)
        return self.do(service.set_service, parse_amount(limit), plan, opening=opening)

    def go_to(self, when):
        self.account.now = at(when)
        return self.do(catch_up)

    def use(self, euros, category="call", *, occurred=None, roaming=False):
        when = self.account.now if occurred is None else at(occurred)
        usage = Usage(f"r{next(self._ids)}", NUMBER, parse_amount(euros), category, when, roaming)

        def take(account):
            self._keep(usage, counting.count_record(account, usage), account.now)

        return self.do(take)

    def void(self, index=-1):
        original = self.records[index]
        self.records[index] = original._replace(voided=True)
        return self.do(corrections.void, original)

    def replace(self, euros, index=-1, **content):
        """The correction has the original's content, except as named."""
        original = self.records[index]
        self.records[index] = original._replace(voided=True)
        content |= {"id": f"r{next(self._ids)}", "amount_micros": parse_amount(euros)}
        usage = original.usage._replace(**content, replaces=original.usage.id)

        def take(account):
            self._keep(usage, corrections.replace(account, original, usage), original.arrived_at)

        return self.do(take)

    def _keep(self, usage, counted, arrived_at):
        self.records.append(
            corrections.CountedRecord(
                usage, counted[0], self.line.activation, arrived_at, marks=counted[1]
            )
        )

    def set_plan(self, plan, limit=500):
        return self.do(plan_change.change_plan, plan, parse_amount(limit))

    def renumber(self, number="+358409999999"):
        return self.do(ownership.renumber, number)

    def end(self):
        return self.do(ownership.end)

    def set_limit(self, euros):
        return self.do(changes.change_limit, parse_amount(euros))

    def set_extra(self, euros):
        return self.do(extras.set_extra, parse_amount(euros))

    def take_extra(self, euros):
        return self.do(extras.take_extra, parse_amount(euros))

    def set_lock(self, locked=True):
        return self.do(changes.set_lock, locked)

    def set_options(self, **options):
        return self.do(changes.change_options, options)

    def lift(self, note=None):
        return self.do(alerts.lift_bar, note)

    def remove(self):
        return self.do(service.remove_service)

    def transfer(self, owner=OTHER_NUMBER):
        return self.do(ownership.transfer, owner)

    def update(self, **profile):
        return self.do(service.update_profile, Profile(**profile))

    def may(self, kind, abroad=False):
        return traffic.decide(self.line, self.account.rules, kind, abroad=abroad).allowed

    def edit_plan(self, name, /, **values):
        """As after a restart with a changed plan file."""
        plans = self.account.rules.plans
        edited = {**plans, name: plans[name].model_copy(update=values)}
        self.account.rules = Rules(edited, DEFAULT_PLAN, HELSINKI)

    @property
    def outcome(self):
        return self.records[-1][1].outcome

    @property
    def barred(self):
        return self.line.barred

    @property
    def spent(self):
        return Decimal(self.line.spent_micros) / EURO

    @property
    def carried(self):
        return Decimal(self.line.carried_micros) / EURO

    @property
    def limits(self):
        """The limit in force, and the one that waits."""
        waiting = self.line.next_limit_micros
        return self.line.limit_micros // EURO, waiting and waiting // EURO


def having_spent(euros, plan, limit=500, **line):
    subscription = Subscription(plan, limit, **line)
    subscription.use(euros)
    return subscription
