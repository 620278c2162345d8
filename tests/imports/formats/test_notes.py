"""Notes among and below the rows."""

import re

import pytest

from bot.imports.errors import FileError
from bot.imports.formats.xlsx import skim
from bot.imports.reader import SUBSCRIBERS
from bot.values.instants import parse_instant
from tests.support.files import HEADER, NOON, NUMBER, read, row, usage_csv, xlsx

NAMES = [*HEADER.split(","), "remark"]


def records(count=150, at=NOON):
    return [[f"r{n}", NUMBER, 150, "call", at] for n in range(count)]


def as_csv(rows):
    return "".join(",".join(map(str, cells)) + "\n" for cells in rows)


@pytest.fixture(params=[as_csv, lambda rows: xlsx(Data=rows)], ids=["csv", "xlsx"])
def save(request):
    return request.param


@pytest.mark.parametrize(
    "after",
    [[], records(), [NAMES, *records()], [["Total", "", 1, "", ""]]],
    ids=["below", "midway", "joined", "above a total"],
)
@pytest.mark.parametrize(
    "note",
    [
        ["Amounts in cents"],
        ["", "", "", "", "", "Summat sentteinä"],
        ["Note", "in cents as of 2027"],
        ["Total", "", 22500, "(cents)"],
        ["Total", "", 22500, "cents"],
        ["Total", "", " -300", "", "cents"],
        ["Total", "", 22500, "amounts in cents"],
        ["All in SEK"],
        ["id", "msisdn", "amount_cents", "category", "occurred_at"],
    ],
    ids=lambda cells: " ".join(map(str, cells)).strip(),
)
def test_a_note_of_another_unit_refuses_the_file(save, note, after):
    with pytest.raises(FileError, match=re.escape(note[-1])):
        read(save([NAMES, *records(), note, *after]))


@pytest.mark.parametrize("more", [[], ["currency"]])
def test_a_joined_files_title_holds_as_the_first_ones_does(save, more):
    second = [["Report in SEK"], NAMES[::-1], ["", *records()[0][::-1]]]
    with pytest.raises(FileError, match="Report in SEK"):
        read(save([NAMES + more, *records(), *second]))


@pytest.mark.parametrize(
    "line",
    [
        ["Rounded to cents"],
        ["Paid from the USD account"],
        ["x", "", 1.5, "call", NOON, "prices in cents"],
    ],
)
def test_other_lines_cost_only_themselves(save, line):
    assert len(read(save([NAMES, *records(2), line, *records(2)]))[0]) == 4


def test_a_records_own_text_is_no_note():
    content = usage_csv(row("a") + ',"asked for\nprices in cents\n"', header=",".join(NAMES))
    assert len(read(content)[0]) == 1


def test_a_note_holds_for_limits_too(save):
    with pytest.raises(FileError, match="in cents"):
        read(save([["msisdn", "limit"], [NUMBER, 5000], ["Limits in cents"]]), SUBSCRIBERS)


def test_a_zone_below_the_rows_is_theirs(save):
    [record], _ = read(save([NAMES, *records(1, "2027-03-09 10:00"), ["Times are UTC"]]))
    assert record.occurred_at == parse_instant(NOON)


def test_a_zone_between_rows_rejects_the_times_that_need_one(save):
    part = [NAMES, *records(1), *records(1, "2027-03-09 10:00")]
    loaded, rejected = read(save([*part, ["Times are UTC"], *part]))
    assert (len(loaded), sum("between rows" in each.cause for each in rejected)) == (2, 2)
    loaded, _ = read(save([["Times are UTC"], *part] * 2))
    assert [each.occurred_at for each in loaded] == [parse_instant(NOON)] * 4


@pytest.mark.parametrize("size", [1, 7, 1000])
def test_skimming_drops_only_repeated_records_wherever_chunks_end(size):
    record = b"<row>" + b'<c r="A1"><v>1</v></c>' * 4 + b"</row>"
    note = b'<row><c t="s"><v>1</v></c></row>'
    xml = b"<a>" + note + record * 3 + note + record * 2 + b"</a>"
    chunks = (xml[at : at + size] for at in range(0, len(xml), size))
    assert b"".join(skim(chunks)) == b"<a>" + (note + record) * 2 + b"</a>"
