"""What an empty value in JSON Lines says of a number that was given up."""

import json

import pytest

from tests.support.files import NUMBER
from tests.support.service import call_command

OTHER = "+358457000002"
WHOLE = {"msisdn": NUMBER, "language": "sv", "limit": 500}
LACKING = {"msisdn": NUMBER, "limit": 500}
NEIGHBOURS = [[], [{"msisdn": OTHER}], [{"msisdn": OTHER, "language": None, "plan": None}]]


async def load(settings, *rows):
    content = "".join(json.dumps(row) + "\n" for row in rows)
    status, _, errors = await call_command(settings, "import", "subscribers", "-", stdin=content)
    assert status == 0, errors


async def comes_back(api, settings, *rows):
    await api.ok("POST", f"/v1/subscriptions/{NUMBER}/erase")
    await load(settings, *rows)
    return (await api.request("GET", f"/v1/subscriptions/{NUMBER}"))[0] == 200


@pytest.mark.parametrize("others", NEIGHBOURS)
@pytest.mark.parametrize(
    ("row", "is_changed"),
    [(WHOLE | {"language": None}, True), (WHOLE | {"language": ""}, True), (LACKING, False)],
)
async def test_an_emptied_value_is_a_change_and_a_lacking_key_is_none(
    api, settings, others, row, is_changed
):
    await load(settings, WHOLE)
    assert await comes_back(api, settings, *others, row) is is_changed


@pytest.mark.parametrize("others", NEIGHBOURS)
async def test_a_value_that_was_empty_already_revives_nothing(api, settings, others):
    emptied = WHOLE | {"language": None}
    await load(settings, WHOLE)
    await load(settings, emptied, *others)
    assert not await comes_back(api, settings, emptied)
