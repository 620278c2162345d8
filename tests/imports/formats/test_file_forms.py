import csv
import gzip
import io
import json
import os
import tracemalloc
import zipfile
from datetime import datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bot.imports.errors import FileError, Rejected
from bot.imports.formats import source
from bot.imports.reader import SUBSCRIBERS, USAGE, RecordReader
from bot.imports.rejects import RejectsWriter
from bot.values.instants import parse_instant
from bot.values.numbers import Numbers
from storage.records import Usage
from tests.support.files import HEADER, HELSINKI, NOON, NUMBER, read, row, usage_csv, xlsx

AT = parse_instant(NOON)
EXPECTED = [
    Usage("ä1", NUMBER, 1_500_000, "call", AT, True),
    Usage("b2", NUMBER, 75_000, "content", AT, False),
]
ROWS = [
    ["Tunnus", "Numero", "Summa", "Tyyppi", "Aika", "Ulkomailla"],
    ["ä1", "045 700 0001", "1.50 €", "puhelu", "9.3.2027 12.00", "kyllä"],
    ["b2", "457000001", "0.075", "sisältö", "9.3.2027 12.00", ""],
]
LOCAL_NOON = datetime.fromisoformat("2027-03-09T12:00")


def text(separator=";", end="\n", rows=ROWS):
    return "".join(separator.join(cells) + end for cells in rows)


def ids_and_lines(content):
    records, rejected = read(content)
    return [usage.id for usage in records], [each.line for each in rejected]


def repacked(workbook, part, change):
    saved = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(workbook)) as old,
        zipfile.ZipFile(saved, "w", zipfile.ZIP_DEFLATED) as new,
    ):
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if name.endswith(part) else old.read(name))
    return saved.getvalue()


