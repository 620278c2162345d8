"""Creating and updating subscriptions, one by one or from a file."""

import unicodedata
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from dataclasses import dataclass, field, replace
from functools import lru_cache

from bot.actions.conversation.consent import audit_consent
from bot.actions.lines.care import named_value
from bot.actions.lines.earlier_details import keep_earlier_details
from bot.actions.lines.former_followers import withdraw_copies
from bot.actions.lines.last_imported import changed_values
from bot.actions.lines.usage import Rejection
from bot.actions.numbers.changes import EndSubscription
from bot.actions.numbers.retirement import RetiredNumbers
from bot.ledger.batch import Batch
from bot.ledger.request import Lane, Request
from bot.limits.account import Account, Refused, Rules
from bot.limits.caps.choices import opt_in, opt_out
from bot.limits.caps.closing import follow_profile
from bot.limits.changes import change_options, require_options, set_lock
from bot.limits.lifecycle.going_live import open_next_limit
from bot.limits.lifecycle.service import plan_named, remove_service, set_service, update_profile
from bot.values.messages import Message, joined
from storage.records import CapChoice, Line, Profile, Subscriber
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
        before = batch.lines.get(self.msisdn)
        if account.line != before:
            action = "line.update" if before else "line.create"
            batch.audit(self.actor, action, self.msisdn, _given(profile))
        _keep(batch, account)
        await withdraw_copies(batch, [before] if before else [])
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

    @property
    def accepted(self) -> int:
        return self.created + self.updated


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
        batch.wanted_senders.update([row.msisdn for row in self.rows if row.status == "ended"])

    async def apply(self, batch: Batch) -> SubscribersResult:
        numbers = [row.msisdn for row in self.rows]
        opted_out = await lines.opted_out(batch.db, numbers)
        await (retired := RetiredNumbers(batch)).load(numbers)
        loaded, taken, updated = SubscribersResult(), [], []
        for position, given in enumerate(self.rows):
            row = _with_plan_name(given, batch.context.rules)
            if retired.is_stale(row, self.columns):
                loaded.unchanged += 1
                continue
            account = _draft(batch, row.msisdn, self.actor, retired)
            changed = changed_values(account.line, row, self.columns)
            if row.status == "ended":
                if await self._end(batch, account, retired):
                    loaded.updated += 1
                else:
                    loaded.unchanged += 1
                continue
            before = copy(account.line)
            try:
                _load_row(batch, account, row, changed, opted_out)
            except Refused as refusal:
                at_fault = getattr(refusal, "column", _FIELD_AT_FAULT.get(refusal.code, "plan"))
                loaded.rejected.append(Rejection(position, at_fault, refusal.code, refusal.detail))
                continue
            if row.msisdn not in batch.lines:
                loaded.created += 1
            elif account.line == before:
                loaded.unchanged += 1
            else:
                loaded.updated += 1
                updated.append(before)
            _keep(batch, account)
            taken.append(row.msisdn)
        await retired.forget(taken)
        await withdraw_copies(batch, updated)
        return loaded

    async def _end(self, batch: Batch, draft: Account, retired: RetiredNumbers) -> bool:
        """Returns whether there was a line to end."""
        msisdn = draft.line.msisdn
        if msisdn not in batch.lines:
            await retired.note_ended(msisdn, draft.line.imported)
            return False
        _keep(batch, draft)  # so that the number is retired with this row as its last
        await retired.forget([msisdn])
        await EndSubscription(msisdn, self.actor).apply(batch)
        return True


class _RefusedCell(Refused):
    def __init__(self, column: str, code: str, detail: str) -> None:
        super().__init__(code, detail)
        self.column = column


@contextmanager
def _blaming(column: str) -> Iterator[None]:
    try:
        yield
    except Refused as refusal:
        raise _RefusedCell(column, refusal.code, refusal.detail) from None


def _with_plan_name(row: Subscriber, rules: Rules) -> Subscriber:
    """People also write a plan's title, or its name in another case."""
    if row.plan is None or row.plan in rules.plans:
        return row
    wanted = _letters(row.plan)
    fitting = [p.name for p in rules.plans.values() if wanted in map(_letters, (p.name, p.title))]
    return replace(row, plan=fitting[0]) if len(fitting) == 1 else row


