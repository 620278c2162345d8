"""A cap's texts fit, with the longest names, labels, prices and sums."""

from dataclasses import replace
from itertools import product

import pytest

from bot.config.cap_files import load_caps
from bot.dialogue.commands import Command
from bot.dialogue.menus import Menus
from bot.dialogue.reading.parser import Parser
from bot.dialogue.responses import respond
from bot.dialogue.samples import cap_samples
from bot.dialogue.wording.notices import notice
from bot.limits.caps.choices import opt_in
from bot.limits.changes import change_limit, change_options
from bot.limits.counting import count_record
from bot.limits.extras import set_extra
from bot.limits.lifecycle.service import remove_service
from bot.sms.coding import count_parts, septet_count
from bot.values.money import EURO
from storage.records import Usage
from tests.dialogue.speakers import NUMBERS, PLANS, account_on, spend, words_for

CAPS = load_caps()
WORDS = words_for(PLANS, operator="Operaattorit", care="+358 20 123 4567")
WORDS.rules = replace(WORDS.rules, caps=CAPS)
PARSER = Parser(WORDS.catalogs, NUMBERS)
DECEMBER = "2027-12-01T12:00:00+02:00"
CONTINUE = {"fi": "JATKA", "sv": "FORTSÄTT", "en": "CONTINUE"}

every_language = pytest.mark.parametrize("language", CONTINUE)


@every_language
@pytest.mark.parametrize("name", CAPS)
def test_every_notice_is_at_most_two_parts_and_a_stop_has_the_price(name, language):
    cap = CAPS[name].model_copy(update={"price": {"*": "p" * 60}})
    texts = list(
        cap_samples(WORDS, cap, language, account_on(WORDS, "telia-kayttoraja", 500, DECEMBER).now)
    )
    assert len(texts) >= 6
    for what, text in texts:
        assert septet_count(text) and count_parts(text) <= 2, text
        if "cap.stopped" in what:
            assert "p" * 60 in text
            assert (CONTINUE[language] if cap.continues else WORDS.care_number) in text


def stopped_lines():
    for plan, euros, both in product(PLANS, ("1", "99999.99"), (False, True)):
        account = account_on(WORDS, plan, 1000, DECEMBER, cycle_day=31)
        spend(account, euros)
        opt_in(account, CAPS["premium"], 10 * EURO)
        for category in ("data", "premium")[: 1 + both]:
            count_record(account, Usage("r", "", 70 * EURO, category, account.now, True))
        yield account
        for change in (remove_service, lambda each: change_limit(each, 500 * EURO)):
            change(later := account.draft())
            yield later


@every_language
@pytest.mark.parametrize("screen_septets", [None, 160])
def test_the_balance_is_one_message_that_says_how_to_go_on(language, screen_septets):
    for account in stopped_lines():
        writer = WORDS.writer(language, account.line, screen_septets=screen_septets)
        balance = respond(writer, account, Command("balance")).text
        assert CONTINUE[language] in balance
        question = Command("continue", sure=False)
        others = (
            Command("unbar"),
            question,
            question._replace(agreed_stops=()),
            Command("continue"),
        )
        draft = account.draft()
        texts = [respond(writer, draft, command).text for command in (*others, Command("continue"))]
        for text in (balance, *texts):
            assert (septet_count(text) or 999) <= 160, text
        assert not Menus(PARSER, writer, account).dial(["x"]).place.unread


def use_data_abroad(account, euros):
    count_record(account, Usage("r", "", euros * EURO, "data", account.now, True))


def last_notice(account, kind, language="en"):
    event = [event for event in account.events if event.type == kind][-1]
    return notice(WORDS, event, language, for_owner=False)


@every_language
@pytest.mark.parametrize(
    ("plan", "key"),
    [("sonera-saldosopimus", "roaming_barred"), ("elisa-saldosopimus", "done.stops_roaming")],
)
def test_no_text_promises_data_abroad_to_a_line_that_cannot_roam(language, plan, key):
    account = account_on(WORDS, plan, 500, DECEMBER)
    use_data_abroad(account, 70)
    writer = WORDS.writer(language, account.line)
    texts = [last_notice(account, "cap.stopped", language)]
    for action in ("continue", "continue", "unbar"):
        texts.append(respond(writer, account, Command(action)).text)
    for text in texts:
        assert any(variant.text in text for variant in writer.book.variants[key]), text


def test_a_roaming_bar_that_is_off_is_not_mentioned():
    account = account_on(WORDS, "sonera-saldosopimus", 500, DECEMBER)
    change_options(account, {"roaming_bar": False})
    use_data_abroad(account, 70)
    text = respond(WORDS.writer("en", account.line), account, Command("continue")).text
    assert "goes on" in text and "roaming bar" not in text.lower()


def test_a_stop_names_the_step_at_which_charging_ended():
    account = account_on(WORDS, "telia-kayttoraja", 500, DECEMBER)
    use_data_abroad(account, 900)
    text = last_notice(account, "cap.stopped")
    assert "the €62.75 cap" in text and "€837.25" in text and "125.50" not in text


def test_a_lifted_bar_tells_of_a_stop_that_stays():
    account = account_on(WORDS, "saldobot-standard", 500, DECEMBER)
    use_data_abroad(account, 70)
    spend(account, "450")
    set_extra(account, 100 * EURO)
    assert "CONTINUE" in last_notice(account, "bar.lifted")
