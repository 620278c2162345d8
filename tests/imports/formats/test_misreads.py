"""Ordinary files that could be read in another way than they were meant."""

import io
import re
import zipfile
from datetime import datetime

import pytest

from bot.imports.errors import FileError
from bot.imports.reader import SUBSCRIBERS
from bot.values.instants import parse_instant
from tests.support.files import HEADER, NOON, NUMBER, read, row, summary_of, usage_csv, xlsx, zipped

AT = parse_instant(NOON)
OTHER = "+358457000002"
CELLS = ["a", NUMBER, 1.5, "call", NOON]
SHEET = [HEADER.split(","), CELLS]


def edited(workbook, old, new):
    with zipfile.ZipFile(io.BytesIO(workbook)) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    assert any(old in part for part in parts.values())
    return zipped({name: part.replace(old, new) for name, part in parts.items()})


def with_column(heading, cell, header=HEADER):
    return usage_csv(f"{row('a')},{cell}", header=f"{header},{heading}")


@pytest.mark.parametrize(
    ("number", "caller", "cell"),
    [
        ("Number", "Caller ID", f"Anna <{OTHER}>"),
        ("phone number", "from", OTHER),
        ("numero", "Soittaja", "045 700 0002"),
        ("Nummer", "A-number", OTHER),
        ("Number", "Calling (A)", OTHER),
    ],
)
def test_a_number_beside_another_caller_is_refused(number, caller, cell):
    with pytest.raises(FileError, match=re.escape(f'"{number}" and "{caller}"')):
        read(with_column(caller, cell, HEADER.replace("msisdn", number)))


@pytest.mark.parametrize(
    ("number", "beside", "cell"),
    [
        ("msisdn", "Caller", OTHER),
        ("Number", "Called", OTHER),
        ("Number", "Caller", "0457000001"),
        ("Number", "Source", "switch 7"),
        ("Number", "Source", "10.20.30.140"),
        ("Number", "From", "01.03.2027"),
    ],
)
def test_a_number_that_is_in_no_doubt_loads(number, beside, cell):
    [record], _ = read(with_column(beside, cell, HEADER.replace("msisdn", number)))
    assert record.msisdn == NUMBER


@pytest.mark.parametrize("heading", ["currency", "Valuutta", "VALUTA"])
def test_only_rows_in_euros_count(heading):
    currencies = ("EUR", "euro", "Euros", "€", "978", "", "SEK", "752")
    rows = (f"{row(str(n))},{currency}" for n, currency in enumerate(currencies))
    records, rejected = read(usage_csv(*rows, header=f"{HEADER},{heading}"))
    assert (len(records), [each.value for each in rejected]) == (6, ["SEK", "752"])


@pytest.mark.parametrize("headings", ["currency,Valuutta", "Currency,Currency code", "ccy,ccy"])
def test_every_currency_column_must_say_euro(headings):
    pairs = ("EUR,978", "euro,", ",€", ",", "EUR,752", "SEK,EUR", ",NOK")
    rows = (f"{row(str(n))},{pair}" for n, pair in enumerate(pairs))
    records, rejected = read(usage_csv(*rows, header=f"{HEADER},{headings}"))
    assert (len(records), [each.value for each in rejected]) == (4, ["752", "SEK", "NOK"])


@pytest.mark.parametrize(
    "title",
    [
        *("Status: OK/NOK", "Tila: NOK", "Rows OK: 12, NOK: 0", "12 ok, 0 nok", "NOK or OK"),
        *("OK = rated, NOK = failed", "Kesto (sek)", "Längd i sek", "CAD/CAM team"),
        *("Prepared by KR", "K. R. Virtanen", "Report ${month}", "Amounts by status (OK/NOK)"),
    ],
)
def test_a_word_that_only_looks_like_a_currency_changes_nothing(title):
    for content in (f"{title}\n{usage_csv(row('a'))}", xlsx(Data=[[title], *SHEET])):
        records, rejected = read(content)
        assert (len(records), rejected) == (1, [])


@pytest.mark.parametrize(
    "title",
    [
        *("Status: OK/NOK. Amounts in NOK", "Status OK (NOK)", "Belopp i sek", "Currency: RUB"),
        *("Belopp och tid i SEK", "Price per duration (SEK)", "Charges by duration in SEK"),
        *("All amounts in this report are given in US dollars", "Maaliskuun käyttö sentteinä"),
        *("Amounts in SEK (1 EUR = 11 SEK)", "Figures in thousands", "Alla belopp anges i öre"),
        *("Prices in EUR cents", "Summat sentteinä", "Belopp i cent", "March 2027 in cents"),
        *("March (USD)", "Amounts (EUR/100)", "Times in Pacific time"),
        *("Unit: 0.01 EUR", "Amounts x 100", "Prices in $", "Belopp i kr", "Valuutta: SEK"),
        "Amounts (VAT not included) in cents",
    ],
)
def test_a_title_that_states_another_unit_refuses_the_file(title):
    for content in (f"{title}\n{usage_csv(row('a'))}", xlsx(Data=[[title], *SHEET])):
        with pytest.raises(FileError) as refusal:
            read(content)
        assert title in str(refusal.value)


