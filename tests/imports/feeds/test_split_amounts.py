"""A decimal comma in a comma file with no headings."""

import tomllib

import pytest

from bot.imports.feeds.profile import FeedProfile
from tests.support.files import NOON, NUMBER, read


def amounts(ends, keys="", amount="{#4}"):
    """The euros of each row that loads, and the rejected lines."""
    fields = {"id": "{#1}", "msisdn": "{#2}", "occurred_at": "{#3}", "category": "call"}
    profile = tomllib.loads(f"headings = false\n{keys}") | {"fields": fields | {"amount": amount}}
    content = "".join(f"{n},{NUMBER},{NOON},{end}\n" for n, end in enumerate(ends))
    records, rejected = read(content, feed=FeedProfile.named("x", profile))
    assert all("quote" in each.cause for each in rejected)
    return [each.amount_micros / 10**6 for each in records], [each.line for each in rejected]


@pytest.mark.parametrize(
    ("ends", "keys", "loaded", "lines"),
    [
        (["12,50"], "", [], [1]),
        (["12,50", "3,20 €"], "", [], [1, 2]),
        (["12,50", "3,20", "4"], "", [4], [1, 2]),
        (["12,50,60", "3.20,60", "4,60"], "", [3.2, 4], [1]),
        (["1,200.25", '"3,20"'], "", [3.2], [1]),
        (["20,12.50", "3.20"], "", [3.2], [1]),
        (["1250,5", "320"], 'scale = "0.01"', [3.2], [1]),
        (["12,50,ok", "3.20,ok", "1,busy"], 'keep = {"{#5}" = ["ok"]}', [3.2], [1]),
        (["12,50,ok"], 'keep = {"{#5}" = ["ok"]}', [], [1]),
    ],
)
def test_an_amount_that_a_comma_may_have_cut_is_rejected(ends, keys, loaded, lines):
    assert amounts(ends, keys) == (loaded, lines)


@pytest.mark.parametrize(
    ("ends", "keys", "amount", "loaded"),
    [
        (["12,50", "3.20,60"], "", "{#4}", [12, 3.2]),
        (["12,0.24"], "", "{#4}", [12]),
        (["12,note,more", "3.20,60", "4"], "", "{#4}", [12, 3.2, 4]),
        (["1250,60", "320,5", "100"], 'scale = "0.01"', "{#4}", [12.5, 3.2, 1]),
        (["12,50", "3.20,60", "7"], 'drop = {"{#1}" = ["2"]}', "{#4}", [12, 3.2]),
        (["12,50"], "", "{#4}.00", [12]),
        (["12,50"], "", "{#4}.{#5}", [12.5]),
    ],
)
def test_an_amount_that_the_file_or_the_profile_settles_loads(ends, keys, amount, loaded):
    assert amounts(ends, keys, amount) == (loaded, [])


def test_quoted_cells_are_never_halves():
    fields = {"id": "{#1}", "msisdn": "{#2}", "occurred_at": "{#3}", "amount": "{#4}"}
    feed = FeedProfile.named("x", {"headings": False, "fields": fields | {"category": "call"}})
    [record], _ = read(f'"1","{NUMBER}","{NOON}","12","50"\n', feed=feed)
    assert record.amount_micros == 12_000_000
