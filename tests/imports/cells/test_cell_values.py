from decimal import Decimal
from typing import get_args

import pytest
from babel.numbers import format_decimal
from hypothesis import given
from hypothesis import strategies as st

from bot.imports.cells.words import words
from bot.imports.reader import SUBSCRIBERS
from bot.values.instants import parse_instant
from storage.records import CATEGORIES, Customer, LineKind, OtherService, Profile, Subscriber
from tests.support.files import NOON, NUMBER, read, row, usage_csv

CELLS = {"id": "a", "msisdn": NUMBER, "amount": "1", "category": "call", "occurred_at": NOON}


def column(name, *values):
    rows = (";".join((CELLS | {name: value}).values()) for value in values)
    return read(usage_csv(*rows, header=";".join(CELLS)))


@pytest.mark.parametrize(
    ("written", "micros"),
    [
        ("7", 7_000_000),
        ("7,25 €", 7_250_000),
        ("€7.25", 7_250_000),
        ("EUR 7,25", 7_250_000),
        ("7,25e", 7_250_000),
        ("7,-", 7_000_000),
        (",5", 500_000),
        ("0,075", 75_000),
        ("0.000001", 1),
        ("1\u202f300,750", 1_300_750_000),
        ("1 300", 1_300_000_000),
        ("1.300,75", 1_300_750_000),
        ("1,300.75", 1_300_750_000),
        ("1'300.75", 1_300_750_000),
        ("1300,750", 1_300_750_000),
        ("1,000,000", 10**12),
        ("7,5E-02", 75_000),
        ("７.２５", 7_250_000),
        ("−7,25", -7_250_000),
        ("7,25-", -7_250_000),
        ("(7.25 €)", -7_250_000),
    ],
)
def test_an_amount_is_read_exactly(written, micros):
    assert [usage.amount_micros for usage in column("amount", written)[0]] == [micros]


@pytest.mark.parametrize(
    "written",
    ["", "NaN", "inf", "#N/A", "$5", "5 kr", "5 %", "1,2,3", "12 50", "-", "€", "5²", "1e999"],
)
def test_what_is_no_amount_in_euros_is_rejected(written):
    records, [rejected] = column("amount", written)
    assert (records, rejected.line, rejected.column) == ([], 2, "amount")


@pytest.mark.parametrize(
    ("written", "other", "micros"),
    [
        ("2,500", "3,10", 2_500_000),
        ("2,500", "3.10", 2_500_000_000),
        ("2.500", "0,075", 2_500_000_000),
        ("2.500", "1,200.5", 2_500_000),
    ],
)
def test_three_decimals_are_settled_by_a_value_far_below(written, other, micros):
    records, rejected = column("amount", written, *["4"] * 3000, other)
    assert (records[0].amount_micros, len(records), rejected) == (micros, 3002, [])


@pytest.mark.parametrize("others", [[], ["4", "3,750"], ["3,10", "3.10"]])
@pytest.mark.parametrize("written", ["2,500", "2.500"])
def test_three_decimals_that_nothing_settles_are_refused(written, others):
    rejected = column("amount", written, *others)[1][0]
    assert (rejected.line, rejected.column) == (2, "amount")
    assert "write 2500 or" in rejected.cause


def test_commas_between_cells_settle_the_point_but_not_the_comma():
    records, [rejected] = read(usage_csv(row("a", "2.500"), row("b", '"2,500"')))
    assert (records[0].amount_micros, rejected.line) == (2_500_000, 3)


@given(st.integers(0, 10**12), st.sampled_from(["fi", "sv", "en", "de", "de_CH"]))
def test_any_amount_survives_any_locale(micros, locale):
    amounts = (Decimal(micros).scaleb(-6), Decimal("0.5"))
    written = [format_decimal(each, locale=locale, decimal_quantization=False) for each in amounts]
    assert column("amount", *written)[0][0].amount_micros == micros


