"""The pure dialogue, set up without a database."""

from zoneinfo import ZoneInfo

from bot.config.plan_files import DEFAULT_PLAN, load_plans
from bot.dialogue.wording.words import Words
from bot.limits.account import Account, Rules
from bot.limits.counting import count
from bot.limits.lifecycle.service import set_service
from bot.values.instants import parse_instant
from bot.values.money import EURO, parse_amount
from bot.values.numbers import Numbers
from storage.records import Line, Usage

NUMBER = "+358401234567"
NUMBERS = Numbers()
PLANS = load_plans()


def words_for(plans=PLANS, operator="Saldobot", care="020 123 4567", catalogs=None):
    rules = Rules(plans, DEFAULT_PLAN, ZoneInfo("Europe/Helsinki"))
    return Words(rules, NUMBERS, operator, care, "12345", catalogs)


def account_on(words, plan=DEFAULT_PLAN, euros=500, at="2027-03-05T12:00:00+02:00", **line):
    account = Account(Line(NUMBER, **line), words.rules, parse_instant(at), "test")
    set_service(account, euros * EURO, plan)
    return account


def spend(account, amount):
    count(account, Usage("record", NUMBER, parse_amount(amount), "call", account.now))
