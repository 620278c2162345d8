"""A file's rejected rows, written out, must load as they would have in the file itself."""

import csv
import io
import json
from contextlib import closing
from datetime import datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bot.imports.errors import FileError, Rejected
from bot.imports.feeds.profile import FeedProfile
from bot.imports.reader import USAGE, RecordReader
from bot.imports.rejected_rows import RejectedRows
from bot.values.numbers import Numbers
from tests.support.files import HEADER, HELSINKI, NOON, NUMBER, read, row, usage_csv, xlsx

UNKNOWN = "+358457000009"  # the ledger would reject its records
NAMES = HEADER.split(",")
FIELDS = {
    "id": "x-{#1}",
    "msisdn": "{#2}",
    "amount": "{#3}",
    "category": "call",
    "occurred_at": "{#5}",
}
JSON_FIELDS = {name: f"{{{name}}}" for name in NAMES}


def rejected_rows(content, feed=None):
    data = content.encode() if isinstance(content, str) else content

    reader = RecordReader(io.BytesIO(data), USAGE, Numbers(), HELSINKI, feed=feed)
    with closing(RejectedRows()) as rejected, reader:
        for each in reader:
            if isinstance(each, Rejected):
                rejected.note(each)
            elif each[1].msisdn == UNKNOWN:
                rejected.note(Rejected(each[0], "msisdn", "", "no such line"))
        rejected.write(reader, out := io.StringIO(newline=""))
    return out.getvalue()


def profile(fields=FIELDS, **keys):
    return FeedProfile.named("x", {"fields": fields, **keys})


def bad(id="b", amount="1.50", at=NOON):
    return row(id, amount, UNKNOWN, at)


def objects():
    return [dict(zip(NAMES, each.split(","), strict=True)) for each in (row("a"), bad(), row("c"))]


ROWS = f"{row('a')}\n{bad()}\n{row('c')}\n"
FIXED = {
    "id": "{1-1}",
    "msisdn": "{3-15}",
    "amount": "{17-20}",
    "category": "call",
    "occurred_at": "{27-51}",
}
DAY = datetime.fromisoformat("2027-03-09 12:00")
CASES = {
    "plain": (usage_csv(row("a"), bad()), None),
    "semicolons": (usage_csv(row("a"), bad()).replace(",", ";").replace("1.50", "1,50"), None),
    "a zone in a title": ("Times are UTC\n" + usage_csv(bad(at="2027-03-09 10:00")), None),
    "a zone in a note": (usage_csv(bad(at="2027-03-09 10:00"), "Time zone: GMT+1"), None),
    "month first": (usage_csv(row("a", at="02/19/2027"), bad(at="03/04/2027 10:00")), None),
    "thousands": (usage_csv(row("a", '"12,50"'), bad(amount="1.000")), None),
    "decimals": (usage_csv(row("a"), bad(amount="1.234")).replace(",", ";"), None),
    "joined": (
        usage_csv(bad("a")) + ",".join(NAMES[::-1]) + f"\n{NOON},call,2,{UNKNOWN},b\n",
        None,
    ),
    "json lines": ("".join(json.dumps(each) + "\n" for each in objects()), None),
    "a workbook": (xlsx(Data=[NAMES, ["-1", UNKNOWN, 1.234, "call", DAY, "a note"]]), None),
    "a workbook under a profile": (
        xlsx(Data=[["Rows", 2], NAMES, ["a", NUMBER, 1, "", DAY], ["b", UNKNOWN, 1.234, "", DAY]]),
        profile(separator=";", time_format="%d/%m/%Y %H:%M", skip_first=1, count_in_first="{#2}"),
    ),
    "counts": (
        f"'v7','003'\n{ROWS}END,3\n",
        profile(
            quote="'",
            headings=False,
            skip_first=1,
            skip_last=1,
            count_in_first="{#2}",
            count_in_last="{#2}",
        ),
    ),
    "an id made of the number": (
        usage_csv(bad()),
        profile(FIELDS | {"id": "{#2}-{#3}"}),
    ),
    "fixed width": (
        f"{ROWS}90 0003 end\n",
        profile(FIXED, format="fixed", skip_last=1, count_in_last="{4-7}"),
    ),
    "a json document": (
        json.dumps({"meta": {"n": 3}, "data": objects()}).replace('"1.50"', "1.50"),
        profile(JSON_FIELDS, format="json", records="data", count_in_first="{meta.n}"),
    ),
}


@pytest.mark.parametrize(("content", "feed"), CASES.values(), ids=CASES)
def test_the_rejected_rows_read_as_they_did_in_their_file(content, feed):
    wanted = [each for each in read(content, feed=feed)[0] if each.msisdn == UNKNOWN]
    assert wanted
    assert read(rejected_rows(content, feed), feed=feed)[0] == wanted


def test_the_rows_stand_under_the_files_own_headings_with_all_their_cells():
    content = "Maaliskuu\ntunnus;numero;summa;tyyppi;aika;huom\na;0457000001;x;puhelu;9.3.2027;ä\n"
    assert rejected_rows(content).splitlines() == [
        "\ufeff" + content.split("\n")[1],
        content.split("\n")[2],
    ]


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.text("=+-@' \",;|a1", min_size=1, max_size=8).filter(str.strip))
def test_no_cell_is_a_formula_and_none_changes_its_value(record_id):
    content = io.StringIO()
    csv.writer(content).writerows([NAMES, [record_id, UNKNOWN, "-5", "credit", NOON]])
    written = rejected_rows(content.getvalue())
    for separator in ",;":
        cells = [
            cell
            for cells in csv.reader(io.StringIO(written), delimiter=separator)
            for cell in cells
        ]
        assert not [cell for cell in cells if cell.lstrip(' "').startswith(tuple("=+-@"))]
    assert read(written)[0] == read(content.getvalue())[0]


def test_another_programs_apostrophe_stays_in_an_id():
    assert read(usage_csv(row("'=1")))[0][0].id == "'=1"


def test_a_line_that_cannot_be_split_is_copied_as_it_is():
    line = row('"a', msisdn="0457000001")
    assert rejected_rows(usage_csv(line, row("b"))).splitlines()[1:] == [line]


def test_a_row_that_the_end_of_the_file_cut_is_rejected_again():
    content = f"id,msisdn,category,occurred_at,amount,roaming\na,{NUMBER},call,{NOON},9"
    records, [rejected] = read(rejected_rows(content))
    assert (records, "ends in the middle" in rejected.cause) == ([], True)


def test_rows_of_an_unread_sheet_come_under_the_first_sheets_headings():
    first, second = ([name, NUMBER, 1, "call", NOON] for name in "ab")
    written = rejected_rows(xlsx(One=[NAMES, first], Two=[[], second]))
    assert [each.id for each in read(written)[0]] == ["b"]


def test_rows_whose_zone_was_unclear_do_not_become_local():
    content = usage_csv(row("a", at="2027-03-09 10:00"), "Times are UTC", row("b"))
    with pytest.raises(FileError, match="several time zones"):
        read(rejected_rows(content))