@lru_cache(maxsize=256)
def _letters(text: str) -> str:
    """Without case, accents, spaces and hyphens."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text).casefold()))


def _load_row(
    batch: Batch, account: Account, row: Subscriber, changed: Subscriber, opted_out: Collection[str]
) -> None:
    """`changed` holds those values of `row` that differ from the last ones loaded."""
    line = account.line
    if changed.status == "removed":  # first, since the new details may rule the service out
        line.own_limit = False
        if line.active:
            remove_service(account)
    profile = replace(changed.profile, language=None) if line.own_language else changed.profile
    _update(batch, account, profile, opted_out)
    if row.status != "removed":
        if line.active:
            _change_service(account, changed)
        elif not line.own_limit:
            _activate(account, row, changed)
    for choice in changed.caps or ():
        with _blaming("caps"):
            _choose_cap(account, choice)


def _activate(account: Account, row: Subscriber, changed: Subscriber) -> None:
    line, opening = account.line, changed.opening
    if changed.limit_micros is None:
        _refuse_state_without_limit(line, changed)
        return
    options = dict(row.options or ())
    plan = account.plan if changed.plan is None else plan_named(account, changed.plan)
    with _blaming("options"):
        require_options(plan, options)
    set_service(
        account,
        changed.limit_micros,
        changed.plan,
        options=options,
        opening=opening,
        locked=row.locked,
    )
    if opening.barred and not line.barred:
        below = Message("a line is barred only if its opening_spent has reached its limit")
        never = Message("{plan} never bars a line", plan=plan.name)
        raise _RefusedCell("barred", "invalid_barred", below if plan.bars else never)
    if changed.next_limit_micros is not None:
        with _blaming("next_limit"):
            open_next_limit(account, changed.next_limit_micros)


def _refuse_state_without_limit(line: Line, changed: Subscriber) -> None:
    """Without a service these values would be dropped in silence."""
    if changed.plan:
        raise Refused("limit_missing", Message("a plan needs a limit"))
    if line.activation:  # the service has been removed, and the file does not know that yet
        return
    if changed.opening.spent_micros:
        raise Refused("limit_missing", Message("an opening balance needs a limit"))
    state = {
        "barred": changed.opening.barred,
        "next_limit": changed.next_limit_micros,
        "options": any(on for _, on in changed.options or ()),
        "locked": changed.locked,
    }
    for column in filter(state.get, state):
        raise _RefusedCell(column, "limit_missing", Message("{name} needs a limit", name=column))


def _change_service(account: Account, changed: Subscriber) -> None:
    if not account.line.own_limit:
        if changed.limit_micros is not None:
            set_service(account, changed.limit_micros, changed.plan)
        elif changed.plan:
            raise Refused("limit_missing", Message("a plan needs a limit"))
    if changed.options:
        with _blaming("options"):
            change_options(account, dict(changed.options))
    if changed.locked is not None:
        set_lock(account, changed.locked)


def _choose_cap(account: Account, choice: CapChoice) -> None:
    caps = account.rules.caps
    if not (cap := caps.get(choice.cap)):
        names = ", ".join(caps) or Message("none")
        detail = Message(
            "{name} is not on; SALDOBOT_CAPS has {names}", name=choice.cap[:64], names=names
        )
        raise Refused("unknown_cap", detail)
    if not choice.wanted:
        opt_out(account, cap)
    else:  # a cap with fixed steps has no amount to choose, though an export may name a step
        opt_in(account, cap, None if choice.amount_micros in cap.steps else choice.amount_micros)


def _draft(batch: Batch, msisdn: str, actor: str, retired: RetiredNumbers) -> Account:
    if account := batch.find(msisdn, actor):
        return account.draft()
    return Account(retired.new_line(msisdn), batch.context.rules, batch.now, actor)


def _keep(batch: Batch, draft: Account) -> None:
    before = batch.lines.get(draft.line.msisdn)
    if before and before.marketing != draft.line.marketing:
        audit_consent(batch, before.msisdn, draft.line.marketing, draft.actor)
    if before:
        keep_earlier_details(batch, before, draft.line, draft.actor)
    batch.lines[draft.line.msisdn] = draft.line
    batch.events += draft.events


def _update(batch: Batch, account: Account, profile: Profile, opted_out: Collection[str]) -> None:
    languages = batch.context.words.languages
    if profile.language and profile.language not in languages:
        raise Refused(
            "unknown_language", Message("the languages are {names}", names=", ".join(languages))
        )
    followers = account.line.followers
    update_profile(account, profile)
    if account.line.followers != followers:
        batch.note_new_followers(account.line)
    if before := batch.lines.get(account.line.msisdn):
        follow_profile(account, before)
    if account.line.msisdn in opted_out:
        account.line.marketing = False


def _given(profile: Profile) -> str:
    values = ((name, getattr(profile, name)) for name in Profile.__slots__)
    return joined(named_value(name, value) for name, value in values if value is not None)
