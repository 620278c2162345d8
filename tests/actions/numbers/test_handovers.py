"""An owner or contact of more lines than one slice holds changes number, changes hands or ends."""

import pytest

from bot.actions.lines.review import review
from bot.actions.lines.subscriptions import LoadSubscribers, PutSubscription
from bot.actions.lines.usage import RecordUsage
from bot.actions.numbers import handovers
from bot.actions.numbers.changes import EndSubscription, Renumber, Transfer
from bot.actions.numbers.handovers import finish_handovers
from bot.actions.privacy.erasure import erase
from bot.values.money import EURO
from storage.records import Profile, Subscriber, Usage
from storage.tables.lines import followers, lines
from tests.dialogue.player import queued_texts
from tests.support.rows import column, contents

pytestmark = pytest.mark.both_databases
BOSS, ADMIN, NEW, NEWER = (f"+35850100000{digit}" for digit in range(4))
STAFF = [f"+35840200000{digit}" for digit in range(7)]


@pytest.fixture(autouse=True)
async def company(ledger, monkeypatch):
    monkeypatch.setattr(handovers, "AT_A_TIME", 2)
    profile = Profile(owner=BOSS, contacts=(ADMIN,))
    staff = [Subscriber(number, profile, None, 500 * EURO) for number in STAFF]
    await ledger.submit(LoadSubscribers([Subscriber(BOSS), Subscriber(ADMIN), *staff], "api"))


async def followers_of_staff(ledger):
    """Also checks that the index says what the lines do, and that nothing is left to do."""
    async with ledger.database.read() as db:
        staff = await lines.read_in_order(db, STAFF)
        rows = [row for line in staff for row in followers.rows_of(line)]
        for number in (BOSS, ADMIN, NEW, NEWER):
            its = [row for row in rows if row.follower == number]
            assert await followers.page(db, number, 99) == its
            owned = sum(row.is_owner for row in its)
            assert await followers.count(db, number) == (number, len(its), owned)
    assert not await column(ledger.database, "handovers", "msisdn")
    return [line.followers for line in staff]


@pytest.mark.parametrize(
    ("changes", "left"),
    [
        ([EndSubscription(BOSS, "api")], (ADMIN,)),
        ([Transfer(ADMIN, "api", ADMIN)], (BOSS,)),
        ([Renumber(ADMIN, "api", NEW)], (BOSS, NEW)),
        ([Renumber(BOSS, "api", NEW), Renumber(NEW, "api", NEWER)], (NEWER, ADMIN)),
        ([Renumber(BOSS, "api", NEW), EndSubscription(NEW, "api")], (ADMIN,)),
    ],
)
async def test_every_line_follows_whatever_comes_before_the_slices(ledger, changes, left):
    for change in changes:
        await ledger.submit(change)
    await finish_handovers(ledger)
    assert await followers_of_staff(ledger) == [left] * len(STAFF)


async def test_the_next_holder_owns_only_what_is_given_to_them_afterwards(ledger):
    await ledger.submit(Transfer(BOSS, "user:anna", BOSS))
    now = ledger.context.settings.test_clock
    await ledger.submit(RecordUsage([Usage("r", STAFF[-1], 600 * EURO, "call", now)], "api"))
    assert {recipient for recipient, _ in await queued_texts(ledger)} == {STAFF[-1], ADMIN}
    await ledger.submit(PutSubscription(STAFF[-2], "api", Profile(owner=BOSS)))
    await finish_handovers(ledger)
    assert await followers_of_staff(ledger) == [(ADMIN,)] * 5 + [(BOSS, ADMIN), (ADMIN,)]
    actors = await column(ledger.database, "events", "actor")
    assert actors.count("user:anna") == 1 + len(STAFF)


async def test_a_dry_run_counts_all_lines_and_touches_one_slice(ledger):
    reviewed = await review(ledger, BOSS, EndSubscription(BOSS, "api"))
    assert reviewed.lines_losing_owner == len(STAFF)
    assert [event.type for event in reviewed.events].count("owner.changed") == 2
    assert await followers_of_staff(ledger) == [(BOSS, ADMIN)] * len(STAFF)


async def test_an_erased_contact_is_left_nowhere(ledger):
    await erase(ledger, ADMIN, "api")
    assert await followers_of_staff(ledger) == [(BOSS,)] * len(STAFF)
    assert ADMIN not in repr(await contents(ledger.database))
