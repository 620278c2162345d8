"""The engine on each format. Every layout holds the same two records."""

import gzip
import json
import re
import tomllib
import tracemalloc
from datetime import datetime
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bot.imports.errors import FileError
from bot.imports.feeds.profile import FeedProfile
from bot.imports.reader import USAGE, RecordReader
from bot.imports.summary import reading_remarks
from bot.values.instants import parse_instant
from bot.values.numbers import Numbers
from storage.records import Usage
from tests.support.files import HELSINKI, NOON, NUMBER, read, summary_of, xlsx, zipped

AT = parse_instant(NOON)
RECORDS = [
    Usage("x-1", NUMBER, 1_500_000, "call", AT),
    Usage("x-2", NUMBER, 250_000, "data", AT, roaming=True),
]
MEANINGS = 'home = ["FI"]\ncategories = {V = "call", G = "data"}\n'
HEADINGS = "Ref,Line,Sell price,Kind,When,Land"
ROWS = f"1,{NUMBER},1.50,V,{NOON},FI\n2,{NUMBER},0.25,G,{NOON},ES\n"
TABLE = f"{HEADINGS}\n{ROWS}"
BY_NAME = ("ref", "LINE", "Sell  Price", "Kind", "When", "Land")
BY_PLACE = [f"#{place}" for place in range(1, 7)]
FIXED = ("1-3", "4-16", "17-24", "25", "26-39", "40-41")
FIXED_KEYS = 'format = "fixed"\ntime_format = "%Y%m%d%H%M%S"\n'
FIXED_ROWS = f"  1{NUMBER}    1.50V20270309120000FI\n  2{NUMBER}00000.25G20270309120000ES\n"
PATHS = ("ref", "a.0", "cost.eur", "kind", "at", "net.land")
OBJECTS = [
    {"ref": 1, "a": [NUMBER], "cost": {"eur": 1.5}, "kind": "V", "at": NOON, "net": None},
    {"ref": 2, "a": [NUMBER], "cost": {"eur": "0.25"}, "kind": "G", "at": NOON, "net.land": "ES"},
]
JSON = 'format = "json"\n'
JSON_LINES = "".join(json.dumps(each) + "\n" for each in OBJECTS)


def profile(keys="", references=BY_NAME, **fields):
    names = ("id", "msisdn", "amount", "category", "occurred_at", "roaming")
    templates = {name: f"{{{each}}}" for name, each in zip(names, references, strict=True)}
    templates["id"] = "x-" + templates["id"]
    return FeedProfile.named("x", tomllib.loads(MEANINGS + keys) | {"fields": templates | fields})


def workbook():
    noon = datetime(2027, 3, 9, 12)  # noqa: DTZ001
    rows = [[1, int(NUMBER), 1.5, "V", noon], [2, NUMBER, 0.25, "G", "09/03/27 12:00", "ES"]]
    return xlsx(Cover=[["March"]], Data=[["Title"], [], HEADINGS.split(","), *rows, ["Sum", 2]])


