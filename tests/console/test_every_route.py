"""A walk over all that the console serves, the demo's pages included."""

import aiohttp
import pytest

from bot.actions.staff.users import ROLES
from bot.api.app import make_app
from bot.console.app import mount_console
from bot.console.lines.change_forms import CHANGE_FORMS
from bot.demo.phone_page import DemoConsole
from storage.tables.staff import audit

FIELDS = ("limit", "plan", "owner", "reason", "language", "msisdn", "cap", "early_notice", "record")
FIELDS += ("amount", "category", "cycle_day", "kind", "action", "from", "to", "seen", "was_limit")
LINE, OWNER = "/lines/+358401234568", "/owners/+358401234580"
OPEN = [("GET", "/sign-in"), ("POST", "/sign-in"), ("GET", "/static/icon.svg"), ("GET", "/welcome")]
OPEN += [("POST", "/sign-in/resume"), ("GET", "/sign-on"), ("GET", "/sign-on/callback")]
NEEDS = {
    "viewer": [
        *(("GET", path) for path in ("/", "/lines", LINE, "/broadcasts", "/broadcasts/1")),
        *(
            ("GET", path)
            for path in ("/inbox", "/inbox/1", "/inbox/+358401112222", "/webhooks", "/account")
        ),
        *(("GET", path) for path in ("/reports", "/reports.csv", f"{LINE}/record")),
        ("GET", f"{LINE}/statement"),
        ("GET", "/broadcasts/1/recipients"),
        ("GET", "/loads/1"),
        *(("GET", f"{OWNER}{more}") for more in ("", "/lines.csv")),
        ("GET", "/events"),
        ("POST", "/account"),
        ("POST", "/language"),
        ("POST", "/sign-out"),
    ],
    "care": [
        *((method, "/lines/new") for method in ("GET", "POST")),
        *((method, f"{LINE}/{change}") for method in ("GET", "POST") for change in CHANGE_FORMS),
        ("POST", "/inbox/+358401112222"),
        *((method, f"{OWNER}/limit") for method in ("GET", "POST")),
        ("GET", f"{OWNER}/limit.csv"),
        ("POST", f"{LINE}/consent"),
    ],
    "broadcaster": [
        *((method, "/broadcasts/new") for method in ("GET", "POST")),
        *(("POST", f"/broadcasts/1/{action}") for action in ("pause", "resume", "cancel")),
    ],
    "admin": [
        *((m, p) for m in ("GET", "POST") for p in ("/users", "/uploads", "/phone")),
        *((m, f"/webhooks/x/{a}") for m in ("GET", "POST") for a in ("skip", "replay")),
        ("POST", "/webhooks"),
        *(("POST", f"/webhooks/x/{a}") for a in ("change", "test", "rotate", "remove")),
        ("GET", "/users/demo"),
        *(("POST", f"/loads/1/{action}") for action in ("undo", "release", "discard")),
        *(("POST", f"/uploads/1/{action}") for action in ("load", "cancel")),
        *(("POST", f"/users/x/{a}") for a in ("role", "password", "disable", "enable", "remove")),
        ("GET", "/uploads/1/rejected-rows"),
        *(("GET", path) for path in ("/uploads/1", "/uploads/1/rejected.csv", "/audit")),
    ],
}
GUARDED = [route for routes in NEEDS.values() for route in routes]


@pytest.fixture
def service(demo):
    return demo[1]


async def send(person, method, path, csrf=None, headers=None):
    form = None
    if method == "POST":
        form = aiohttp.FormData(default_to_multipart=path == "/uploads")
        form.add_field("other" if csrf is None else "csrf", csrf or "")
    return await person.request(method, path, data=form, headers=headers, allow_redirects=False)


async def audit_log(service):
    async with service.ledger.database.read() as db:
        return await audit.latest(db, None, 2**62, 100)


def test_the_walk_leaves_out_no_route(demo):
    console, service = demo
    app = make_app(service.ledger, service.transport)
    of_the_api = set(app.router.routes())
    mount_console(app)
    DemoConsole().mount(app, console.demo)
    walked = [(method, "/console" + path) for method, path in OPEN + GUARDED]
    left_out = {
        route.resource.canonical
        for route in set(app.router.routes()) - of_the_api
        if not any(method == route.method and matches(route, path) for method, path in walked)
    }
    assert left_out == {"/", "/console"}  # which only lead to the overview


def matches(route, path):
    info = route.get_info()
    return info["pattern"].fullmatch(path) if "pattern" in info else info["path"] == path


