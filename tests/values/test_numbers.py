from contextlib import suppress

import phonenumbers
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bot.values.numbers import NumberError, Numbers, mask_numbers

FINLAND = Numbers()


@pytest.mark.parametrize(
    "text",
    [
        "358401234567",
        "+358401234567",
        "00358401234567",
        "0401234567",
        "401234567",
        " 040 123 4567\n",
        "040\u00a0123\u20134567",
        "(040) 123-4567",
        "+358 (0)40 123 4567",
        "3580401234567",
        "\u202a+358 40 1234567\u202c",
    ],
)
def test_every_spelling_gives_the_same_number(text):
    assert FINLAND.parse(text) == "+358401234567"


@pytest.mark.parametrize(
    "text",
    ["", "112", "12345", "Telia", "040123456x", "+358", "+35840123", "+9991234567", "4" * 30],
)
def test_short_codes_names_and_slips_are_refused(text):
    with pytest.raises(NumberError, match="not a phone number"):
        FINLAND.parse(text)


def test_a_number_is_shown_as_people_at_home_write_it():
    assert FINLAND.display("+358401234567") == "040 1234567"
    assert FINLAND.display(FINLAND.parse("0046 70 123 45 67")) == "+46701234567"


def test_the_home_country_is_a_setting():
    assert Numbers("SE").parse("070-123 45 67") == "+46701234567"
    with pytest.raises(NumberError, match="two-letter country code"):
        Numbers("Finland")


@given(st.from_regex(r"\+?358[1-9][0-9]{5,11}", fullmatch=True))
def test_the_quick_path_agrees_with_the_library(text):
    number = phonenumbers.parse("+" + text.removeprefix("+"))
    assert FINLAND.parse(text) == f"+358{number.national_number}"


@given(st.text("0123456789+ -()", min_size=7, max_size=18) | st.text())
def test_any_text_is_refused_or_gives_a_number_that_reads_as_itself(text):
    msisdn = "+358401234567"
    with suppress(NumberError):
        msisdn = FINLAND.parse(text)
    assert FINLAND.parse(msisdn) == msisdn


@pytest.mark.parametrize(
    ("text", "masked"),
    [
        ("to +358401234567 failed", "to +358*****67 failed"),
        ("/v1/subscriptions/0401234567/bar", "/v1/subscriptions/040*****67/bar"),
        ("no line 040 123 4567.", "no line 040*****67."),
        ("no line +358 40 123-4567", "no line +358*****67"),
    ],
)
def test_numbers_are_masked_for_logs(text, masked):
    assert mask_numbers(text) == masked


@pytest.mark.parametrize(
    "text", ["2027-03-10 08:15:00+02:00", "01-03-2027 08:15", "127.0.0.1:2775", "12345 got 500.00"]
)
def test_times_addresses_and_short_codes_stay_readable(text):
    assert mask_numbers(text) == text
