"""Walks over all routes: access, documentation and the shape of errors."""

import re

import pytest

from bot.actions.staff.api_tokens import SCOPES, IssueToken, RevokeToken
from bot.api.app import ROUTES, make_app
from tests.support.service import LINE, TOKEN, until

S = "/v1/subscriptions/{number}"
OPEN = {
    "GET /healthz",
    "GET /readyz",
    "GET /openapi.json",
    "GET /ussd/{token}",
    "POST /ussd/{token}",
    *(f"{how} /sms/{{token}}/{kind}" for how in ("GET", "POST") for kind in ("inbound", "receipt")),
}
READING = {
    "GET /v1/subscriptions",
    f"GET {S}",
    f"GET {S}/traffic/{{kind}}",
    f"GET {S}/timeline",
    "GET /v1/events",
    "GET /v1/conversations",
    "GET /v1/conversations/{number}",
    "GET /v1/broadcasts",
    "GET /v1/broadcasts/{id}",
    "GET /v1/broadcasts/{id}/recipients",
    "GET /v1/feeds",
    "GET /v1/loads",
    "GET /v1/loads/{id}",
    "GET /metrics",
}
ALLOWED = {
    "usage": {"POST /v1/usage", "DELETE /v1/usage/{id}"}
    | {"GET /v1/feeds", "GET /v1/loads", "GET /v1/loads/{id}", "POST /v1/loads/{id}/undo"},
    "read": READING,
    "care": READING
    | {f"PUT {S}", f"PUT {S}/service", f"DELETE {S}/service", f"PUT {S}/limit", f"DELETE {S}/bar"}
    | {f"PUT {S}/extra", f"DELETE {S}/extra", "PUT /v1/owners/{number}/limit"}
    | {f"POST {S}/transfer", f"GET {S}/export", "DELETE /v1/usage/{id}"}
    | {
        f"PUT {S}/consent",
        *(f"POST /v1/conversations/{{number}}/{to}" for to in ("messages", "close")),
    }
    | {f"PUT {S}/plan", f"POST {S}/renumber", f"DELETE {S}"}
    | {f"PUT {S}/caps/{{name}}", f"DELETE {S}/caps/{{name}}", f"POST {S}/caps/{{name}}/continue"},
    "metrics": {"GET /metrics"},
    "broadcast": {"GET /v1/broadcasts", "GET /v1/broadcasts/{id}", "POST /v1/broadcasts"}
    | {"POST /v1/broadcasts/preview", "POST /v1/broadcasts/test"}
    | {"GET /v1/broadcasts/{id}/recipients"}
    | {f"POST /v1/broadcasts/{{id}}/{action}" for action in ("pause", "resume", "cancel")},
}
NAMES = {f"{route.method} {route.path}" for route in ROUTES}
GUARDED = NAMES - OPEN


async def statuses(api, token):
    answers = {}
    for name in GUARDED:
        method, path = name.format(number=LINE, kind="call", id="1", name="premium").split()
        headers = {"Authorization": f"Bearer {token}"} if token is not None else {}
        async with api.http.request(method, api.url + path, headers=headers) as answer:
            answers[name] = answer.status
    return answers


@pytest.mark.parametrize("token", [None, "", "wrong", TOKEN + "x", "ä"])
async def test_every_route_refuses_the_anonymous(api, token):
    assert set((await statuses(api, token)).values()) == {401}


async def test_no_route_is_open_for_lack_of_a_token(start):
    api = await start(api_token=None)
    for token in (None, "", "None"):
        assert set((await statuses(api, token)).values()) == {401}


@pytest.mark.parametrize("scope", SCOPES)
async def test_a_scope_opens_its_own_routes_and_no_others(api, scope):
    answers = await statuses(api, await api.ledger.submit(IssueToken("x", [scope], "test")))
    assert {name for name, status in answers.items() if status != 403} == ALLOWED.get(
        scope, GUARDED
    )
    assert not {401, 500} & set(answers.values())


async def test_traffic_decisions_remember_a_token_only_for_a_moment(api, monkeypatch):
    await api.add_line("+358401234567")
    token = await api.ledger.submit(IssueToken("network", ["read"], "test"))

    async def statuses_at(now):
        monkeypatch.setattr("bot.api.authorization.monotonic", lambda: now)
        paths = ("/v1/subscriptions/+358401234567/traffic/call", "/v1/events")
        return [(await api.request("GET", path, token=token))[0] for path in paths]

    assert await statuses_at(100) == [200, 200]
    await api.ledger.submit(RevokeToken("network", "test"))
    assert await statuses_at(100.2) == [200, 401]
    assert await statuses_at(100.3) == [401, 401]


@pytest.mark.both_databases
async def test_a_revoked_token_stops_working_at_once(api):
    token = await api.ledger.submit(IssueToken("feed", ["read"], "test"))
    assert (await api.request("GET", "/v1/events", token=token))[0] == 200
    await api.ledger.submit(RevokeToken("feed", "test"))
    assert (await api.request("GET", "/v1/events", token=token))[0] == 401


