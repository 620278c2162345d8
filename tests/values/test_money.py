from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bot.values.money import AmountError, format_amount, parse_amount


@pytest.mark.parametrize(
    ("value", "micros"),
    [
        ("0.1", 100_000),
        ("399.99", 399_990_000),
        ("0.000001", 1),
        ("1.2300000000", 1_230_000),
        ("1000000", 10**12),
        ("-2.5", -2_500_000),
        (" +.5 ", 500_000),
        ("6.9E-2", 69_000),
        (12, 12_000_000),
        (Decimal("7.96"), 7_960_000),
        (Decimal("1E+3"), 10**9),
    ],
)
def test_an_amount_is_read_exactly(value, micros):
    assert parse_amount(value) == micros


@pytest.mark.parametrize(
    "value",
    ["", ".", "1,5", "1_000", "١٢", "5 €", "NaN", "1e9999", Decimal("Inf"), 0.5, True, None, [1]],
)
def test_what_is_no_plain_decimal_is_refused(value):
    with pytest.raises(AmountError, match="not a finite decimal"):
        parse_amount(value)


@pytest.mark.parametrize("value", ["1000000.000001", "-1000001", "1e999", 10**7])
def test_an_amount_over_a_million_is_refused(value):
    with pytest.raises(AmountError, match="over 1 000 000"):
        parse_amount(value)


def test_an_integer_too_long_to_print_is_refused_like_any_other():
    with pytest.raises(AmountError):
        parse_amount(10**5000)


@pytest.mark.parametrize("value", ["0.0000001", "-0.0000001", "1e-7", "1." + "0" * 35 + "1"])
def test_an_amount_is_never_rounded(value):
    with pytest.raises(AmountError, match="finer than six decimals"):
        parse_amount(value)


@pytest.mark.parametrize(
    ("micros", "text"),
    [(0, "0.00"), (12_500_000, "12.50"), (69_000, "0.069"), (1, "0.000001"), (-500_000, "-0.50")],
)
def test_an_amount_is_written_with_at_least_two_decimals(micros, text):
    assert format_amount(micros) == text


@given(st.integers(-(10**12), 10**12))
def test_any_amount_survives_writing_and_reading(micros):
    assert parse_amount(format_amount(micros)) == micros
