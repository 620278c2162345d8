"""The OpenAPI document says what the routes do."""

import pytest

from bot.api.app import ROUTES
from bot.api.openapi import document

ORDER = {"kind": "service", "texts": {"en": "News"}}


def test_the_idempotency_key_is_a_documented_header():
    (key,) = document(ROUTES)["paths"]["/v1/broadcasts"]["post"]["parameters"]
    assert (key["name"], key["in"], key["required"]) == ("Idempotency-Key", "header", False)
    assert key["schema"]["type"] == "string"


@pytest.mark.parametrize("key", ["", "ä", "x" * 201])
async def test_a_wrong_idempotency_key_is_named(api, key):
    headers = {"idempotency-key": key}
    status, problem = await api.request("POST", "/v1/broadcasts", ORDER, headers=headers)
    assert (status, problem["detail"].split(":")[0]) == (422, "Idempotency-Key")
