"""A desk opens a barred line with an extra, finds unprotected lines, and locks a limit."""

from tests.console.lines.test_line_changes import HERE, confirm
from tests.support.service import LINE


async def test_the_extra_is_offered_first_and_the_bar_returns_at_the_total(api, care):
    await api.add_line(language="en")
    await api.spend(512)
    page = await care.get(HERE)
    assert page.text.index("Give an extra") < page.text.index("Lift the bar")
    assert "nothing stops the line again in this period" in page.text
    refused = await care.get(f"{HERE}/extra", extra="12,50")
    assert refused.status == 409 and "whole euros" in refused.text

    review = await care.get(f"{HERE}/extra", extra="100")
    assert "The line is barred when its spend reaches 600 €" in review.text
    page = await care.post(f"{HERE}/extra", **review.hidden, notify="on")
    assert "Extra for this period changed from 0 € to 100 €" in page.text
    confirmation = (await api.timeline(kind="text"))[-1]["summary"]
    assert "extra of €100" in confirmation and confirmation in review.text
    await api.spend(88)
    assert "Barred at 600.00 € of 500 € + 100 €" in (await care.get(HERE)).text


async def test_lifting_on_a_carrying_plan_tells_of_the_next_bar_and_lists_the_line(api, care):
    await api.add_line(plan="telia-saldosopimus")
    await api.spend(1100)
    review, page = await confirm(care, "lift", reason="paid")
    assert "The next period starts barred" in review.text and "1 May 2027" in review.text
    assert "Protect the line again" in page.text and "Unprotected" in page.text
    assert "Unprotected 1 Past the limit" in (await care.get("/")).text
    assert LINE in (await care.get("/lines", only="waived")).html
    await confirm(care, "extra", extra="650")
    assert LINE not in (await care.get("/lines", only="waived")).html


async def test_a_service_starts_without_its_roaming_bar_and_is_locked(api, care):
    await api.add_line(plan=None)
    service = {"plan": "sonera-saldosopimus", "limit": "500"}
    assert "stops working abroad" in (await care.get(f"{HERE}/activate", **service)).text
    review, _ = await confirm(care, "activate", **service, no_roaming_bar="on")
    assert "stops working abroad" not in review.text and "There is no fee" in review.text
    review, _ = await confirm(care, "lock")
    assert "can no longer change the limit" in review.text and (await api.line())["locked"]
