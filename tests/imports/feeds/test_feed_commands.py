import json
import tomllib

import pytest

from tests.support.files import NOON, NUMBER, row, usage_csv, xlsx
from tests.support.service import call_command

PROFILE = """\
files = "calls_*.csv"
scale = "0.01"

[fields]
id = "acme-{Record}"
msisdn = "{Caller}"
amount = "{Cents}"
category = "call"
occurred_at = "{Start}"

[keep]
"{Status}" = ["rated"]
"""
HEADINGS = "Record,Caller,Cents,Start,Status"
CALLS = usage_csv(f"007,{NUMBER},150,{NOON},rated", f"008,{NUMBER},,,busy", header=HEADINGS)


@pytest.fixture
def run(settings, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "feeds").mkdir()
    (tmp_path / "feeds/acme.toml").write_text(PROFILE)
    (tmp_path / "calls_1.csv").write_text(CALLS)

    def run(command, stdin=None, **more):
        given = settings | {"feeds_dir": "feeds"} | more
        return call_command(given, *command.split(), stdin=stdin)

    return run


async def test_a_profile_is_found_by_the_files_name_its_own_name_or_its_path(api, run):
    await api.add_line(NUMBER)
    await api.move_clock(NOON)
    told = "Usage: 1 accepted, 0 duplicates, 0 rejected, 1 left out.\n"
    told += "Load 1. Lines: 0 alerted, 0 barred, 0 lifted, 0 stopped.\nRead by the profile acme.\n"
    assert await run("import usage calls_1.csv") == (0, told, "")
    assert "1 duplicate," in (await run("import usage - --profile acme", CALLS))[1]
    resaved = CALLS.replace("007", "7")
    assert "1 duplicate," in (await run("import usage - --profile feeds/acme.toml", resaved))[1]
    assert (await api.line(NUMBER))["spent"] == "1.50"


async def test_a_file_that_two_profiles_match_is_refused(run, tmp_path):
    (tmp_path / "feeds/other.toml").write_text(PROFILE.replace("calls_*", "*"))
    status, _, errors = await run("import usage calls_1.csv")
    assert (status, "acme and other" in errors) == (1, True)


async def test_simulate_reads_by_a_profile(run):
    report = json.loads((await run("simulate - --profile acme --limit 1 --json", CALLS))[1])
    assert (report["left_out"], report["results"][0]["overshoot"]) == (1, "0.50")


async def test_try_prints_twenty_rows_as_read_and_needs_no_database(run, tmp_path):
    rows = (f"{n},{NUMBER},{'?' if n == 3 else n},{NOON},rated" for n in range(30))
    status, output, _ = await run(
        "feeds try - --profile acme",
        usage_csv(*rows, header=HEADINGS),
        database_url="sqlite:///none.db",
    )
    assert output.splitlines()[2].split() == ["3", "acme-1", NUMBER, "0.01", "call", NOON, "no"]
    assert 'line 5, column amount "?"' in output and "19 read, 1 rejected" in output
    assert (status, "acme-20" in output, (tmp_path / "none.db").exists()) == (1, False, False)


async def test_a_profile_that_leaves_out_every_row_is_told_of(run):
    output = (await run("feeds try - --profile acme", CALLS.replace("rated", "Rated")))[1]
    assert "left out every row" in output


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ("scale", "scales", "scales: unknown key"),
        ('"0.01"', "0.01", "scale: must be a decimal"),
        ('amount = "{Cents}"', "", "fields.amount: missing"),
        ("{Cents}", "{Cents", "fields.amount: a { is not closed"),
        ('"call"', '"calls"', "fields.category: not one of"),
        ('["rated"]', '"rated"', "keep.{Status}: must be a list"),
        ("scale", 'zone = "Helsinki"\nscale', "zone: not a time zone"),
        ("scale", 'time_format = "%H:%M"\nscale', "time_format: must give the year"),
        ("scale", 'separator = "ab"\nscale', "separator: must be one character"),
        ("scale", "headings = false\nscale", "fields.id: without headings"),
        ("scale", 'format = "fixed"\nscale', "fields.id: {Record} is no range"),
        ("scale", "skip_first = -1\nscale", "skip_first: "),
        ("[keep]", "[keep", "not valid TOML"),
        pytest.param("[keep]", "#" * 70_000, "larger than 64 KiB", id="large"),
    ],
)
async def test_a_fault_names_the_profile_and_the_key(run, tmp_path, old, new, fault):
    (tmp_path / "feeds/acme.toml").write_text(PROFILE.replace(old, new))
    status, _, errors = await run("feeds try calls_1.csv --profile acme")
    assert status == 2
    assert f"acme.toml: {fault}" in errors


async def test_an_unknown_name_lists_the_known_ones(run):
    status, _, errors = await run("feeds try calls_1.csv --profile akme")
    assert (status, "feeds has acme" in errors) == (2, True)


async def test_check_names_the_profiles_and_a_fault_stops_it_and_the_service(run, start, tmp_path):
    assert "feeds: acme\n" in (await run("check"))[1]
    (tmp_path / "feeds/new.toml").write_text("fieldz = 1")
    status, _, errors = await run("check")
    assert (status, "new.toml: fieldz: unknown key" in errors) == (2, True)
    with pytest.raises(Exception, match=r"new\.toml: fieldz"):
        await start(feeds_dir="feeds")


OWN = {"id": "7", "msisdn": NUMBER, "amount": "1.50", "category": "call", "time": NOON}


@pytest.mark.parametrize(
    "content",
    [
        "March;;;;\n\n" + usage_csv(row("7")).replace(",", ";"),
        xlsx(Cover=[["Hello"]], Data=[["March"], list(OWN), list(OWN.values())]),
        json.dumps({"tags": ["a"], "page": {"rows": [OWN]}}, indent=1),
        f"{json.dumps(OWN)}\n" * 2,
    ],
    ids=["csv", "xlsx", "json", "json lines"],
)
async def test_a_draft_finds_the_form_and_the_fields_that_name_themselves(run, tmp_path, content):
    (tmp_path / "own.toml").write_text((await run("feeds draft -", content))[1])
    status, output, _ = await run("feeds try - --profile own.toml", content)
    assert (status, f"feed-7  {NUMBER}  1.50" in output) == (0, True)


@pytest.mark.parametrize(
    ("content", "comment"),
    [
        (CALLS.replace("Record", "Number"), "{Cents}   150"),
        (f"'1','{NUMBER}','a\x1b\"'\n", '{#3}  a\\x1b"'),
        (f"20{NUMBER}000150\n", "|1        |11       |21"),
    ],
)
async def test_a_draft_shows_the_other_fields_and_guesses_none(run, content, comment):
    output = (await run("feeds draft -", content))[1]
    assert comment in output
    assert set(tomllib.loads(output)["fields"].values()) == {""}