@pytest.mark.parametrize(
    ("written", "instant"),
    [
        ("2027-03-09 14:05:06", "2027-03-09T14:05:06+02:00"),
        ("2027-07-09T14:05", "2027-07-09T14:05:00+03:00"),
        ("2027-03-09t14:05:06.5z", "2027-03-09T14:05:06.5Z"),
        ("2027-03-09 14:05:06 -0530", "2027-03-09T14:05:06-05:30"),
        ("2027-03-09 14:05:06 UTC", "2027-03-09T14:05:06Z"),
        ("2027-03-09 14.05", "2027-03-09T14:05:00+02:00"),
        ("2027/03/09 14:05", "2027-03-09T14:05:00+02:00"),
        ("20270309140506", "2027-03-09T14:05:06+02:00"),
        ("9.3.2027 klo 4.05", "2027-03-09T04:05:00+02:00"),
        ("09.03.27 14:05", "2027-03-09T14:05:00+02:00"),
        ("9 Mar 2027 14:05", "2027-03-09T14:05:00+02:00"),
        ("09-MAR-27 02.05.06 PM", "2027-03-09T14:05:06+02:00"),
        ("March 9, 2027, 2:05 PM", "2027-03-09T14:05:00+02:00"),
        ("9. kesäkuuta 2027 klo 14.05", "2027-06-09T14:05:00+03:00"),
        ("9 maj 2027 kl. 14:05", "2027-05-09T14:05:00+03:00"),
        ("46455,3958333333", "2027-03-09T09:30:00+02:00"),
        ("1804593600", "2027-03-09T12:00:00Z"),
        ("1804593600250", "2027-03-09T12:00:00.25Z"),
        ("9.3.2027", "2027-03-09T00:00:00+02:00"),
        ("3/19/2027 12:05 AM", "2027-03-19T00:05:00+02:00"),
        ("19/3/2027 2:05 pm", "2027-03-19T14:05:00+02:00"),
        ("03/03/2027 14:05", "2027-03-03T14:05:00+02:00"),
        ("31.10.2027 3.30", "2027-10-31T03:30:00+03:00"),
        ("2027-10-31 03:30:00 EET", "2027-10-31T03:30:00+02:00"),
    ],
)
def test_a_time_is_read_as_written(written, instant):
    assert column("occurred_at", written)[0][0].occurred_at == parse_instant(instant)


@pytest.mark.parametrize(
    ("written", "cause"),
    [
        ("28.3.2027 3.30", "clocks skip"),
        ("2027-02-30 10:00:00", "no such date"),
        ("3.19.2027 10.00", "no such date"),
        ("0001-01-01 00:00:00", "out of range"),
        ("27-03-09 10:00", "four digits"),
        ("14:05", "not a date"),
        ("464,5", "not a date"),
        ("9 Foo 2027", "not a date"),
        ("05/06/2027 10:00", "ambiguous"),
    ],
)
def test_a_time_that_names_no_one_moment_is_rejected(written, cause):
    [rejected] = column("occurred_at", written)[1]
    assert rejected.column == "occurred_at"
    assert cause in rejected.cause


@pytest.mark.parametrize(("other", "day"), [("20/01/2027", "02-01"), ("01/20/2027", "01-02")])
def test_a_slash_date_is_settled_by_a_later_one(other, day):
    records, _ = column("occurred_at", "01/02/2027 10:00", NOON, other)
    assert records[0].occurred_at == parse_instant(f"2027-{day}T10:00:00+02:00")


def test_slash_dates_in_both_orders_settle_nothing():
    records, [rejected] = column("occurred_at", "20/01/2027", "01/02/2027", "01/20/2027")
    assert (len(records), rejected.line) == (2, 3)


@pytest.mark.parametrize(
    "written",
    [
        *("045 700 0001", "457000001", "00358457000001", "358457000001.0", "457000001,00"),
        *("3.58457000001E+11", "358,457,000,001", '="0457000001"', "'+358457000001"),
        *("\u202a+358 45 7000001\u202c", "+358 (0)45 700 0001"),
    ],
)
def test_a_number_survives_a_spreadsheet(written):
    assert column("msisdn", written)[0][0].msisdn == NUMBER


@pytest.mark.parametrize(
    ("name", "written"), [("msisdn", "3,58457E+11"), ("msisdn", "4E+08"), ("id", "1.23457E+17")]
)
def test_digits_that_a_spreadsheet_lost_are_not_made_up(name, written):
    [rejected] = column(name, written)[1]
    assert rejected.column == name
    assert "rounded" in rejected.cause


def test_an_id_that_a_spreadsheet_gave_decimals_is_still_the_same_id():
    records, _ = column("id", "71.0", "72,00", "73.1", '="007"')
    assert [usage.id for usage in records] == ["71", "72", "73.1", "007"]


def test_a_subscriber_row_may_mix_the_languages():
    records, rejected = read(
        "Liittymä;Språk;Laskutuspäivä;TJÄNST;Raja (€);Ägare;Kind;Kundtyp;Markkinointi;Services\n"
        "0457000001;Ruotsi;15.;some-plan;1 000 €;0457000002;Laskuliittymä;företag;JA;paketti\n"
        "0457000002;;;;;;;;;\n0457000003;sv-FI;32\n",
        SUBSCRIBERS,
    )
    profile = Profile("sv", 15, "+358457000002", "postpaid", "company", ("package",), True)
    assert records == [Subscriber(NUMBER, profile, "some-plan", 10**9), Subscriber("+358457000002")]
    assert [(each.line, each.column) for each in rejected] == [(4, "cycle_day")]


@pytest.mark.parametrize(
    ("topic", "names"),
    [
        ("category", CATEGORIES),
        ("kind", get_args(LineKind)),
        ("customer", get_args(Customer)),
        ("service", (*get_args(OtherService), "none")),
    ],
)
def test_the_vocabulary_names_exactly_what_the_records_hold(topic, names):
    assert set(words(topic).values()) == set(names)
