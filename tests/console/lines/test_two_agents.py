"""A review is asked again after anyone's change, and a field that was not edited does not act."""

from dataclasses import fields, replace

import pytest

from bot.actions.lines.care import ChangeLimit
from bot.actions.lines.review import review
from bot.values.money import EURO
from storage.records import Choice, Line
from tests.support.service import LINE

HERE = f"/lines/{LINE}"
RECORD = {"record": "a", "category": "call"}
MOVED_BY_USAGE = {"breakdown", "alerted_percent", "past", "caps"}
MOVED_BY_USAGE |= {f"{name}_micros" for name in ("spent", "carried", "deferred", "early")}


async def does(person, action, **typed):
    shown = await person.get(f"{HERE}/{action}", **typed)
    assert (await person.post(f"{HERE}/{action}", **shown.hidden)).status == 200


@pytest.mark.both_databases
async def test_an_agent_is_told_what_changed_after_the_review_and_who_did_it(start, arrive):
    api = await start(caps="premium")
    care, admin = await arrive(api, "care"), await arrive(api, "admin")
    await api.add_line()
    await api.spend("12", id="a")
    await api.spend("13", id="b")
    await does(care, "cap", cap="premium", limit="10")
    for (action, mine), (other_action, theirs), told in [
        (("limit", {"limit": "1500"}), ("limit", {"limit": "1000"}), "the limit: 1 000.00 €"),
        (("uncap", {"cap": "premium"}), ("cap", {"cap": "premium", "limit": "30"}), "30.00 €"),
        (("correct", RECORD | {"amount": "1"}), ("void", {"record": "a"}), "Voided a record"),
        (("void", {"record": "b"}), ("correct", RECORD | {"record": "b", "amount": "2"}), "→ 2.00"),
    ]:
        shown = await care.get(f"{HERE}/{action}", **mine)
        await does(admin, other_action, **theirs)
        before = await api.line()
        again = await care.post(f"{HERE}/{action}", **shown.hidden)
        changed = again.text.partition("Changed while you were looking")[2]
        assert again.status == 409 and told in changed and "By admin" in changed, action
        assert await api.line() == before


async def test_a_subscribers_own_change_is_told_too(api, smsc, care):
    await api.add_line()
    shown = await care.get(f"{HERE}/limit", limit="1500")
    await smsc.phone(LINE).text("LIMIT 1000")
    again = await care.post(f"{HERE}/limit", **shown.hidden)
    assert again.status == 409 and "Limit of 1 000 € set to start" in again.text
    assert "By the subscriber" in again.text


async def test_the_fingerprint_covers_every_field_that_usage_does_not_move(api):
    await api.add_line()
    shown = await review(api.ledger, LINE, ChangeLimit(LINE, "test", 1000 * EURO))
    line, seen = shown.before.line, shown.fingerprint
    changes = {each.name: -1 for each in fields(Line) if each.name not in MOVED_BY_USAGE}
    changes |= dict.fromkeys(("plan", "kept_bar_plan"), "telia-saldosopimus")
    changes["caps"] = line.caps._replace(choices=(Choice(),))
    for name, value in changes.items():
        shown.before.line = replace(line, **{name: value})
        assert shown.fingerprint != seen, name


async def test_an_old_form_does_not_send_back_the_values_that_it_was_given(api, care):
    await api.add_line()
    await does(care, "details", cycle_day="15", package="on")
    await does(care, "limit", limit="1000")
    old = {"cycle_day": "1", "was_cycle_day": "1", "was_package": "", "was_customer": "consumer"}
    await does(care, "details", **old, customer="company")
    await does(care, "limit", limit="500", was_limit="500")
    line = await api.line()
    kept = [line[name] for name in ("cycle_day", "services", "next_limit", "customer")]
    assert kept == [15, ["package"], "1000.00", "company"]


async def test_adding_a_line_never_changes_one_that_exists(api, care):
    await api.add_line()
    page = await care.post("/lines/new", msisdn="0401234567", language="sv", cycle_day="9")
    assert page.status == 409 and "already has that number" in page.text
    assert 'value="9"' in page.html and (await api.line())["cycle_day"] == 1


async def test_a_consent_and_a_statement_follow_a_line_to_its_new_number(api, care):
    new = "+358409998888"
    await api.add_line()
    await does(care, "renumber", msisdn=new)
    assert (await care.get(f"{HERE}/statement")).url.path == f"/console/lines/{new}/statement"
    page = await care.post(f"{HERE}/consent", marketing="true", reason="by letter")
    assert page.url.path == f"/console/lines/{new}" and (await api.line(new))["marketing"]


async def test_a_consent_that_a_stop_has_overtaken_is_refused_on_the_lines_page(api, smsc, care):
    await api.add_line()
    await smsc.phone(LINE).text("STOP")
    page = await care.post(f"{HERE}/consent", marketing="true", reason="by letter")
    assert page.status == 409 and "has texted STOP" in page.text and "Timeline" in page.text
