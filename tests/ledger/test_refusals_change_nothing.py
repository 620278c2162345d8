"""A refusal rolls nothing back, so a request must raise it before it has changed anything.

Every public request in bot/actions whose fields can be filled from the values below is tried, so
a new one is covered without being listed here.
"""

import random
from dataclasses import MISSING, dataclass, fields, is_dataclass
from importlib import import_module
from itertools import product
from pkgutil import walk_packages

import pytest
from sqlalchemy import func, select

import bot.actions
from bot.actions.lines.care import ChangeLimit, LineChange
from bot.ledger.request import Request
from bot.limits.account import Refused
from bot.values.money import EURO
from storage.engine.query import Query
from storage.records import Opening, Profile
from tests.support.rows import CARRYING, OWNER, REMINDED, populate
from tests.support.service import LINE

NUMBERS = [LINE, CARRYING, REMINDED, OWNER, "+358407000004", "+358407000005"]
BY_NAME = {
    "actor": ["test"],
    "msisdn": NUMBERS,
    "new": NUMBERS,
    "owner": NUMBERS,
    "sender": NUMBERS,
    "plan": ["telia-saldosopimus", "elisa-saldomuistutus", "nonsense"],
    "limit_micros": [EURO, 75 * EURO, 500 * EURO, 1000 * EURO],
    "amount_micros": [-EURO, 620 * EURO],
    "category": ["call"],
    "cap": ["eu-roaming-data", "nonsense"],
    "record_id": ["march", "april", "nonsense"],
    "options": [{"roaming_bar": True}, {"content_bar": False}],
    "opening": [Opening(), Opening(spent_micros=EURO, carried_micros=2 * EURO)],
    "profile": [Profile(language="xx", cycle_day=5), Profile(kind="prepaid", marketing=True)],
    "key": [None, "used"],
    "action": ["pause", "resume"],
}
BY_TYPE = {str: ["nonsense"], int: [1, 999], bool: [True, False]}
MOST_TRIES = 60  # of one kind of request
ROWS_WRITTEN = Query(select(func.total_changes()))


@dataclass
class Observed(Request):
    """Answers with the refusal's code and the number of rows written, or None if not refused."""

    request: Request

    def declare(self, batch):
        self.request.declare(batch)

    async def apply(self, batch):
        (before,) = await batch.db.row(ROWS_WRITTEN)
        try:
            await self.request.apply(batch)
        except Refused as refusal:
            await batch.announce()
            await batch.close()
            (after,) = await batch.db.row(ROWS_WRITTEN)
            return refusal.code, after - before
        return None


def kinds_of_request():
    for module in walk_packages(bot.actions.__path__, "bot.actions."):
        for name, kind in vars(import_module(module.name)).items():
            if name.startswith("_"):
                continue
            is_request = isinstance(kind, type) and issubclass(kind, Request) and is_dataclass(kind)
            if is_request and kind.__module__ == module.name and not kind.__abstractmethods__:
                yield kind


def examples(kind):
    choices = {}
    for field in (each for each in fields(kind) if each.init):
        if values := BY_NAME.get(field.name) or BY_TYPE.get(field.type):
            choices[field.name] = values
        elif field.default is MISSING and field.default_factory is MISSING:
            return []
    every = [kind(**dict(zip(choices, each, strict=True))) for each in product(*choices.values())]
    return random.Random(1).sample(every, min(len(every), MOST_TRIES))


@pytest.fixture
async def populated(start, smsc):
    api = await start(caps="eu-roaming-data")
    await populate(api, smsc)
    await api.ok("PUT", f"/v1/subscriptions/{NUMBERS[-1]}", {})
    return api.ledger


async def test_a_refused_request_has_changed_nothing(populated):
    codes, refused_kinds = set(), set()
    for kind in kinds_of_request():
        for request in examples(kind):
            if refusal := await populated.dry_run(Observed(request)):
                code, rows_written = refusal
                assert rows_written == 0, f"{request} was refused with {code} after a change"
                codes.add(code)
                refused_kinds.add(kind)
    assert len(codes) >= 20
    assert {kind for kind in kinds_of_request() if issubclass(kind, LineChange)} <= refused_kinds

    class RefusesTooLate(ChangeLimit):
        def change(self, account):
            account.line.spent_micros += 1
            raise Refused("late", "")

    code, rows_written = await populated.dry_run(Observed(RefusesTooLate(LINE, "test", EURO)))
    assert code == "late" and rows_written > 0