@pytest.mark.parametrize(
    ("title", "heading", "time"),
    [
        ("", "Time (UTC)", "10:00"),
        ("", "aika GMT+1", "11:00"),
        ("VAT not included, times UTC", "time", "10:00"),
        ("Time zone: +00:00", "time", "10:00"),
        ("Times (EST)", "time", "05:00"),
        ("March 2027 (UTC)", "time", "10:00"),
        ("Time zone: Europe/London", "time", "10:00"),
        ("Time zone,America/New_York,,,", "time", "05:00"),
        ("All times in this report are shown in Pacific/Auckland", "time", "23:00"),
        ("Kaikki kellonajat ovat UTC-aikaa", "time", "10:00"),
        ("Alla tider anges i GMT+1", "time", "11:00"),
        ("Time zone: Etc/UTC", "time", "10:00"),
        ("Time zone: Etc/GMT+2", "time", "08:00"),
        ("Times of all calls are in Europe/London", "time", "10:00"),
        ("Times are Central European Time (CET)", "time", "11:00"),
        ("Export time (UTC): 2027-03-10 04:00", "time", "12:00"),
        ("Times are UTC+2", "time", "12:00"),
        ("CAD Systems Oy, roaming in EST, page 1/100", "time", "12:00"),
        ("Charges over 1000 EUR. Created time in UTC 2027-03-10 04:00", "time", "12:00"),
        ("Times are not in UTC", "time", "12:00"),
        ("Luotu 10.3.2027. Ajat UTC", "time", "10:00"),
        ("Generated 2027-03-10 04:00 UTC", "time", "12:00"),
        ("Cent Oy, annex C. Amounts in euros, rounded to the nearest cent", "time", "12:00"),
        ("Recent calls at 5 cents a minute, 24 per cent VAT", "time", "12:00"),
    ],
)
def test_a_heading_or_title_gives_the_zone_only_if_it_states_that_of_the_rows(title, heading, time):
    header = HEADER.replace("occurred_at", heading)
    [record], _ = read(f"{title}\n" + usage_csv(row("a", at=f"2027-03-09 {time}"), header=header))
    assert record.occurred_at == AT


@pytest.mark.parametrize(
    "time",
    [
        "2027-03-09 10:00:00 +0000 UTC",
        "2027-03-09 15:30:00.000000000 +0530 IST m=+0.01",
        '"Tue, 09 Mar 2027 12:00:00 +0200 (EET)"',
        "9 Mar 2027 05:00 EST",
        "2027-03-09 05:00 America/New_York",
        "09/03/2027 12:00",  # September is yet to come
    ],
)
def test_other_programs_times_load(time):
    [record], _ = read(usage_csv(row("a", at=time)), now=AT)
    assert record.occurred_at == AT


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16"])
def test_a_note_below_the_rows_can_name_the_unit_too(encoding):
    content = usage_csv(*(row(str(n)) for n in range(100))) + "\nSummat sentteinä,,,,\nSivu 1\n"
    with pytest.raises(FileError, match="Summat sentteinä"):
        read(content.encode(encoding))


@pytest.mark.parametrize("heading", ["unit", "Yksikkö", "price_unit", "Currency (ISO)"])
def test_a_row_whose_unit_is_other_money_is_rejected(heading):
    units = ("EUR", "", "min", "SMS", "c/min", "17", "cents", "snt", "RUB")
    rows = (f"{row(str(n))},{unit}" for n, unit in enumerate(units))
    records, rejected = read(usage_csv(*rows, header=f"{HEADER},{heading}"))
    assert (len(records), [heading in each.cause for each in rejected]) == (6, [True] * 3)


def test_a_column_of_zones_is_for_the_times_that_carry_none():
    times = ("10:00,UTC", "05:00,America/New_York", "11:00,+0100", "12:00,", "10:00Z,2", "12:00,2")
    rows = (row(str(n), at=f"2027-03-09 {time}") for n, time in enumerate(times))
    records, [rejected] = read(usage_csv(*rows, header=f"{HEADER},timezone"))
    assert [record.occurred_at for record in records] == [AT] * 5
    assert '"timezone" says 2' in rejected.cause


