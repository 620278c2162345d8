"""An independent model of one line on the Käyttöraja plan, which the service is checked against."""

from dataclasses import dataclass, field
from decimal import Decimal

LIMITS = (500, 1000, 1500)


@dataclass
class Expectation:
    limit: int = 500
    next_limit: int | None = None
    spent: Decimal = Decimal(0)
    alerted: int = 0
    marketing: bool = False
    events: list[str] = field(default_factory=lambda: ["service.activated"])
    notices: list[str] = field(default_factory=list)

    @property
    def state(self):
        """As the API gives it."""
        return {
            "spent": f"{self.spent:.2f}",
            "limit": f"{self.limit}.00",
            "next_limit": self.next_limit and f"{self.next_limit}.00",
            "barred": self.alerted == 100,
            "marketing": self.marketing,
        }

    @property
    def harmless_limits(self):
        """Those that need no confirmation and raise no alert."""
        return [limit for limit in LIMITS if limit >= self.limit or self.spent * 100 < limit * 80]

    def spend(self, amount):
        self.spent += amount
        reached = max(share for share in (0, 80, 100) if self.spent * 100 >= self.limit * share)
        if reached > self.alerted:
            self.alerted = reached
            self.events += [f"alert.raised {reached}"] + ["bar.set"] * (reached == 100)
            self.notices.append("barred" if reached == 100 else f"warned at {self.spent:,.2f}")

    def ask_for(self, limit):
        self.next_limit = limit if limit > self.limit else None
        if limit < self.limit:
            self.limit = limit
            self.events.append("limit.changed")

    def start_period(self):
        if self.next_limit:
            self.events.append("limit.changed")
        if self.alerted == 100:
            self.events.append("bar.lifted")
            self.notices.append("freed")
        self.limit, self.next_limit = self.next_limit or self.limit, None
        self.spent, self.alerted = Decimal(0), 0
