"""Ledger requests by which staff or the API opt a line in to a cap, out of it, or past its stop."""

from dataclasses import dataclass

from bot.actions.lines.care import LineChange
from bot.ledger.request import NotFound
from bot.limits.account import Account
from bot.limits.caps.cap import Cap
from bot.limits.caps.choices import continue_cap, opt_in, opt_out
from bot.values.messages import Message, joined
from bot.values.money import format_amount


@dataclass
class CapChange(LineChange):
    cap: str

    def named(self, account: Account) -> Cap:
        caps = account.rules.caps
        if self.cap not in caps:
            raise NotFound("unknown_cap", f"the caps that are on: {', '.join(caps) or 'none'}")
        return caps[self.cap]


@dataclass
class OptIn(CapChange):
    """Also chooses another amount, or declines the early notice. None keeps a value."""

    limit_micros: int | None = None
    early_notice: bool | None = None

    def change(self, account: Account) -> tuple[str, str]:
        opt_in(account, self.named(account), self.limit_micros, self.early_notice)
        details = [Message("{cap}", cap=self.cap)]
        if self.limit_micros is not None:
            details.append(Message("{euros}", euros=f"{format_amount(self.limit_micros)} €"))
        if self.early_notice is not None:
            on, off = Message("early notice on"), Message("early notice off")
            details.append(on if self.early_notice else off)
        return "cap.set", joined(details)


@dataclass
class OptOut(CapChange):
    def change(self, account: Account) -> tuple[str, str]:
        opt_out(account, self.named(account))
        return "cap.remove", Message("{cap}", cap=self.cap)


@dataclass
class Continue(CapChange):
    def change(self, account: Account) -> tuple[str, str]:
        continue_cap(account, self.named(account))
        return "cap.continue", Message("{cap}", cap=self.cap)