@pytest.mark.parametrize("date", ["02/03/2027", "03/09/2027", "10/11/2027"])
def test_the_clock_settles_no_other_date(date):
    _, [rejected] = read(usage_csv(row("a", at=f"{date} 12:00")), now=AT)
    assert "ambiguous" in rejected.cause


def test_a_floats_noise_is_dropped_but_a_seventh_decimal_is_not():
    amounts = ("0.7000000000000001", "4.099999999999999645", "0.1234567")
    records, [rejected] = read(usage_csv(*(row(each, each) for each in amounts)))
    assert ([each.amount_micros for each in records], rejected.line) == ([700_000, 4_100_000], 4)


def test_rows_that_go_on_in_another_sheet_are_named_and_a_summary_is_no_fault():
    totals = [["Line", "Total"], [NUMBER, 1.5]]
    records, [rejected] = read(xlsx(Cover=[["March"]], One=SHEET, Two=[CELLS], Sums=totals))
    assert (len(records), '"Two" was not read' in rejected.cause) == (1, True)


@pytest.mark.parametrize(
    "above",
    [
        [["March, continued"]],
        [["March", "page 2"], [], ["Printed", "10.3.2027"]],
        [["Ref", "Line", "Price", "Kind", "When"]],
    ],
)
@pytest.mark.parametrize("moved", [[None, *CELLS], CELLS[::-1], ["a", None, *CELLS[1:], "x"]])
def test_rows_that_go_on_under_a_title_in_other_places_are_named(above, moved):
    records, rejected = read(xlsx(One=SHEET, Two=[*above, moved]))
    assert (len(records), '"Two" was not read' in rejected[-1].cause) == (1, True)


def test_subscribers_that_go_on_under_a_title_are_named():
    first = [["msisdn", "limit"], [NUMBER, 50]]
    _, rejected = read(xlsx(One=first, Two=[["Page 2"], [None, OTHER, 50]]), SUBSCRIBERS)
    assert '"Two" was not read' in rejected[-1].cause
    assert not read(xlsx(One=first, Sums=[["Line", "Total"], [NUMBER, 50]]), SUBSCRIBERS)[1]


def test_a_wide_summary_under_a_title_is_no_fault():
    headings = ["Line", "Name", "Plan", "Total", "Last use"]
    sums = [["March"], headings, [NUMBER, "Anna", "Basic", 1.5, NOON]]
    assert not read(xlsx(One=SHEET, Sums=sums))[1]


def test_a_cell_with_two_values_is_read_once_or_refused_if_they_differ():
    book = xlsx(Data=SHEET)
    [record], _ = read(edited(book, "<v>1.5</v>", "<v>1.5</v><is><t>1.5</t></is>"))
    assert record.amount_micros == 1_500_000
    with pytest.raises(FileError, match=r"both 1\.5 and 15"):
        read(edited(book, "<v>1.5</v>", "<v>1.5</v><is><t>15</t></is>"))


def test_hidden_rows_count_and_are_told():
    book = edited(xlsx(Data=[*SHEET, CELLS]), '<row r="2"', '<row hidden="1" r="2"')
    assert (len(read(book)[0]), summary_of(book).hidden_rows) == (2, 1)


def test_a_zip_is_read_if_it_holds_one_file():
    one = {"march/": "", "march/a.csv": usage_csv(row("a")), "__MACOSX/march/._a.csv": "x"}
    assert len(read(zipped(one))[0]) == len(read(zipped({"a.xlsx": xlsx(Data=SHEET)}))[0]) == 1
    with pytest.raises(FileError, match="holds 2 files"):
        read(zipped(one | {"b.csv": usage_csv(row("b"))}))


def test_an_extension_does_not_reset_the_1904_date_system():
    book = xlsx(Data=[SHEET[0], [*CELLS[:4], datetime.fromisoformat("2023-03-08 12:00")]])
    book = edited(book, "<bookViews>", '<workbookPr date1904="1"/><bookViews>')
    book = edited(book, "</workbook>", "<extLst><ext><workbookPr/></ext></extLst></workbook>")
    assert read(book)[0][0].occurred_at == AT


@pytest.mark.parametrize("respell", [str.upper, lambda name: name.replace("/", "\\")])
def test_a_workbooks_parts_are_found_however_their_names_are_spelled(respell):
    with zipfile.ZipFile(io.BytesIO(xlsx(Data=SHEET))) as archive:
        parts = {respell(name): archive.read(name) for name in archive.namelist()}
    assert len(read(zipped(parts))[0]) == 1
