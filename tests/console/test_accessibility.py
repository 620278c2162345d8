"""Every page, in every language, passes axe and fits a screen that is 360 pixels wide.

The pages come from the route table, so a new one is checked without being listed. Its address is
taken from a link on another page, or else made up from its route. If both only give 404, the test
fails: add what the page shows to `fill`, or its address to `EXAMPLES`.
"""

import re
from importlib.resources import files
from itertools import product
from urllib.parse import urlsplit

import aiohttp
from yarl import URL

from bot.actions.lines.usage import RecordUsage
from bot.actions.loads.effects import Example, LoadFigures
from bot.actions.loads.tracking import BeginLoad, LoadOrigin
from bot.actions.webhooks.managing import AddEndpoint
from bot.console.app import PAGES
from bot.demo.phone_page import pages as demo_pages
from bot.demo.samples import ABROAD
from bot.values.money import EURO
from storage.records import Usage
from tests.console.strings import LANGUAGES
from tests.support.browser import open_page
from tests.support.service import until

BARRED, WITHOUT_SERVICE = "+358401234568", "+358401234572"
LONG = "w" * 60
SAMPLE_VALUES = {"number": BARRED, "id": "1", "name": "demo"}
EXAMPLES = (
    "/nothing",
    f"/lines/{BARRED}",
    f"/lines/{ABROAD}",
    f"/lines/{WITHOUT_SERVICE}",
    f"/lines/{BARRED}/limit?limit=1000",
    f"/lines/{BARRED}/limit?limit=700",
    f"/lines/{ABROAD}/continue?cap=eu-roaming-data",
    f"/lines/{ABROAD}/correct?record={LONG}&amount=1&category=data&seen=0-outdated",
    "/lines?q=0409990000",
    "/lines?q=emma",
    "/owners/+358401234580",
    "/owners/+358401234581",
    "/owners/+358401234580/limit?limit=1000",
    "/webhooks/billing/replay?event=1",
)
NOT_PAGES = ("/static/", "/sign-on", "/welcome")

# Loading axe and the style sheets is slow, so each page takes the place of the one before it.
_CHECK = """async ([html, withContrast]) => {
  const fresh = new DOMParser().parseFromString(html, "text/html");
  document.documentElement.lang = fresh.documentElement.lang;
  document.title = fresh.title;
  document.body.replaceChildren(...fresh.body.childNodes);
  for (const fold of document.querySelectorAll("details")) {
    fold.removeAttribute("name");
    fold.open = true;
  }
  const rules = { "color-contrast": { enabled: withContrast } };
  // These options skip no rule, only the work of describing what has passed.
  const lean = { resultTypes: ["violations"], selectors: false, iframes: false, preload: false };
  const found = await axe.run({ ...lean, rules });
  const faults = found.violations.map((each) => `${each.id}: ${each.nodes[0].html.slice(0, 120)}`);
  const width = document.documentElement.scrollWidth;
  return width > innerWidth ? [...faults, `${width} pixels wide`] : faults;
}"""


async def fill(console, service, admin):
    """Adds what the demo's samples lack, with names that are as long as they may be."""
    ledger, demo = service.ledger, console.demo
    await ledger.submit(AddEndpoint("billing", f"{service.url}/{LONG}", None, "test"))
    trip = Usage(LONG, ABROAD, 100 * EURO, "data", await demo.now(), roaming=True)
    await ledger.submit(RecordUsage([trip], "test"))
    await demo.smsc.phone(BARRED).text(LONG)
    form = (await admin.get("/broadcasts/new")).hidden | {"kind": "service", "text_fi": LONG}
    form |= {"numbers": BARRED}
    preview = await admin.post("/broadcasts/new", **form, step="preview")
    await admin.post("/broadcasts/new", **form | preview.hidden, step="send")
    upload = aiohttp.FormData({"csrf": admin.csrf, "kind": "usage"})
    rows = f"id,msisdn,amount,category,occurred_at\na,{LONG},1,call,now\n"
    upload.add_field("file", rows.encode(), filename=f"{LONG}.csv")
    await admin.request("POST", "/uploads", data=upload)

    async def is_loaded():
        return "Rejected rows" in (await admin.get("/uploads/1")).text

    await until(is_loaded)
    example = Example(
        msisdn=BARRED, effects=["alerts", "bars"], spent_before="1", spent="999999", limit="500"
    )
    held = LoadFigures(bars=1, examples=[example])
    await ledger.submit(BeginLoad(LoadOrigin("folder", LONG, "test", LONG), "files", held))
    return form | {"step": "preview"}