async def test_the_anonymous_are_sent_to_sign_in_whatever_else_they_carry(service, arrive):
    stranger = await arrive(service)
    await stranger.get("/sign-in")
    token = service.ledger.context.settings.api_token.get_secret_value()
    before = await audit_log(service)
    for headers in ({}, {"Authorization": f"Bearer {token}"}, {"Cookie": "saldobot_session=x"}):
        for method, path in GUARDED:
            page = await send(stranger, method, path, stranger.csrf, headers)
            assert page.status == 303, path
            assert page.headers["Location"].startswith("/console/sign-in"), path
    assert await audit_log(service) == before


async def test_each_role_is_let_in_where_it_suffices_and_nowhere_else(service, arrive):
    for role in ROLES:
        person = await arrive(service, role)
        for needed, routes in NEEDS.items():
            for method, path in routes:
                if path == "/sign-out":
                    continue
                page = await send(person, method, path, person.csrf)
                if role == "admin" or needed in ("viewer", role):
                    assert page.status in (200, 404, 409, 422), (role, method, path)
                else:
                    assert page.status == 403, (role, method, path)
                    assert f"This needs the role {needed}" in page.text
                    assert "540.00" not in page.text


async def test_every_form_needs_its_own_sessions_csrf_token(service, arrive):
    admin, other = await arrive(service, "admin"), await arrive(service, "viewer")
    await admin.get("/sign-in")
    visitors_token = admin.csrf
    await admin.get("/")
    before = await audit_log(service)
    for method, path in OPEN + GUARDED:
        right, mixed_up = admin.csrf, visitors_token
        if path.startswith("/sign-in"):
            right, mixed_up = mixed_up, right
        wrong = [(token, None) for token in (None, "", "ä", other.csrf, mixed_up)]
        for token, headers in [*wrong, (right, {"Sec-Fetch-Site": "cross-site"})]:
            if method == "POST":
                page = await send(admin, method, path, token, headers)
                assert (page.status, "out of date" in page.text) == (403, True), (path, token)
    assert await audit_log(service) == before


async def test_every_page_is_under_the_strict_policy_and_needs_no_exception(service, arrive):
    admin = await arrive(service, "admin")
    for path in [path for method, path in GUARDED if method == "GET"] + ["/sign-in", "/nothing"]:
        page = await admin.get(path)
        policy = page.headers["Content-Security-Policy"]
        assert policy.startswith("default-src 'none'") and "unsafe" not in policy
        assert page.headers["Cache-Control"] == "no-store"
        kind = "csv" if path.endswith(".csv") and page.status == 200 else "html"
        assert page.headers["Content-Type"] == f"text/{kind}; charset=utf-8"
        for tag, attributes in page.tags:
            assert tag != "style" and (tag != "script" or "src" in attributes)
            assert not [name for name in attributes if name == "style" or name.startswith("on")]
            for name in {"src", "href", "action"} & attributes.keys():
                assert attributes[name].startswith(("/console/", "#")), (path, attributes)


async def test_outside_the_demo_there_is_no_phone_and_no_link_that_signs_in(admin):
    for path in ("/phone", "/welcome"):
        page = await admin.get(path)
        assert (page.status, "There is no such page" in page.text) == (404, True)
        assert "Demo phone" not in page.text


async def test_a_session_is_no_key_to_the_api(api, admin):
    cookie = "; ".join(f"{each.key}={each.value}" for each in admin.http.cookie_jar)
    status, _ = await api.request("GET", "/v1/events", token=None, headers={"Cookie": cookie})
    assert "saldobot_session" in cookie and status == 401


async def test_assets_are_revalidated_and_nothing_beside_them_is_served(admin):
    headers = {"If-None-Match": (await admin.get("/static/console.js")).headers["ETag"]}
    assert (await admin.request("GET", "/static/console.js", headers=headers)).status == 304
    assert (await admin.get("/static/..%2Fapp.py")).status == 404


@pytest.mark.both_databases
async def test_nonsense_in_an_address_never_breaks_a_page(api, admin):
    await api.add_line("+358401234568")
    names = ("q", "only", "after", "before", "tab", "subject", "user", "event", *FIELDS)
    for junk in ("\0", "9" * 40, "-1", "²", "<b>'\"", "%ff"):
        for path in [path for method, path in GUARDED if method == "GET"]:
            for given in (names, names[1:]) if path == "/lines" else (names,):
                page = await admin.get(path, **dict.fromkeys(given, junk))
                assert page.status < 500 and "<b>'" not in page.html, (path, junk)
    for path in ("/lines/%00", f"/broadcasts/{'9' * 30}", f"/uploads/{'9' * 30}"):
        assert (await admin.get(path)).status == 404
