"""The one-SMS promise, and every screen, in every state that each plan can reach."""

import re
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import islice, product

import pytest

from bot.dialogue.commands import Command
from bot.dialogue.menus import Menus, Screen
from bot.dialogue.reading.parser import Parser
from bot.dialogue.responses import respond, respond_to_marketing
from bot.dialogue.wording.answers import balance_and_menu
from bot.dialogue.wording.fitting import fits
from bot.dialogue.wording.notices import notice
from bot.dialogue.wording.staff_changes import confirmation
from bot.limits.account import Refused
from bot.limits.alerts import lift_bar
from bot.limits.changes import change_limit, set_lock
from bot.limits.extras import set_extra
from bot.limits.lifecycle.service import remove_service
from bot.limits.period_end import catch_up
from bot.sms.coding import count_parts, septet_count
from bot.values.instants import DAY
from bot.values.money import EURO
from tests.dialogue.speakers import NUMBERS, PLANS, account_on, spend, words_for

FEES = dict.fromkeys(("change_limit", "remove_service", "lift_bar", "extra"), 99_990_000)
SIX_LIMITS = (1000, 2000, 3000, 4000, 5000, 10_000)
COSTLY = {
    f"costly-{name}": plan.model_copy(
        update={"name": f"costly-{name}", "fees": FEES, "limits": plan.limits and SIX_LIMITS}
    )
    for name, plan in PLANS.items()
}
WORDS = words_for(PLANS | COSTLY, operator="Operaattorit", care="+358 20 123 4567")
PARSER = Parser(WORDS.catalogs, NUMBERS)
WIDEST_SPEND = [(name, False, 1111 * EURO) for name in ("premium", "content", "care_call", "sms")]

every_plan = pytest.mark.parametrize("plan", WORDS.rules.plans)


def some_limits(plan):
    offered = WORDS.rules.plans[plan].limits or WORDS.rules.plans[plan].limit_range
    return sorted({offered[0], offered[-2], offered[-1]})


def states(plan):
    """Periods end on 30 December, for the widest dates."""
    limits = some_limits(plan)
    for euros, share, new_euros in product(limits, (0.85, 1.05, None), limits):
        account = account_on(WORDS, plan, euros, "2027-12-01T12:00:00+02:00", cycle_day=31)
        account.now += 20 * DAY
        spend(account, f"{euros * share:.2f}" if share else "99999.99")
        try:
            change_limit(account, new_euros * EURO)
        except Refused:
            continue
        yield account
        if euros == new_euros:
            for then in (remove_service, next_period, *([lift_bar] if account.line.barred else [])):
                later = account.draft()
                then(later)
                yield later
            if plan in COSTLY and euros == limits[0]:
                yield from with_extras(account)


def with_extras(account):
    for euros in (300, 10_000):
        set_extra(later := account.draft(), euros * EURO)
        yield later
    for share in (0.85, 1.05):
        set_extra(later := account.draft(), 1000 * EURO)
        spend(
            later,
            f"{max(0, later.line.total_limit_micros * share - later.line.spent_micros) / EURO:.2f}",
        )
        yield later
    set_lock(later := account.draft(), True)
    yield later


def next_period(account):
    account.now = account.line.period_end
    catch_up(account)


def responses(writer, account, plan):
    asked = [Command(action) for action in ("balance", "limit", "unbar", "language", "extra")]
    changes = [Command("limit", limit_micros=euros * EURO) for euros in (0, *some_limits(plan))]
    changes += [Command("extra", extra_micros=euros * EURO) for euros in (1, 50, 200)]
    changes += [Command("remove"), Command("language", new_language="sv")]
    for command in (*asked, *(change._replace(sure=False) for change in changes)):
        response = respond(writer, account.draft(), command)
        yield response
        if question := response.question:
            yield respond(writer, account.draft(), question)
            if question.agreed:
                stale = question.agreed._replace(period_end=0)
                yield respond(writer, account.draft(), question._replace(agreed=stale))


def assert_fits(text):
    assert (septet_count(text) or 999) <= 160, text


@every_plan
def test_every_notice_is_one_sms_and_an_owners_copy_at_most_two(plan):
    events = [event for account in states(plan) for event in account.events]
    told = [event for event in events if event.type in ("alert.raised", "bar.lifted")]
    assert told
    for event, language in product(told, WORDS.languages):
        text = notice(WORDS, event, language, for_owner=False)
        assert_fits(text)
        assert count_parts(notice(WORDS, event, language, for_owner=True)) <= 2
        if event.data.get("percent") == 100 and event.line.barred:
            assert "112" in text and WORDS.care_number in text
        owned = event._replace(line=replace(event.line, owner="+358509999999"))
        assert_fits(notice(WORDS, owned, language, for_owner=False))