async def test_every_route_is_in_the_openapi_document_and_its_references_resolve(api):
    document = await api.ok("GET", "/openapi.json", token=None)
    documented = {f"{m.upper()} {path}" for path, item in document["paths"].items() for m in item}
    served = {
        f"{route.method} {route.resource.canonical}"
        for route in make_app(api.ledger, api.service.transport).router.routes()
    }
    assert documented == served >= OPEN
    schemas = document["components"]["schemas"]
    assert set(re.findall(r"'\$ref': '([^']*)'", str(document))) <= {
        f"#/components/schemas/{name}" for name in schemas
    }
    assert schemas["UsageBody"]["properties"]["records"]["items"]["required"] == [
        "id",
        "msisdn",
        "amount",
        "category",
        "occurred_at",
    ]


@pytest.mark.parametrize(
    "method, path, body, status, code, cause",
    [
        ("GET", "/v1/nothing", b"", 404, "not_found", "route"),
        ("PATCH", S, b"", 405, "method_not_allowed", "method"),
        ("GET", "/v1/subscriptions/0409999999", b"", 404, "unknown_number", "number"),
        ("GET", "/v1/subscriptions/mum", b"", 422, "malformed", "phone number"),
        ("GET", f"{S}/traffic/pigeon", b"", 422, "malformed", "kind"),
        ("GET", "/v1/events?after=99999999999999999999", b"", 422, "malformed", "after"),
        ("GET", "/v1/broadcasts/nope", b"", 404, "unknown_broadcast", "id"),
        ("PUT", S, b"{", 422, "malformed", "not JSON"),
        ("PUT", S, b"[]", 422, "malformed", "object"),
        ("PUT", S, b'{"language": "\xe4"}', 422, "malformed", "UTF-8"),
        ("PUT", S, b'{"language": "de"}', 422, "malformed", "language: the languages are"),
        ("PUT", S, b'{"language": "\\ud800"}', 422, "malformed", "language"),
        ("PUT", S, b'{"cycle_day": 32}', 422, "malformed", "cycle_day"),
        ("PUT", S, b'{"cycle_day": true}', 422, "malformed", "cycle_day"),
        ("PUT", S, b'{"cycleday": 3}', 422, "malformed", "cycleday: unknown key"),
        ("PUT", S, b'{"a":' * 9 + b"1" + b"}" * 9, 422, "malformed", "nested"),
        pytest.param(
            "PUT",
            S,
            b'{"a":' * 10_000 + b"1" + b"}" * 10_000,
            422,
            "malformed",
            "nested",
            id="very deep",
        ),
        ("PUT", f"{S}/limit", b'{"limit": 1e9999999999999999999}', 422, "malformed", "too large"),
        ("PUT", f"{S}/limit", b"{}", 422, "malformed", "limit"),
        ("PUT", f"{S}/limit", b'{"limit": 700}', 409, "limit_not_offered", "500, 1000, 1500"),
        ("PUT", f"{S}/service", b'{"plan": "x", "limit": 500}', 422, "malformed", "the plans are"),
        ("DELETE", S, b'{"dry_run": true}', 422, "malformed", "belongs in the query"),
        ("DELETE", "/v1/usage/x", b"passed over", 404, "unknown_record", "id"),
        ("DELETE", f"{S}/bar", b'{"reason": "a\\u0000"}', 422, "malformed", "U+0000"),
    ],
)
async def test_an_error_is_a_problem_document_that_names_the_cause(
    api, method, path, body, status, code, cause
):
    await api.add_line()
    url, headers = api.url + path.format(number=LINE), {"Authorization": f"Bearer {TOKEN}"}
    async with api.http.request(method, url, data=body, headers=headers) as answer:
        problem = await answer.json(content_type="application/problem+json")
    assert (answer.status, problem["status"], problem["code"]) == (status, status, code)
    assert cause in problem["detail"]


@pytest.mark.parametrize("query", ["dry_run=true", "dryRun=1", "dry_run=false&dry_run=true"])
async def test_no_route_acts_on_a_request_for_a_dry_run(api, query):
    await api.add_line()
    for route in ROUTES:
        if route.method == "GET" and not route.form:
            continue
        has_one = "query" in route.inputs and "dry_run" in route.inputs["query"].model_fields
        if not (has_one and query == "dry_run=true"):
            path = route.path.format(number=LINE, id="1", name="premium", token="x")
            status, problem = await api.request(route.method, f"{path}?{query}", {})
            assert (status, problem["detail"][:3]) == (422, "dry"), path

    body = {"records": [api.record(600)]}
    status, _ = await api.request("POST", f"/v1/usage?{query}", body)
    assert status == (200 if query == "dry_run=true" else 422)
    assert (await api.ok("POST", "/v1/usage?dry_run=false", body))["accepted"] == 1


async def test_ready_means_that_a_configured_smsc_is_bound(api, smsc):
    async def readiness_is(status):
        return (await api.request("GET", "/readyz", token=None))[0] == status

    await until(lambda: readiness_is(200))
    await smsc.stop()
    await until(lambda: readiness_is(503))
    assert await api.ok("GET", "/healthz", token=None) == {"status": "ok"}
