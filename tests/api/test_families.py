"""Names, references and contacts through the API and files, and one limit for an owner."""

import csv

import pytest

from tests.actions.privacy.test_privacy import path
from tests.support.service import LINE, call_command

pytestmark = pytest.mark.both_databases
MUM, DAD, AUNT, SECOND, THIRD = (f"+35850100000{digit}" for digit in range(5))
FIELDS = ("name", "reference", "contacts", "user_may_continue")
GIVEN = {"name": "Emma", "reference": "C-17", "contacts": [DAD], "user_may_continue": False}
CLEARED = {"name": None, "reference": None, "contacts": [], "user_may_continue": True}


def family_fields(line):
    return {name: line[name] for name in FIELDS}


async def test_the_fields_are_kept_cleared_checked_and_found(api):
    await api.add_line(owner=MUM, **GIVEN)
    await api.add_line(SECOND, owner=DAD)
    assert family_fields(await api.ok("PUT", path(), {"language": "sv"})) == GIVEN
    for query in ({"reference": "C-17"}, {"contact": DAD}, {"contact": DAD, "owner": MUM}):
        found = await api.ok("GET", "/v1/subscriptions", params=query)
        assert [line["msisdn"] for line in found["subscriptions"]] == [LINE]
    for wrong in (
        {"name": "x" * 21},
        {"name": "a\0"},
        {"reference": "x" * 65},
        {"contacts": [MUM, DAD, AUNT, SECOND]},
        {"contacts": ["Dad"]},
    ):
        assert (await api.request("PUT", path(), wrong))[0] == 422
    assert family_fields(await api.ok("PUT", path(), CLEARED)) == CLEARED


async def test_a_transfer_clears_them_and_its_events_still_have_the_reference(api):
    await api.add_line(owner=MUM, **GIVEN)
    await api.spend(600)
    assert family_fields(await api.ok("POST", path(more="/transfer"), {"owner": AUNT})) == CLEARED
    assert {event["data"]["reference"] for event in await api.events()} == {"C-17"}


async def test_one_limit_follows_each_plan_and_the_dry_run_says_the_same(api):
    await api.add_line(MUM, limit=1000)
    await api.add_line(owner=MUM)
    await api.add_line(SECOND, "telia-saldosopimus", owner=MUM)
    await api.ok("PUT", path(SECOND, "/limit"), {"limit": 1000})
    await api.ok("PUT", path(SECOND, "/limit"), {"limit": 500})
    await api.add_line(THIRD, None, owner=MUM)
    await api.add_line(AUNT, contacts=[MUM])
    route, body = f"/v1/owners/{MUM}/limit", {"limit": 1000}
    expected = {"changed": 1, "unchanged": 1, "refused": [{"msisdn": SECOND, "code": "raise_used"}]}
    assert await api.ok("PUT", route + "?dry_run=true", body) == expected
    assert (await api.line())["next_limit"] is None
    assert await api.ok("PUT", route, body) == expected
    assert [(await api.line(n))["next_limit"] for n in (LINE, AUNT)] == ["1000.00", None]
    assert await api.ok("PUT", route, body) == expected | {"changed": 0, "unchanged": 2}
    assert (await api.request("PUT", f"/v1/owners/{DAD}/limit", body))[0] == 404


async def test_a_file_gives_them_and_what_lines_prints_loads_again(api, settings, tmp_path):
    file = tmp_path / "lines.csv"
    file.write_text(
        "numero;nimi;viite;yhteyshenkilöt\n"
        f"{LINE};Anna-Maria Virtanen-Korhonen;=17;050 1000001 050 1000002\n"
        f"{SECOND};Leo;;{MUM} {DAD} {AUNT} {THIRD}\n"
        f"{THIRD};Aino;1,23457E+19;\n"
    )
    loaded = await call_command(settings, "import", "subscribers", str(file))
    assert "at most 3 contacts" in loaded[2] and "a spreadsheet has rounded it" in loaded[2]
    expected = CLEARED | {"name": "Anna-Maria", "reference": "=17", "contacts": [DAD, AUNT]}
    assert family_fields(await api.line()) == expected
    _, printed, _ = await call_command(settings, "lines", "--contact", DAD)
    (row,) = csv.DictReader(printed.splitlines())
    assert (row["reference"], row["contacts"]) == ("'=17", f"{DAD},{AUNT}")
    await api.ok("PUT", path(), CLEARED)
    file.write_text(printed.replace(LINE, THIRD))
    await call_command(settings, "import", "subscribers", str(file))
    assert family_fields(await api.line(THIRD)) == expected
    file.write_text(f"msisdn,contacts\n{THIRD},none\n")
    await call_command(settings, "import", "subscribers", str(file))
    assert (await api.line(THIRD))["contacts"] == []