@pytest.mark.parametrize(
    ("barred", "phrases"),
    [
        ("call", ("Lähtevät puhelut", "Utgående samtal", "Outgoing calls")),
        ("sms", ("Lähtevät viestit", "Utgående sms", "Outgoing texts")),
        ("data", ("Lähtevät datayhteydet", "Utgående datatjänster", "Outgoing data")),
        ("mms", ("Lähtevät erityispalvelut", "Utgående specialtjänster", "Outgoing special")),
    ],
)
def test_a_short_notice_of_a_bar_on_one_kind_of_traffic_is_grammatical(barred, phrases):
    plan = COSTLY["costly-elisa-saldosopimus"]
    when_barred = dict.fromkeys(plan.when_barred, "yes") | {barred: "no", "care_call": "no"}
    plans = PLANS | {plan.name: plan.model_copy(update={"when_barred": when_barred})}
    words = words_for(plans, WORDS.operator_name, WORDS.care_number)
    account = account_on(words, plan.name, 1000)
    spend(account, "1000")
    event = next(event for event in account.events if event.data.get("percent") == 100)
    for language, phrase in zip(("fi", "sv", "en"), phrases, strict=True):
        text = notice(words, event, language, for_owner=False)
        assert_fits(text)
        assert phrase in text


@pytest.mark.parametrize("plan", COSTLY)
def test_a_confirmation_of_the_desks_change_is_one_sms(plan):
    changes = [remove_service, lift_bar, partial(set_extra, extra_micros=10_000 * EURO)]
    changes += [partial(set_extra, extra_micros=0), partial(set_lock, locked=True)]
    changes += [partial(change_limit, limit_micros=euros * EURO) for euros in some_limits(plan)]
    for account, change in product(islice(states(plan), 0, None, 3), changes):
        with suppress(Refused):
            change(after := account.draft())
            for language in WORDS.languages if after.events else ():
                writer = WORDS.writer(language, after.line, signed=True)
                assert_fits(confirmation(writer, account, after, after.events))


@every_plan
def test_every_reply_is_one_sms(plan):
    for account, language in product(states(plan), WORDS.languages):
        for response in responses(WORDS.writer(language, account.line), account, plan):
            assert_fits(response.text)
        assert_fits(balance_and_menu(WORDS.writer(language, account.line), account))


@pytest.mark.parametrize("language", WORDS.languages)
def test_the_longest_question_before_a_removal_is_one_sms_and_names_both_options(language):
    account = account_on(WORDS, "costly-sonera-saldosopimus", 1000)
    spend(account, "2000")
    account.line.roaming_bar = account.line.content_bar = True
    writer = WORDS.writer(language, account.line)
    asked = respond(writer, account, Command("remove")).question
    text = respond(writer, account, asked._replace(agreed=asked.agreed._replace(period_end=0))).text
    assert_fits(text)
    assert any(form.text in text for form in writer.book.variants["ask.ends.both"])


@every_plan
def test_an_example_amount_never_cuts_the_limit(plan):
    for account in states(plan):
        text = respond(WORDS.writer("en", account.line), account, Command("limit")).text
        for euros in re.findall(r"LIMIT (\d+)", text):
            assert int(euros) * EURO > account.line.limit_micros, text


@every_plan
def test_every_screen_fits_without_paging(plan):
    for account, language in product(states(plan), WORDS.languages):
        writer = WORDS.writer(language, account.line, screen_septets=160)
        for response in responses(writer, account, plan):
            assert_fits(response.text)
        assert_fits(respond(writer, account, Command("details"), WIDEST_SPEND).text)
        for choices in ([], ["x"], ["2"], ["2", "x"], ["4"], ["4", "x"], ["7", "x"]):
            screen = Menus(PARSER, writer, account).dial(choices)
            assert_fits(screen.text)
            assert not (screen.place and screen.place.unread), screen.text


@pytest.mark.parametrize("language", WORDS.languages)
def test_texts_about_no_line_are_one_sms(language):
    writer = WORDS.writer(language)
    assert_fits(writer.say("unclear", "help", "care"))
    for action, sure in product(("stop", "start"), (True, False)):
        assert_fits(respond_to_marketing(writer, Command(action, sure=sure)).text)


@pytest.mark.parametrize("language", WORDS.languages)
@pytest.mark.parametrize("count", [1, 99_999])
def test_an_owners_summary_is_one_sms_and_gives_a_plain_count(language, count):
    text = WORDS.writer(language, signed=True).say("owner.summary", count=count)
    assert_fits(text)
    assert f" {count}." in text and not re.search("at least|ainakin|minst", text)


def test_a_small_screen_pages_a_question_and_takes_no_yes_until_it_is_read():
    account = account_on(WORDS, euros=1000)
    spend(account, "600")
    writer = WORDS.writer("en", account.line, screen_septets=60)
    menus = Menus(PARSER, writer, account)
    response = respond(writer, account, menus.dial(["2", "1"]))
    pages = [menus.tell(response)]
    assert menus.answer(pages[0].place, "1").agreed is None
    while pages[-1].place.unread:
        pages.append(menus.answer(pages[-1].place, "00"))

    assert all(isinstance(page, Screen) and fits(page.text, 60) for page in pages)
    read = " ".join(page.text.removesuffix("\n00) More") for page in pages)
    assert len(pages) > 1 and read.split() == response.text.split()
    assert menus.answer(pages[-1].place, "1") == response.question


def test_a_text_outside_the_gsm_alphabet_has_the_room_of_ucs2():
    assert fits("õ" * 70, 160) and not fits("õ" * 71, 160) and not fits("€" * 81, 160)
