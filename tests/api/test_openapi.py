"""The OpenAPI document says what the routes do."""

import pytest

from bot.api.app import ROUTES
from bot.api.openapi import document
from tests.support.service import USSD_TOKEN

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


async def test_the_ussd_form_that_it_describes_is_answered_in_the_type_that_it_says(api):
    described = document(ROUTES)
    operation = described["paths"]["/ussd/{token}"]["post"]
    sent_as, body = next(iter(operation["requestBody"]["content"].items()))
    form = described["components"]["schemas"][body["schema"]["$ref"].rpartition("/")[2]]
    fields = {name: form["properties"][name].get("examples", "1")[0] for name in form["required"]}
    async with api.http.post(f"{api.url}/ussd/{USSD_TOKEN}", data=fields) as answer:
        assert (answer.status, answer.request_info.headers["Content-Type"]) == (200, sent_as)
        assert [answer.content_type] == list(operation["responses"]["200"]["content"])
    query = described["paths"]["/ussd/{token}"]["get"]["parameters"][1:]
    assert [each["name"] for each in query] == list(form["properties"])
