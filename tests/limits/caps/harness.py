"""One line under the caps' rules, driven as the ledger drives it."""

from dataclasses import replace

from bot.config.cap_files import load_caps
from bot.limits import traffic
from bot.limits.caps import choices, closing
from bot.limits.caps.status import cap_statuses
from bot.limits.lifecycle import service
from bot.values.money import format_amount, parse_amount
from storage.records import Profile
from tests.limits.harness import Subscription

CAPS = load_caps()
ROAMING, PREMIUM = "eu-roaming-data", "premium"


def label(event):
    if event.type == "cap.closed":
        return f"closed {event.data['period_start'][5:10]} {event.data['unchargeable']}"
    if event.type == "cap.alert":
        return f"alert {event.data['percent']}"
    return event.type.removeprefix("cap.")


class Capped(Subscription):
    """Each action returns the labels of the caps' events."""

    def __init__(self, *arguments, caps=CAPS, **named):
        super().__init__(*arguments, **named)
        self.account.rules = replace(self.account.rules, caps=caps)

    def do(self, rule, *arguments, **named):
        seen = len(self.events)
        super().do(rule, *arguments, **named)
        return [label(event) for event in self.events[seen:] if event.type.startswith("cap.")]

    def use(self, euros, category="data", *, occurred=None, roaming=True):
        return super().use(euros, category, occurred=occurred, roaming=roaming)

    def opt_in(self, name=ROAMING, euros=None, **named):
        cap = self.account.rules.caps[name]
        return self.do(choices.opt_in, cap, euros and parse_amount(euros), **named)

    def opt_out(self, name=ROAMING):
        return self.do(choices.opt_out, self.account.rules.caps[name])

    def go_on(self, name=ROAMING):
        return self.do(choices.continue_cap, self.account.rules.caps[name])

    def update(self, **profile):
        def change(account):
            before = account.draft().line
            service.update_profile(account, Profile(**profile))
            closing.follow_profile(account, before)

        return self.do(change)

    def restart_with(self, caps):
        self.account.rules = replace(self.account.rules, caps=caps)
        return self.do(closing.review_stops)

    def reason(self, kind, abroad=False):
        """Why this traffic is refused, if it is."""
        decision = traffic.decide(self.line, self.account.rules, kind, abroad=abroad)
        return None if decision.allowed else decision.reason

    def cap(self, name=ROAMING):
        """The spend, the limit, whether it is stopped, and what may not be charged."""
        if found := cap_statuses(self.account).get(name):
            limit = found.limit_micros and format_amount(found.limit_micros)
            spent, over = map(format_amount, (found.spent_micros, found.unchargeable_micros))
            return spent, limit, found.stopped, over
        return None


def having_used(*amounts, **line):
    subscription = Capped(**line)
    for euros in amounts:
        subscription.use(euros)
    return subscription
