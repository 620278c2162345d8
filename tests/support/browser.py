"""The system's Chromium, driven by Playwright, with every complaint of a page made a failure."""

import re
import shutil
from contextlib import asynccontextmanager

from playwright.async_api import async_playwright, expect

from tests.support.service import PATIENCE_S
from tests.support.system import require

_NAMES = ("chromium", "chromium-browser", "google-chrome")
_STAY_AT_HOME = (
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
)
_REPORT_VIOLATIONS = """
document.addEventListener("securitypolicyviolation", (event) =>
  console.error(`CSP: ${event.violatedDirective} blocked ${event.blockedURI}`));
"""


@asynccontextmanager
async def open_page(site, **options):
    """Fails on a script error, a console error, a CSP violation or a request to another site."""
    found = next(filter(None, map(shutil.which, _NAMES)), None)
    executable = require(found, "Chromium is not on PATH (Debian: apt-get install chromium)")
    expect.set_options(timeout=PATIENCE_S * 1000)
    complaints = []

    def note_message(message):
        # Chromium also logs an error for a page that shows a refusal, with its 4xx status.
        is_refusal = re.search("a status of (409|422)", message.text)
        if message.type == "error" and not is_refusal:
            complaints.append(f"{message.text} at {message.location['url']}")

    def note_request(request):
        if not request.url.startswith((site + "/", "data:")):
            complaints.append(f"asked for {request.url}")

    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=executable, args=_STAY_AT_HOME)
        try:
            page = await browser.new_page(base_url=site, **options)
            page.on("console", note_message)
            page.on("pageerror", lambda error: complaints.append(str(error)))
            page.on("request", note_request)
            await page.add_init_script(_REPORT_VIOLATIONS)
            yield page
            assert complaints == []
        finally:
            await browser.close()
