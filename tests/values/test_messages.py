import copy
import json
import pickle

import pytest

from bot.values.messages import Message, clean_values, from_stored, joined, to_stored

CAUSE = Message("no answer in {count} s", count=5)
NESTED = Message("lost {address}: {cause}", address="ä {cause}", cause=CAUSE)


def test_a_message_is_its_english_sentence():
    assert NESTED == "lost ä {cause}: no answer in 5 s"
    assert json.dumps(CAUSE) == '"no answer in 5 s"'


def test_an_exception_carries_a_message():
    error = ValueError(CAUSE)
    assert str(error).template == CAUSE.template
    assert Message("failed: {cause}", cause=error).values["cause"].values == {"count": 5}


@pytest.mark.parametrize(
    "again",
    [copy.deepcopy, lambda m: pickle.loads(pickle.dumps(m)), lambda m: from_stored(to_stored(m))],
)
def test_a_message_is_whole_after_copying_or_storing(again):
    message = again(NESTED)
    assert (message, message.template) == (NESTED, NESTED.template)
    assert message.values["cause"].values == {"count": 5}


def test_cleaning_reaches_nested_values_and_leaves_the_templates():
    assert clean_values(joined([NESTED]), str.upper) == "lost Ä {CAUSE}: no answer in 5 s"


def test_joined_parts_stay_messages():
    both = joined([CAUSE, "{plain}"], "; ")
    assert both == "no answer in 5 s; {plain}"
    assert both.values["part_0"] is CAUSE


@pytest.mark.parametrize("text", ["", "the link is down", '{"template": "x"', to_stored(CAUSE)])
def test_plain_text_is_read_back_as_it_was_written(text):
    assert from_stored(to_stored(text)) == text


@pytest.mark.parametrize("text", ["the link is down", '{"template": 1}', '{"template": "cut'])
def test_text_that_a_release_stored_is_read_as_it_is(text):
    assert from_stored(text) == text
