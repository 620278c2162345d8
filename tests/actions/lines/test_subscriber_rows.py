import pytest

from bot.actions.lines.care import ChangeLimit, RemoveService
from bot.actions.lines.subscriptions import LoadSubscribers
from bot.actions.numbers.changes import Transfer
from bot.values.money import EURO
from storage.records import Profile, Subscriber
from tests.support.service import LINE

OLD_OWNER, NEW_OWNER = "+358501110001", "+358501110002"

pytestmark = pytest.mark.both_databases


async def load(ledger, plan=None, limit=1000, **profile):
    row = Subscriber(LINE, Profile(**profile), plan, limit and limit * EURO)
    return await ledger.submit(LoadSubscribers([row], "import"))


async def test_the_same_row_undoes_nothing_that_customer_service_did_since(ledger):
    assert (await load(ledger)).created == 1
    await ledger.submit(RemoveService(LINE, "care"))
    assert (await load(ledger)).unchanged == 1
    assert not (await ledger.read(LINE)).line.active


async def test_a_changed_language_leaves_a_waiting_limit_alone(ledger):
    await load(ledger, language="fi")
    await ledger.submit(ChangeLimit(LINE, "care", 1500 * EURO))
    assert (await load(ledger, language="sv")).updated == 1
    line = (await ledger.read(LINE)).line
    assert (line.language, line.next_limit_micros) == ("sv", 1500 * EURO)


async def test_a_refused_row_changes_nothing_and_is_refused_again(ledger):
    await load(ledger, language="fi")
    for _ in range(2):
        (rejected,) = (await load(ledger, limit=700, language="sv")).rejected
        assert (rejected.field, rejected.code) == ("limit", "limit_not_offered")
    assert (await ledger.read(LINE)).line.language == "fi"


async def test_a_plan_without_a_limit_is_refused(ledger):
    (rejected,) = (await load(ledger, "telia-kayttoraja", None)).rejected
    assert rejected.code == "limit_missing"


async def test_a_file_with_other_columns_does_not_make_the_first_one_act_again(ledger):
    await load(ledger, "elisa-saldosopimus", 500, language="sv")
    await ledger.submit(ChangeLimit(LINE, "care", 1500 * EURO))
    assert (await load(ledger, limit=None, marketing=True)).updated == 1
    assert (await load(ledger, None, 500)).unchanged == 1
    assert (await load(ledger, "elisa-saldosopimus", 500, language="sv")).unchanged == 1
    assert (await ledger.read(LINE)).line.limit_micros == 1500 * EURO


async def test_a_changed_limit_acts_also_when_it_changes_back(ledger):
    for limit, waiting in ((500, None), (1000, 1000 * EURO), (500, None)):
        await load(ledger, limit=limit)
        assert (await ledger.read(LINE)).line.next_limit_micros == waiting


async def test_after_a_transfer_the_old_owners_row_is_inert_and_the_new_owners_acts_whole(ledger):
    async def standing():
        line = (await ledger.read(LINE)).line
        return line.owner, line.active, line.marketing

    await load(ledger, owner=OLD_OWNER, marketing=True, language="fi")
    await ledger.submit(Transfer(LINE, "care", NEW_OWNER))
    await load(ledger, owner=OLD_OWNER, marketing=True, language="sv")
    assert await standing() == (NEW_OWNER, False, False)
    await load(ledger, owner=NEW_OWNER, marketing=True, language="sv")
    assert await standing() == (NEW_OWNER, True, True)


async def test_correcting_the_owners_number_leaves_the_limit_alone(ledger):
    await load(ledger, "elisa-saldosopimus", 500, owner=OLD_OWNER)
    await ledger.submit(ChangeLimit(LINE, "care", 1500 * EURO))
    await load(ledger, "elisa-saldosopimus", 500, owner=NEW_OWNER)
    line = (await ledger.read(LINE)).line
    assert (line.owner, line.limit_micros) == (NEW_OWNER, 1500 * EURO)


async def test_the_stored_digests_never_change_or_every_file_would_act_again(ledger):
    profile = {"language": "sv", "cycle_day": 5, "services": ("package",), "marketing": True}
    await load(ledger, "elisa-saldosopimus", 500, owner=OLD_OWNER, **profile)
    stored = "d8d0e072,a2bb387e,c8afa5d4,cbf68cbb,1ead7c1c,,,221f3e25,4406a835"
    assert (await ledger.read(LINE)).line.imported == stored
