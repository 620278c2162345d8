"""Creating and updating subscriptions, one by one or from a file."""

from collections.abc import Collection, Sequence
from copy import copy
from dataclasses import dataclass, field, replace

from bot.actions.lines.care import named_value
from bot.actions.lines.last_imported import changed_values
from bot.actions.lines.usage import Rejection
from bot.actions.numbers.retirement import RetiredNumbers
from bot.ledger.batch import Batch
from bot.ledger.request import Lane, Request
from bot.limits.account import Account, Refused
from bot.limits.caps.closing import follow_profile
from bot.limits.lifecycle.service import set_service, update_profile
from bot.values.messages import Message, joined
from storage.records import Profile, Subscriber
from storage.tables.lines import lines

_FIELD_AT_FAULT = {
    "limit_not_offered": "limit",
    "limit_missing": "limit",
    "unknown_language": "language",
    "active_since_in_future": "active_since",
    "invalid_opening_spent": "opening_spent",
    "invalid_opening_carried": "opening_carried",
}


@dataclass(slots=True)
class PutSubscription(Request[Account]):
    msisdn: str
    actor: str
    profile: Profile
    clears_owner: bool = False  # the line then owns itself, unless it has no owner

    def declare(self, batch: Batch) -> None:
        batch.wanted_lines.add(self.msisdn)

    async def apply(self, batch: Batch) -> Account:
        opted_out = await lines.opted_out(batch.db, [self.msisdn])
        await (retired := RetiredNumbers(batch)).load([self.msisdn])
        account = _draft(batch, self.msisdn, self.actor, retired)
        profile = self.profile
        # A line without an owner reads as null, and a client may just be sending that back.
        if self.clears_owner and not account.line.ownerless:
            profile = replace(profile, owner=self.msisdn)
        _update(batch, account, profile, opted_out)
        if account.line != batch.lines.get(self.msisdn):
            action = "line.update" if self.msisdn in batch.lines else "line.create"
            batch.audit(self.actor, action, self.msisdn, _given(profile))
        _keep(batch, account)
        return account.draft()


class AddSubscription(PutSubscription):
    """Refuses a number that already has a line, so that a mistyped one changes nobody's details."""

    async def apply(self, batch: Batch) -> Account:
        if self.msisdn in batch.lines:
            raise Refused("number_in_use", Message("a subscription already has that number"))
        return await super().apply(batch)


@dataclass(slots=True)
class SubscribersResult:
    created: int = 0
    updated: int = 0
    unchanged: int = 0
    rejected: list[Rejection] = field(default_factory=list)


@dataclass(slots=True)
class LoadSubscribers(Request[SubscribersResult]):
    """Up to `SLICE` rows of a file. Each is taken whole or rejected whole.

    A value acts only when it differs from the one last loaded, so the same file undoes nothing
    that has happened since.
    """

    rows: Sequence[Subscriber]
    actor: str
    columns: Collection[str] = ()  # those of `last_imported.CELLS` that the file has

    @property
    def lane(self) -> Lane:
        return Lane.BULK

    def declare(self, batch: Batch) -> None:
        batch.wanted_lines.update([row.msisdn for row in self.rows])

    async def apply(self, batch: Batch) -> SubscribersResult:
        numbers = [row.msisdn for row in self.rows]
        opted_out = await lines.opted_out(batch.db, numbers)
        await (retired := RetiredNumbers(batch)).load(numbers)
        loaded, taken = SubscribersResult(), []
        for position, row in enumerate(self.rows):
            if retired.is_stale(row, self.columns):
                loaded.unchanged += 1
                continue
            account = _draft(batch, row.msisdn, self.actor, retired)
            changed = changed_values(account.line, row, self.columns)
            before = copy(account.line)
            try:
                _load_row(batch, account, changed, opted_out)
            except Refused as refusal:
                at_fault = _FIELD_AT_FAULT.get(refusal.code, "plan")
                loaded.rejected.append(Rejection(position, at_fault, refusal.code, refusal.detail))
                continue
            if row.msisdn not in batch.lines:
                loaded.created += 1
            elif account.line == before:
                loaded.unchanged += 1
            else:
                loaded.updated += 1
            _keep(batch, account)
            taken.append(row.msisdn)
        await retired.forget(taken)
        return loaded


def _load_row(batch: Batch, account: Account, row: Subscriber, opted_out: Collection[str]) -> None:
    line = account.line
    profile = replace(row.profile, language=None) if line.own_language else row.profile
    _update(batch, account, profile, opted_out)
    if line.own_limit:
        return
    if row.limit_micros is not None:
        set_service(account, row.limit_micros, row.plan, opening=row.opening)
    elif row.plan:
        raise Refused("limit_missing", Message("a plan needs a limit"))
    elif row.opening.spent_micros and not line.activation:
        raise Refused("limit_missing", Message("an opening balance needs a limit"))


def _draft(batch: Batch, msisdn: str, actor: str, retired: RetiredNumbers) -> Account:
    if account := batch.find(msisdn, actor):
        return account.draft()
    return Account(retired.new_line(msisdn), batch.context.rules, batch.now, actor)


def _keep(batch: Batch, draft: Account) -> None:
    batch.lines[draft.line.msisdn] = draft.line
    batch.events += draft.events


def _update(batch: Batch, account: Account, profile: Profile, opted_out: Collection[str]) -> None:
    languages = batch.context.words.languages
    if profile.language and profile.language not in languages:
        raise Refused(
            "unknown_language", Message("the languages are {names}", names=", ".join(languages))
        )
    update_profile(account, profile)
    if before := batch.lines.get(account.line.msisdn):
        follow_profile(account, before)
    if account.line.msisdn in opted_out:
        account.line.marketing = False


def _given(profile: Profile) -> str:
    values = ((name, getattr(profile, name)) for name in Profile.__slots__)
    return joined(named_value(name, value) for name, value in values if value is not None)
