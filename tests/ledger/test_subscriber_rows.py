import pytest

from bot.ledger.care import ChangeLimit, RemoveService
from bot.ledger.subscriptions import LoadSubscribers
from bot.money import EURO
from storage.records import Profile, Subscriber
from tests.support.service import LINE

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
