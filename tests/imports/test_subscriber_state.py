"""Subscriber files that carry the rest of a line's state, and values as people type them."""

import io

import pytest

from bot.actions.caps.choices import OptIn
from bot.actions.lines.subscriptions import PutSubscription
from bot.imports.load import load_file
from bot.imports.reader import SUBSCRIBERS
from bot.ledger.request import NotFound
from bot.limits.caps.status import cap_statuses
from bot.values.money import EURO
from storage.records import Profile
from tests.support.files import NUMBER, read
from tests.support.service import base_settings, call_command

SONERA = "sonera-saldosopimus"  # its roaming bar is on by default


@pytest.fixture
def settings(database_url):
    return base_settings(database_url, caps="premium,eu-roaming-data")


async def load(ledger, **cells):
    quoted = (f'"{value}"' for value in cells.values())
    content = f"msisdn,{','.join(cells)}\n{NUMBER},{','.join(quoted)}\n"
    return await load_file(ledger, "subscribers", io.BytesIO(content.encode()), None)


async def line(ledger):
    return (await ledger.read(NUMBER)).line


async def caps(ledger):
    return set(cap_statuses(await ledger.read(NUMBER)))


@pytest.mark.parametrize(
    ("cell", "euros"),
    [("1,500", 1500), ("1.500", 1500), ("1.000 €", 1000), ("10,000", 10_000), ("50.000", 50)],
)
def test_a_limit_is_whole_euros(cell, euros):
    [row], _ = read(f'msisdn,limit,next_limit\n{NUMBER},"{cell}","{cell}"\n', SUBSCRIBERS)
    assert row.limit_micros == row.next_limit_micros == euros * EURO


@pytest.mark.parametrize(
    "owner", ["0501234-8", "501234-8", "010190-1234", "556036-0793", "01.03.2027", "2027-03-01"]
)
def test_an_id_or_a_date_is_no_owners_number(owner):
    _, [rejected] = read(f"msisdn,owner\n{NUMBER},{owner}\n", SUBSCRIBERS)
    assert (rejected.column, "not a phone number" in rejected.cause) == ("owner", True)


@pytest.mark.parametrize("owner", ["050-1234567", "050 123-4567", "+358-50-123-4567", "NULL"])
def test_a_number_may_have_hyphens_and_a_databases_null_is_empty(owner):
    [row], _ = read(f"msisdn,owner\n{NUMBER},{owner}\n", SUBSCRIBERS)
    assert row.profile.owner == (None if owner == "NULL" else "+358501234567")


@pytest.mark.both_databases
async def test_one_row_brings_the_whole_state_with_no_fee_and_a_repeat_changes_nothing(ledger):
    state = {"next_limit": 1000, "options": "content_bar", "locked": "kyllä"}
    cells = {"plan": "Sonera Saldosopimus", "limit": 500, "caps": "premium=30 eu-roaming-data=no"}
    assert (await load(ledger, **cells, **state)).accepted == 1
    got = await line(ledger)
    assert (got.plan, got.next_limit_micros, got.locked) == (SONERA, 1000 * EURO, True)
    assert (got.roaming_bar, got.content_bar, await caps(ledger)) == (False, True, {"premium"})
    assert (await load(ledger, **cells, **state)).duplicates == 1


async def test_options_and_the_lock_change_later_but_the_next_limit_does_not(ledger):
    await load(ledger, plan=SONERA, limit=500)
    await load(ledger, options="content_bar=yes", locked="yes", next_limit=1000)
    got = await line(ledger)
    assert (got.roaming_bar, got.content_bar, got.locked) == (True, True, True)
    assert got.next_limit_micros is None


async def test_a_change_to_one_cap_leaves_alone_what_was_chosen_for_another(ledger):
    await load(ledger, caps="premium=30 eu-roaming-data=no")
    await ledger.submit(OptIn(NUMBER, "care", "eu-roaming-data"))
    assert (await load(ledger, caps="premium=50 eu-roaming-data=no")).accepted == 1
    assert await caps(ledger) == {"premium", "eu-roaming-data"}