LAYOUTS = {
    "headings": (TABLE, profile()),
    "utf-16 tabs": (TABLE.replace(",", "\t").encode("utf-16"), profile('separator = "\\t"')),
    "gzip": (gzip.compress(TABLE.replace("\n", "\r\n").encode()), profile()),
    "zip": (zipped({"march/calls.csv": TABLE}), profile()),
    "decimal commas": (
        TABLE.replace(",", ";").replace(".", ","),
        profile('separator = ";"'),
    ),
    "margins and counts": (
        f"\nHDR,0002\n\n{ROWS}\nEND,2\n\n",
        profile(
            "headings = false\nskip_first = 1\nskip_last = 1\n"
            'count_in_first = "{#2}"\ncount_in_last = "{#2}"',
            BY_PLACE,
        ),
    ),
    "single quotes": (
        "".join("'" + line.replace(",", "','") + "','a, ''b'''\n" for line in ROWS.split()),
        profile('headings = false\nquote = "\'"', BY_PLACE),
    ),
    "quotes that are not escaped": (
        "".join('"' + line.replace(",", '","') + '",""Anna" <7>"\n' for line in ROWS.split()),
        profile("headings = false", BY_PLACE),
    ),
    "addresses and padded numbers": (
        TABLE.replace(NUMBER, f"sip:{NUMBER}@host", 1).replace(f",{NUMBER}", f",000{NUMBER[1:]}"),
        profile(),
    ),
    "a From header, and a sign after the amount": (
        TABLE.replace(f"{NUMBER},1.50", f"Anna <sip:{NUMBER}@host>;tag=7,1.50+"),
        profile(),
    ),
    "a Z in the format": (
        TABLE.replace(NOON, "2027-03-09T10:00:00Z"),
        profile('time_format = "%FT%TZ"'),
    ),
    "an offset in hours": (
        TABLE.replace(NOON, "2027-03-09 11:00+01"),
        profile('time_format = "%Y-%m-%d %H:%M%z"'),
    ),
    "unix nanoseconds": (TABLE.replace(NOON, str(AT * 1000)), profile()),
    "negative cents": (
        TABLE.replace("1.50", "-149.99995").replace("0.25", "-25"),
        profile('scale = "-0.01"'),
    ),
    "another zone": (TABLE.replace(NOON, "2027-03-09 10:00"), profile('zone = "UTC"')),
    "unix seconds": (TABLE.replace(NOON, str(AT // 10**6)), profile()),
    "strptime's %s": (TABLE.replace(NOON, str(AT // 10**6)), profile('time_format = "%s"')),
    "a zone by name": (
        TABLE.replace(NOON, "Tue Mar 9 10:00:00 UTC 2027"),
        profile('time_format = "%a %b %d %H:%M:%S %Z %Y"'),
    ),
    "joined fields": (
        TABLE.replace("When", "Day,Hour").replace(NOON, "03/09/2027,12:00 PM"),
        profile('time_format = "%m/%d/%Y %I:%M %p"', occurred_at="{Day} {Hour}"),
    ),
    "workbook": (
        workbook(),
        profile('skip_first = 1\nskip_last = 1\ntime_format = "%d/%m/%y %H:%M"'),
    ),
    "fixed": (
        f"HEAD\n{FIXED_ROWS}T0002",
        profile(FIXED_KEYS + 'skip_first = 1\nskip_last = 1\ncount_in_last = "{2-5}"', FIXED),
    ),
    "json lines": (JSON_LINES, profile(JSON, PATHS)),
    "json document": (
        json.dumps({"pages": [{"rows": OBJECTS}]}, indent=1),
        profile(JSON + 'records = "pages.0.rows"', PATHS),
    ),
    "json list": (json.dumps(OBJECTS), profile(JSON + 'records = ""', PATHS)),
    "json lines of lists": (
        "".join(json.dumps(line.split(",")) + "\n" for line in ROWS.split()),
        profile(JSON, range(6)),
    ),
}


@pytest.mark.parametrize(("content", "feed"), LAYOUTS.values(), ids=LAYOUTS)
def test_a_layout_gives_its_records(content, feed):
    assert read(content, feed=feed) == (RECORDS, [])


@pytest.mark.parametrize(
    ("content", "feed", "cause"),
    [
        (TABLE.replace("Land", "Country"), profile(), 'heading "Land" is missing'),
        (TABLE.replace("Land", "Land,LAND"), profile(), 'heading "Land" appears twice'),
        (TABLE.replace(",", ";"), profile(), "check the profile's separator"),
        (TABLE + "3", profile('skip_last = 1\ncount_in_last = "{#1}"'), "says 3 rows, but .* 2"),
        (TABLE, profile('skip_last = 1\ncount_in_last = "{#4}"'), "count .* is unreadable"),
        ("HEAD\n", profile(FIXED_KEYS + "skip_first = 1\nskip_last = 1", FIXED), "cut short"),
        ('{"rows": {}}', profile(JSON + 'records = "rows"', PATHS), "leads to no list"),
        (json.dumps(OBJECTS)[:-9], profile(JSON + 'records = ""', PATHS), "not JSON"),
        (json.dumps(OBJECTS), profile(JSON, PATHS), "one JSON document"),
        (workbook(), profile(FIXED_KEYS, FIXED), "is a workbook"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_a_file_that_does_not_fit_is_refused_with_the_cause(content, feed, cause):
    with pytest.raises(FileError, match=cause):
        read(content, feed=feed)


@pytest.mark.parametrize(
    ("row", "keys", "cause"),
    [
        (f"3,{NUMBER},1,V,{NOON}", "", "5 cells under 6 headings"),
        (f"3,{NUMBER},1,5,V,{NOON},FI", "", "7 cells under 6 headings"),
        (f"3,{NUMBER},1,v,{NOON},FI", "", "not listed"),
        (f",{NUMBER},1,V,{NOON},FI", "", "missing"),
        (f"3,{NUMBER},1000000.5,V,{NOON},FI", "", "over 1 000 000"),
        (f"3,{NUMBER},1,V,{NOON},US", 'require = {"{Land}" = ["FI", "ES"]}', '"ES" or "FI"'),
    ],
)
def test_a_bad_row_is_rejected_alone(row, keys, cause):
    records, [rejected] = read(f"{HEADINGS}\n{row}\n{ROWS}", feed=profile(keys))
    assert (records, rejected.line) == (RECORDS, 2)
    assert cause in rejected.cause


def test_a_short_fixed_row_and_a_time_that_lost_its_zero_are_rejected():
    first = FIXED_ROWS.splitlines()[0]
    lost = first.replace("20270309120000", " 2027030912000")
    records, rejected = read(f"{first[:30]}\n{lost}\n{FIXED_ROWS}", feed=profile(FIXED_KEYS, FIXED))
    assert (records, [row.column for row in rejected]) == (RECORDS, ["occurred_at"] * 2)


def test_rows_are_left_out_before_anything_else_is_read():
    keys = 'keep = {"{Kind}" = ["V", "G"]}\ndrop = {"{Ref}" = ["Total"], "{Sell price}" = [""]}'
    others = f"Total,1.75\n4,?,?,X,?,?\n5,{NUMBER},,V,{NOON},FI\n"
    assert read(TABLE + others, feed=profile(keys)) == (RECORDS, [])


@pytest.mark.parametrize("start", [f"3,{NUMBER},1,50", f"3,{NUMBER}"])
def test_a_row_whose_cells_have_slipped_is_rejected_and_not_left_out(start):
    feed = profile('keep = {"{Kind}" = ["V", "G"]}')
    records, [rejected] = read(f"{TABLE}{start},V,{NOON},FI\nSum,,1,75,,,\n", feed=feed)
    assert (records, rejected.line, "under 6 headings" in rejected.cause) == (RECORDS, 4, True)


@pytest.mark.parametrize(
    ("content", "feed", "told"),
    [
        (ROWS, profile("", BY_PLACE), "set headings = false"),
        (ROWS, profile("headings = false\nskip_first = 1", BY_PLACE), "but skip_first"),
        (FIXED_ROWS, profile(FIXED_KEYS + "skip_last = 1", FIXED), "but skip_last"),
        (JSON_LINES, profile(JSON, PATHS, roaming="{cost.mcc}"), "has {cost.mcc}."),
        *((content, feed, None) for content, feed in LAYOUTS.values()),
    ],
    ids=lambda _: "",
)
def test_what_a_profile_may_have_missed_is_told(content, feed, told):
    data = content.encode() if isinstance(content, str) else content
    remarks = [r for r in reading_remarks(summary_of(data, feed))[1:] if "without a zone" not in r]
    assert [told in remark for remark in remarks] == [True] * bool(told)


def test_an_empty_reference_to_an_original_replaces_nothing():
    content = TABLE.replace("Land", "Land,Old").replace("FI", "FI,").replace("ES", "ES,1")
    records, _ = read(content, feed=profile(replaces="x-{Old}"))
    assert [record.replaces for record in records] == [None, "x-1"]


@pytest.mark.parametrize("name", ["margins and counts", "fixed", "json lines", "json document"])
@given(st.data())
def test_a_damaged_file_is_read_or_refused_and_never_crashes(name, data):
    content, feed = LAYOUTS[name]
    at = data.draw(st.integers(0, len(content)))
    damage = data.draw(st.text('{}[]",\n\0 9e-.²\\', max_size=4))
    try:
        records, _ = read(content[:at] + damage + content[at + 1 :], feed=feed)
    except FileError as error:
        assert str(error)
    else:
        assert len(records) <= len(RECORDS)


@pytest.mark.parametrize("name", ["fixed", "json lines", "table"])
def test_memory_does_not_grow_with_the_file(tmp_path, name):
    wide, margin = " " * 4000, "skip_last = 1\n"
    row, feed = {
        "fixed": (FIXED_ROWS.splitlines()[0] + wide, profile(FIXED_KEYS + margin, FIXED)),
        "json lines": (json.dumps(OBJECTS[0] | {"note": wide}), profile(JSON + margin, PATHS)),
        "table": (ROWS.split()[0] + wide, profile(margin + "headings = false", BY_PLACE)),
    }[name]
    (tmp_path / "file").write_text(f"{row}\n" * 1001)
    read(f"{row}\n" * 2, feed=feed)  # loads the vocabulary
    tracemalloc.start()
    with RecordReader(tmp_path / "file", USAGE, Numbers(), HELSINKI, feed=feed) as reader:
        shares = [reader.share_read for _, record in reader if record == RECORDS[0]]
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (len(shares), peak_bytes < 1_000_000) == (1000, True)
    assert shares == sorted(shares) and shares[0] < 0.1 < 0.9 < shares[-1]


def test_the_manuals_profiles_read_what_it_says_they_do():
    page = (Path(__file__).parents[3] / "docs/reference/feeds.md").read_text()
    fixed, document = re.findall(r"```toml\n(.*?)```", page, re.DOTALL)
    price, sim = {"value": -1.5, "currency": "EUR"}, {"numbers": [NUMBER]}
    sessions = [{"id": 1, "sim": sim, "price": price, "started": NOON}, {}]
    for text, content in (
        (fixed, f"H\n20{1:10}{NUMBER:15}20270309120000000001500\n90{1:08}\n"),
        (document, json.dumps({"result": {"sessions": sessions}})),
    ):
        [record], rejected = read(content, feed=FeedProfile.named("x", tomllib.loads(text)))
        assert (record.amount_micros, record.occurred_at, rejected) == (1_500_000, AT, [])


@pytest.mark.parametrize("nothing", ["NULL", "null", "\\N"])
def test_a_databases_null_is_no_network_and_no_original(nothing):
    content = TABLE.replace("FI", nothing).replace("ES", nothing)
    records, _ = read(
        content,
        feed=profile(roaming="{Land}", replaces="x-{Land}").model_copy(
            update={"home": frozenset({"FI"})}
        ),
    )
    assert [(record.roaming, record.replaces) for record in records] == [(False, None)] * 2