def addresses_of(route):
    """The route's path with sample values, once for each of its alternatives."""

    def values(name, pattern):
        is_list = re.fullmatch(r"[a-z_|-]+", pattern)
        return pattern.split("|") if is_list else [SAMPLE_VALUES.get(name, "1")]

    parts = [
        values(*part[1:-1].partition(":")[::2]) if part.startswith("{") else [part]
        for part in re.split(r"(\{.*?\})", route)
    ]
    return ["".join(each) for each in product(*parts)]


def is_of_route(address, route):
    def group(found):
        return f"(?:{found[1].partition(':')[2] or '[^/]+'})"

    return re.fullmatch(re.sub(r"\{(.*?)\}", group, route), urlsplit(address).path)


async def find_pages(admin):
    """An address of each GET route, and of each alternative in it that shows a page."""
    routes = [page.path for page in (*PAGES, *demo_pages.declared) if page.method == "GET"]
    routes = [route for route in routes if not route.startswith(NOT_PAGES)]
    pages, links = {}, []

    async def visit(address):
        page = pages[address] = await admin.request("GET", address)
        hrefs = (attributes["href"] for tag, attributes in page.tags if tag == "a")
        links.extend(href.removeprefix("/console") for href in hrefs if href.startswith("/"))

    def is_shown(route):
        return any(is_of_route(a, route) and page.status == 200 for a, page in pages.items())

    for address in (*EXAMPLES, *(each for route in routes for each in addresses_of(route))):
        await visit(address)
    for route in routes:
        if not is_shown(route) and (
            link := next((a for a in links if is_of_route(a, route)), None)
        ):
            await visit(link)
    assert [route for route in routes if not is_shown(route)] == []
    # A made-up address mostly gives an error page, or a line's page with a refusal on top.
    return [
        address
        for address, page in pages.items()
        if (page.status == 200 or address in EXAMPLES) and "html" in page.headers["Content-Type"]
    ]


async def test_every_page_passes_axe_fits_a_phone_and_names_plans_by_title(demo, arrive):
    console, service = demo
    admin = await arrive(service, "admin")
    broadcast_form = await fill(console, service, admin)
    requests = [("GET", address, None) for address in await find_pages(admin)]
    requests.append(("POST", "/broadcasts/new", broadcast_form))
    rules = service.ledger.context.rules
    file_names = [name for name in (*rules.plans, *rules.caps) if "-" in name]

    faults = {}
    async with open_page(service.url, viewport={"width": 360, "height": 700}) as browser:
        await browser.goto("/console/sign-in")
        await browser.evaluate(files("axe_playwright_python").joinpath("axe.min.js").read_text())
        assert await browser.evaluate(_CHECK, [f"<img><p class=nowrap>{LONG}", False]) != []
        for (method, address, form), code in product(requests, LANGUAGES):
            headers = {"Accept-Language": code}
            page = await admin.request(method, address, data=form, headers=headers)
            # Colours are the same in every language, and their check is the slowest.
            found = await browser.evaluate(_CHECK, [page.html, code == "en"])
            # An event's data is shown as it is posted, inside <code>.
            words = re.sub(r"<code>.*?</code>|<[^>]*>", " ", page.html)
            found += [f"shows the file name {name}" for name in file_names if name in words]
            if found:
                faults[f"{code} {URL(address).human_repr()}"] = found
    assert faults == {}