async def test_a_value_that_cannot_act_rejects_its_row_and_names_its_column(ledger):
    rows = [
        ("barred", {"limit": 500, "opening_spent": 499, "barred": "yes"}),
        ("barred", {"plan": "elisa-saldomuistutus", "limit": 5, "opening_spent": 9, "barred": 1}),
        ("barred", {"barred": "yes"}),
        ("locked", {"locked": "yes"}),
        ("next_limit", {"limit": 500, "next_limit": 700}),
        ("options", {"limit": 500, "options": "roaming_bar"}),
        ("options", {"limit": 500, "options": "roaming"}),
        ("caps", {"limit": 500, "caps": "premium=31"}),
        ("caps", {"limit": 500, "caps": "premium=30 premium=no"}),
        ("caps", {"limit": 500, "caps": "lottery"}),
        ("status", {"limit": 500, "status": "suspended"}),
    ]
    for column, cells in rows:
        assert [row.column for row in (await load(ledger, **cells)).first_rejects] == [column]
    with pytest.raises(NotFound):
        await line(ledger)


async def test_a_service_is_removed_and_comes_back_as_its_status_changes(ledger):
    for status in ("removed", "active", "removed", "", "removed"):
        assert (await load(ledger, limit=500, status=status)).accepted == 1
        assert (await load(ledger, limit=500, status=status)).duplicates == 1
        assert (await line(ledger)).active is (status != "removed")


async def test_a_file_without_the_status_does_not_undo_a_removal(ledger):
    await load(ledger, limit=500)
    await load(ledger, status="removed")
    await load(ledger, limit=500)
    assert not (await line(ledger)).active


@pytest.mark.both_databases
@pytest.mark.parametrize("was_here", [True, False])
async def test_a_row_that_ends_a_line_never_ends_the_numbers_next_holder(ledger, was_here):
    if was_here:
        await load(ledger, limit=500)
    assert (await load(ledger, status="ended")).accepted == was_here
    if was_here:
        await load(ledger, limit=500)  # an older file does not bring it back
    with pytest.raises(NotFound):
        await line(ledger)
    await ledger.submit(PutSubscription(NUMBER, "care", Profile()))
    assert (await load(ledger, status="ended")).duplicates == 1
    assert await line(ledger)


async def test_the_output_of_lines_loads_again(settings):
    content = f"msisdn,plan,limit,caps\n{NUMBER},{SONERA},500,premium=30\n"
    await call_command(settings, "import", "subscribers", "-", stdin=content)
    _, listed, _ = await call_command(settings, "lines")
    status, told, errors = await call_command(settings, "import", "subscribers", "-", stdin=listed)
    assert (status, "1 unchanged" in told) == (0, True), errors


def test_two_limits_side_by_side_are_no_split_amount_when_rows_end_in_a_comma():
    [row], _ = read(f"msisdn,limit,next_limit,\n{NUMBER},500,1000,\n", SUBSCRIBERS)
    assert (row.limit_micros, row.next_limit_micros) == (500 * EURO, 1000 * EURO)


@pytest.mark.both_databases
async def test_the_brake_holds_a_file_that_would_end_or_bar_too_many_lines(settings):
    async def run(content, *options):
        command = ("import", "subscribers", "-", *options)
        return await call_command(settings | {"brake_lines": 2}, *command, stdin=content)

    await run("msisdn,limit\n0457000001,500\n0457000002,500\n")
    before = await call_command(settings, "lines")
    harmful = (
        "msisdn,limit,opening_spent,status\n"
        "0457000001,,,ended\n0457000002,,,ended\n0457000003,500,600,\n"
    )
    status, _, errors = await run(harmful)
    assert (status, "Held" in errors, await call_command(settings, "lines")) == (1, True, before)
    assert "3 added or changed" in (await run(harmful, "--force"))[1]
