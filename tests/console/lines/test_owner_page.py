"""The owner's page, one limit for all of its lines, and finding a line by more than its number."""

import csv
import html
import re

import pytest

from bot.console.lines import owner_page
from tests.console.lines.test_line_changes import confirm
from tests.support.service import LINE

MUM, DAD, LEO, AINO = (f"+35850100000{digit}" for digit in range(4))
HERE = f"/owners/{MUM}"


@pytest.fixture(autouse=True)
async def family(api):
    await api.add_line(limit=1000, owner=MUM, name="<b>Emma", reference="=C-17", contacts=[DAD])
    await api.add_line(LEO, "elisa-saldosopimus", 1000, owner=MUM, name="Leo")
    await api.add_line(AINO, owner=DAD, contacts=[MUM])
    for number, euros in ((LINE, 700), (LEO, 400), (AINO, 510)):
        await api.spend(euros, number)


@pytest.mark.both_databases
async def test_every_order_pages_through_every_line(care, monkeypatch):
    monkeypatch.setattr(owner_page, "_LINES_A_PAGE", 1)
    for query, expected in (
        ("", [AINO, LINE, LEO]),
        ("sort=name", [AINO, LINE, LEO]),
        ("sort=spent", [LINE, AINO, LEO]),
        ("sort=limit&reverse=1", [AINO, LINE, LEO]),
        ("sort=number&reverse=1", [AINO, LEO, LINE]),
    ):
        seen, queries = [], [query]
        while queries:
            page = await care.get(f"{HERE}?{html.unescape(queries[0])}")
            seen += re.findall(r'href="/console/lines/(\+[0-9]+)"', page.html)
            queries = re.findall(r'rel="next" href="[^"?]+\?([^"]+)"', page.html)
        assert seen == expected, query


async def test_names_stay_text_on_the_page_and_in_the_download(care):
    page = await care.get(HERE)
    assert "Owns 2 lines · Contact of 1 line" in page.text and "<b>" not in page.html
    rows = list(csv.DictReader((await care.get(f"{HERE}/lines.csv")).html[1:].splitlines()))
    assert [(row["name"], row["reference"], row["spent"], row["barred"]) for row in rows] == [
        ("<b>Emma", "'=C-17", "700.00", "0"),
        ("Leo", "", "400.00", "0"),
        ("", "", "510.00", "1"),
    ]


async def test_one_limit_is_set_only_as_it_was_reviewed(api, care):
    review = await care.get(f"{HERE}/limit", limit="500")
    assert "Monitoring stops for this period: 1 line" in review.text
    await api.spend(200, LEO)
    again = await care.post(f"{HERE}/limit", **review.hidden)
    assert again.status == 409 and "Barred at once: 1 line" in again.text
    assert "sets_bar" in (await care.get(f"{HERE}/limit.csv", limit="500")).html
    assert (await api.line(LEO))["limit"] == "1000.00"
    assert "saved for 2 lines" in (await care.post(f"{HERE}/limit", **again.hidden)).text
    assert (await api.line(LEO))["barred"] and (await api.line())["next_limit"] == "500.00"
    assert (await care.get(f"{HERE}/limit", limit="lots")).status == 409


@pytest.mark.both_databases
async def test_search_finds_a_name_a_reference_and_a_contact(care):
    for typed, number in (("LE", LEO), ("=C-17", LINE), ("050 1000001", LINE)):
        assert f"/lines/{number}" in (await care.get("/lines", q=typed)).html
    for typed in ("nobody", "%", "a\0"):
        assert (await care.get("/lines", q=typed)).status == 422


async def test_the_card_changes_only_what_was_edited(api, care):
    fields = {"name": "", "was_name": "<b>Emma", "reference": "old", "was_reference": "old"}
    review, _ = await confirm(care, "family", **fields, contacts="050 1000003, 050 1000002")
    assert "050 1000001 is no longer a contact" in review.text
    line = await api.line()
    assert (line["name"], line["reference"], line["contacts"]) == (None, "=C-17", [AINO, LEO])
    assert line["user_may_continue"]
    assert (await care.get(f"/lines/{LINE}/family", contacts="Dad")).status == 409


async def test_one_limit_for_all_undoes_no_waiting_limit_in_silence(api, care):
    review = await care.get(f"{HERE}/limit", limit="500")
    await api.ok("PUT", f"/v1/subscriptions/{LINE}/service", {"limit": 1500})
    again = await care.post(f"{HERE}/limit", **review.hidden)
    told = again.text.partition("Changed while you were looking: 040 1234567")[2]
    assert again.status == 409 and "1 500.00 €" in told and "By the API" in told
    assert (await api.line())["next_limit"] == "1500.00"
