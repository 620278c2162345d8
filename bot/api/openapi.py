"""The OpenAPI document, made from the routes' own models."""

from collections.abc import Sequence
from importlib.metadata import version
from typing import Any, get_args

from pydantic import BaseModel
from pydantic.json_schema import JsonSchemaMode, models_json_schema

from bot.api.problems import ProblemDocument
from bot.api.route import JSON, Route

_Json = dict[str, Any]
_SCHEMAS = "#/components/schemas/{model}"
_FORM = "application/x-www-form-urlencoded"
_PLACES = {"path": "path", "query": "query", "headers": "header"}


def document(routes: Sequence[Route]) -> _Json:
    models: list[tuple[type[BaseModel], JsonSchemaMode]] = [(ProblemDocument, "serialization")]
    for route in routes:
        models += [(answer, "serialization") for answer in _answers(route)]
        models += [(body, "validation") for body in _bodies(route).values()]
    _, schemas = models_json_schema(models, ref_template=_SCHEMAS)
    paths: dict[str, _Json] = {}
    for route in routes:
        paths.setdefault(route.path, {})[route.method.lower()] = _operation(route)
    return {
        "openapi": "3.1.0",
        "info": {"title": "saldobot", "version": version("saldobot")},
        "paths": paths,
        "components": {
            "schemas": schemas["$defs"],
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
    }


def _answers(route: Route) -> list[type[BaseModel]]:
    return [
        each for each in get_args(route.answer) or [route.answer] if issubclass(each, BaseModel)
    ]


def _bodies(route: Route) -> dict[str, type[BaseModel]]:
    if route.form and route.method != "GET":
        return {_FORM: route.form, JSON: route.form}
    return {JSON: route.inputs["body"]} if "body" in route.inputs else {}


def _reference(model: type[BaseModel]) -> _Json:
    return {"$ref": _SCHEMAS.format(model=model.__name__)}


def _operation(route: Route) -> _Json:
    schema: _Json = {"type": "object" if route.media_type == JSON else "string"}
    if answers := [_reference(answer) for answer in _answers(route)]:
        schema = answers[0] if len(answers) == 1 else {"anyOf": answers}
    success = {"description": "Done", "content": {route.media_type: {"schema": schema}}}
    problem = {"application/problem+json": {"schema": _reference(ProblemDocument)}}
    operation: _Json = {
        "operationId": route.handler.__name__,
        "summary": route.description,
        "security": [{"token": [scope]} for scope in route.scopes],
        "parameters": [each for name in _PLACES for each in _parameters(route, name)],
        "responses": {
            str(route.status): success,
            "default": {"description": "An error, with a stable code", "content": problem},
        },
    }
    if bodies := _bodies(route):
        fields = next(iter(bodies.values())).model_fields.values()
        operation["requestBody"] = {
            "required": any(field.is_required() for field in fields),
            "content": {kind: {"schema": _reference(body)} for kind, body in bodies.items()},
        }
        if not route.form:
            operation["requestBody"]["description"] = f"Up to {route.most_bytes} bytes, unpacked"
    return operation


def _parameters(route: Route, given_as: str) -> list[_Json]:
    inputs = route.inputs | ({"query": route.form} if route.form and route.method == "GET" else {})
    schema = inputs[given_as].model_json_schema() if given_as in inputs else {}
    required = schema.get("required", ())
    return [
        {
            "name": name,
            "in": _PLACES[given_as],
            "required": name in required,
            "schema": _without_null(each),
        }
        for name, each in schema.get("properties", {}).items()
    ]


def _without_null(schema: _Json) -> _Json:
    """A parameter is given or left out, and never null."""
    choices = [each for each in schema.get("anyOf", ()) if each != {"type": "null"}]
    rest = {key: value for key, value in schema.items() if key != "anyOf" and value is not None}
    return rest | ({"anyOf": choices} if len(choices) > 1 else choices[0] if choices else {})