FORMS = {
    **{
        encoding: text().encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    **{repr(end): text(end=end) for end in ("\r", "\r\n", "\r\r\n", ";\n")},
    **{repr(separator): text(separator) for separator in (",", "\t", "|", ", ")},
    "two encodings": text(rows=ROWS[:2]).encode() + text(rows=ROWS[2:]).encode("cp1252"),
    "sep line": "sep=^\n" + text("^"),
    "titles": 'Raportti, "maaliskuu\nAika;maaliskuu\n\n' + text() + ";;;\n \n\x1a",
    "quoted": text(rows=[[f'"{cell}"' for cell in cells] for cells in ROWS]),
    "numbered": text(rows=[[str(n), *r] for n, r in enumerate([*ROWS, [""] * 6])]),
    "reversed": text(rows=[cells[::-1] for cells in ROWS]),
    "joined": text(rows=ROWS[:2]) + "\ufeff" + text(rows=[ROWS[0][::-1], ROWS[2][::-1]]),
    "short last cell": text(rows=[*ROWS[:2], ROWS[2][:-1]]),
    "json lines": "\n".join(json.dumps(dict(zip(ROWS[0], r, strict=True))) for r in ROWS[1:]),
    "xlsx": xlsx(Cover=[["Report"]], Data=[["Title"], [], *ROWS]),
}


@pytest.mark.parametrize("pack", [bytes, gzip.compress], ids=["plain", "gzip"])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_records(form, pack):
    content = FORMS[form]
    assert read(pack(content.encode() if isinstance(content, str) else content)) == (EXPECTED, [])


def test_a_pipe_is_read_like_a_file():
    out, into = os.pipe()
    os.write(into, gzip.compress(text().encode()))
    os.close(into)
    with os.fdopen(out, "rb") as pipe, RecordReader(pipe, USAGE, Numbers(), HELSINKI) as reader:
        assert list(reader) == [(2, EXPECTED[0]), (3, EXPECTED[1])]


def test_a_quoted_cell_may_hold_line_breaks_and_lines_stay_counted():
    rows = (row("a") + ',"one, ""two""\nthree"', row("b", "?") + ",")
    assert ids_and_lines(usage_csv(*rows, header=HEADER + ",note")) == (["a"], [4])


@pytest.mark.parametrize("last", ["plain", 'closes"', '"quoted"'])
def test_a_stray_quote_costs_only_its_own_row(last):
    rows = (row("a") + ',"opens', row("b") + ",", f"{row('c')},{last}")
    assert ids_and_lines(usage_csv(*rows, header=HEADER + ",note")) == (["b", "c"], [2])


@pytest.mark.parametrize("after", ["", ",note", ","])
def test_an_unquoted_decimal_comma_never_drops_the_cents(after):
    header = "id,msisdn,category,occurred_at,amount" + after
    records, [rejected] = read(f"{header}\na,{NUMBER},call,{NOON},12,50{after[:1]}\n")
    assert (records, rejected.column, rejected.value) == ([], "amount", "12,50")


@pytest.mark.parametrize(
    ("content", "lines"),
    [
        (usage_csv(row("a"), row("b") + ",surplus"), [3]),
        (usage_csv(row("a"), "Total,,1.50,,"), [3]),
        (usage_csv(row("b" * 200_000), row("a")), [2]),
        (row("b") + "\n" + usage_csv(row("a")), [1]),
        (usage_csv(row("a") + ",no", header=HEADER + ",roaming") + row("b")[:-6], [3]),
    ],
    ids=["extra cell", "total", "too long", "above the header", "cut off"],
)
def test_a_misshapen_row_is_rejected_alone(content, lines):
    assert ids_and_lines(content) == (["a"], lines)


def test_a_bad_json_line_is_rejected_alone():
    good = f'{{"id":7,"msisdn":{NUMBER[1:]},"amount":2.675,"type":"call","time":"{NOON}"}}'
    bad = ['{"id":', "[1]", "[" * 9000, good.replace("7,", "[7],"), good[:-1] + ',"amount":1}']
    records, rejected = read("\n".join([bad[0], good, *bad[1:]]))
    assert records == [Usage("7", NUMBER, 2_675_000, "call", AT)]
    assert [each.line for each in rejected] == [1, 3, 4, 5, 6]


def test_typed_spreadsheet_cells_are_read_as_the_spreadsheet_shows_them():
    cells = [7, int(NUMBER), 2.675, "call", LOCAL_NOON, True]
    noisy = repacked(
        xlsx(Data=[ROWS[0], cells]),
        "sheet1.xml",
        lambda xml: xml.replace(b">2.675<", b">2.6749999999999998<"),
    )
    assert read(noisy) == ([Usage("7", NUMBER, 2_675_000, "call", AT, True)], [])


@pytest.mark.parametrize(
    ("at", "value", "column"),
    [(2, LOCAL_NOON, "amount"), (0, 1.2345678901234567e18, "id"), (5, "=A1", "roaming")],
)
def test_a_cell_that_the_spreadsheet_spoiled_is_rejected(at, value, column):
    cells = [*ROWS[1][:at], value, *ROWS[1][at + 1 :]]
    [rejected] = read(xlsx(Data=[ROWS[0], [], cells]))[1]
    assert (rejected.line, rejected.column) == (3, column)


def spoiled(part, change):
    return lambda: repacked(FORMS["xlsx"], part, change)


REFUSALS = {
    "is empty": lambda: b"\xef\xbb\xbf\n",
    "no column names": lambda: row("a"),
    "line 1: no column for amount": lambda: HEADER.replace("amount", "amount (cents)"),
    "both mean amount": lambda: HEADER + ",summa",
    "gzip file is cut short": lambda: gzip.compress(text().encode())[:-9],
    "gzip file is damaged": lambda: gzip.compress(text().encode())[:-8] + bytes(8),
    "over 250 times": lambda: gzip.compress(bytes(20 << 20)) * 500,
    "over 65536 characters": lambda: "x" * 100_000,
    "one JSON document": lambda: json.dumps([{"id": 1}], indent=1),
    "old or password-protected Excel": lambda: b"\xd0\xcf\x11\xe0" + bytes(99),
    "xlsx file is damaged or": lambda: FORMS["xlsx"][:-40],
    "xlsx file is damaged": spoiled("sheet2.xml", lambda xml: xml[:-30]),
    "both fit": lambda: xlsx(March=ROWS, April=ROWS),
    "250 times its size": spoiled("sheet2.xml", lambda xml: xml + b" " * (20 << 20)),
    "declares a DTD": spoiled("sheet2.xml", lambda xml: b'<!DOCTYPE a [<!ENTITY b "c">]>' + xml),
}


@pytest.mark.parametrize("cause", REFUSALS)
def test_an_unreadable_file_is_refused_with_its_cause(cause):
    with pytest.raises(FileError, match=cause):
        read(REFUSALS[cause]())


def test_a_file_over_the_size_limit_is_refused(monkeypatch):
    monkeypatch.setattr(source, "MAX_UNPACKED_BYTES", source.MIB)
    with pytest.raises(FileError, match="over 1 MiB unpacked"):
        read(gzip.compress(usage_csv(*[row("a")] * 30_000).encode()))


def test_a_usage_file_is_not_taken_for_subscribers():
    with pytest.raises(FileError, match="columns of usage"):
        read(text(), SUBSCRIBERS)


def test_memory_does_not_grow_with_the_file(tmp_path):
    path = tmp_path / "usage.csv"
    rows = (f"{row(str(n), '1.005')},{'x' * 2000}" for n in range(4000))
    path.write_text(usage_csv(*rows, header=HEADER + ",note"))
    read(text())  # loads the vocabulary
    tracemalloc.start()
    with RecordReader(path, USAGE, Numbers(), HELSINKI) as reader:
        total_micros = sum(usage.amount_micros for _, usage in reader)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert total_micros == 4000 * 1_005_000
    assert peak_bytes < path.stat().st_size / 4


@given(st.lists(st.text('",;\x00 a1.€'), max_size=6))
def test_no_garbage_between_rows_hides_a_good_one(garbage):
    rows = [line for n, junk in enumerate(garbage) for line in (junk, row(str(n)))]
    assert ids_and_lines(usage_csv(*rows))[0] == [str(n) for n in range(len(garbage))]


@given(st.sampled_from(sorted(FORMS)), st.integers(0, 6000), st.binary(min_size=1, max_size=4))
def test_damage_anywhere_gives_rows_or_a_stated_cause(form, at, damage):
    content = FORMS[form].encode() if isinstance(FORMS[form], str) else FORMS[form]
    at %= len(content)
    try:
        records, _ = read(content[:at] + damage + content[at + len(damage) :])
    except FileError as error:
        assert str(error).isprintable()
    else:
        assert len(records) <= len(EXPECTED)


def test_rejected_values_cannot_become_formulas():
    saved = io.StringIO(newline="")
    writer = RejectsWriter(saved)
    for value in ("=1+1", " @x", "a;-2", "\t=1", "\x1b[2J"):
        writer.write(Rejected(2, "amount", value, "why"))
    values = [cells[2] for cells in csv.reader(io.StringIO(saved.getvalue()))]
    assert values == ["value", "'=1+1", "' @x", "a;'-2", "\\t=1", "\\x1b[2J"]
