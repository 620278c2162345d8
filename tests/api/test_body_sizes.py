"""Every route limits its body, its lists and its error answer, also one that is added later."""

import io
import json
import re

import pytest
from pydantic import BaseModel, ValidationError

from bot.actions.broadcasts.order import MAX_NUMBERS, MAX_TEXT_CHARS, Order
from bot.actions.fields import MAX_ITEMS, InputModel
from bot.api.app import ROUTES
from bot.api.bodies import LARGE_BODY_BYTES, MAX_JSON_KEYS, SMALL_BODY_BYTES
from bot.api.route import Routes
from tests.support.raw import answer, connected, head
from tests.support.service import LINE

WITH_BODY = [route for route in ROUTES if "body" in route.inputs]


def address(route):
    return re.sub(r"{\w+}", "1", route.path.replace("{number}", LINE))


def keys(count):
    return {f"{each:x}": 0 for each in range(count)}


async def send(api, method, path, body, **layout):
    return await api.request(method, path, data=io.BytesIO(json.dumps(body, **layout).encode()))


def floods(schema, models):
    """For each list and mapping in the schema, a value with one item too many just there."""
    if "$ref" in schema:
        schema = models[schema["$ref"].rpartition("/")[2]]
    for choice in schema.get("anyOf", ()):
        yield from floods(choice, models)
    for name, field in schema.get("properties", {}).items():
        yield from ({name: flood} for flood in floods(field, models))
    if items := schema.get("items"):
        yield [0] * (schema.get("maxItems", MAX_ITEMS) + 1)
        yield from ([flood] for flood in floods(items, models))
    if values := schema.get("additionalProperties"):
        yield keys(schema.get("maxProperties", MAX_ITEMS) + 1)
        yield from ({"en": flood} for flood in floods(values, models))


async def test_every_route_refuses_a_body_past_its_size_without_reading_it(api):
    for route in ROUTES:
        if route.method != "GET" and not route.form:
            request = head(route.method, address(route), route.most_bytes + 1)
            async with connected(api, request) as (reader, _):
                assert await answer(reader) == (413, "too_large"), route.path


def test_only_routes_that_take_a_long_list_take_a_large_body():
    for route in ROUTES:
        schema = route.inputs["body"].model_json_schema() if route in WITH_BODY else {}
        has_long_list = re.search(r'"maxItems": \d{4}', json.dumps(schema))
        assert route.most_bytes == (LARGE_BODY_BYTES if has_long_list else SMALL_BODY_BYTES)


async def test_every_list_is_refused_by_its_length(api):
    tried = set()
    for route in WITH_BODY:
        schema = route.inputs["body"].model_json_schema()
        for flood in floods(schema, schema.get("$defs")):
            status, problem = await send(api, route.method, address(route), flood)
            assert status in (413, 422)
            assert re.search(r"at most \d+ items|up to \d+ records", problem["detail"]), problem
            tried.update(flood)
    assert tried >= {"services", "options", "records", "texts", "audience"}


async def test_every_route_answers_many_unknown_keys_briefly(api):
    for route in WITH_BODY:
        for body, cause in (
            (keys(MAX_JSON_KEYS + 1), "more than 1000 keys"),
            (keys(MAX_JSON_KEYS), "unknown key"),
            ({"k" * 50_000: 0}, "unknown key"),
        ):
            status, problem = await send(api, route.method, address(route), body)
            assert (status, cause in problem["detail"]) == (422, True), (route.path, problem)
            assert len(problem["detail"]) <= 1000


async def test_a_record_with_unknown_keys_is_rejected_alone_unless_they_are_a_flood(api):
    await api.add_line()
    flood = {"records": [api.record(1), api.record(1) | keys(300_000)]}
    status, problem = await send(api, "POST", "/v1/usage", flood)
    assert (status, problem["code"], (await api.line())["spent"]) == (422, "malformed", "0.00")

    taken = await api.post_usage(api.record(1), keys(500) | api.record(1))
    detail = "0: unknown key; 1: unknown key; 2: unknown key"
    assert taken["rejected"] == [{"index": 1, "code": "malformed", "detail": detail}]
    assert taken["accepted"] == 1


async def test_the_largest_order_fits_even_when_indented_and_escaped(api):
    order = {
        "kind": "service",
        "texts": dict.fromkeys(("fi", "sv", "en"), "ä" * MAX_TEXT_CHARS),
        "audience": {"numbers": [LINE] * MAX_NUMBERS},
    }
    assert (await send(api, "POST", "/v1/broadcasts/preview", order, indent=8))[0] == 200


async def test_a_long_list_of_wrong_numbers_costs_one_error(ledger):
    order = {"kind": "service", "texts": {"en": "Hi"}, "audience": {"numbers": ["x"] * MAX_NUMBERS}}
    with pytest.raises(ValidationError) as caught:
        Order.model_validate(order, context=ledger.context)
    assert caught.value.error_count() == 1


def test_a_new_route_is_limited_without_asking():
    class Names(InputModel):
        names: list[str]

    class Unlimited(BaseModel):
        names: list[str]

    async def limited(call, body: Names) -> Names: ...

    async def unlimited(call, body: Unlimited) -> Names: ...

    routes = Routes()
    routes.add("POST", "/new")(limited)
    assert routes.declared[0].most_bytes == SMALL_BODY_BYTES
    assert Names(names=["a"] * MAX_ITEMS)
    with pytest.raises(ValidationError, match="at most 100 items"):
        Names(names=["a"] * (MAX_ITEMS + 1))
    with pytest.raises(TypeError, match="must be an InputModel"):
        routes.add("POST", "/other")(unlimited)
