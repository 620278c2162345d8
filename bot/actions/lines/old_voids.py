"""Repairs, once after an upgrade, the lines that had a record voided by release 0.1.0.

That release's voids neither lifted a bar nor armed an alert again.
"""

import logging
from collections import Counter
from dataclasses import dataclass
from operator import itemgetter

from bot.actions.lines.corrections import VOID, voided_id
from bot.actions.lines.usage import as_counted
from bot.ledger.batch import Batch
from bot.ledger.ledger import Ledger
from bot.ledger.request import Request
from bot.limits.account import Account
from bot.limits.corrections import HistoryStep, judge_again
from bot.values.messages import Message, from_stored
from storage.engine.database import Connection
from storage.records import Line
from storage.tables.events import events
from storage.tables.lines import lines, rejudgements, usage
from storage.tables.lines.number_assignments import LATEST
from storage.tables.staff import audit

ACTOR, REVIEW = "upgrade", "void.review"
_IN_DOUBT = Message("the bar outlived its service, and may be wrong")
_LINES_A_TRANSACTION = 50
_MOST_ROWS = 200_000  # of one line

log = logging.getLogger(__name__)


async def judge_old_voids(ledger: Ledger) -> None:
    """Each line that was repaired, or that a person must look at, gets an audit entry."""
    findings = Counter[str]()
    while numbers := await _waiting(ledger):
        findings.update(await ledger.submit(_JudgeAgain(numbers)))
    for finding, count in findings.items():
        log.warning("Voids from before the upgrade, on %d of the lines: %s", count, finding)
    if findings[_IN_DOUBT]:
        log.warning("saldobot check lists the bars to look at")


async def _waiting(ledger: Ledger) -> list[str]:
    async with ledger.database.read() as db:
        return await rejudgements.waiting(db, _LINES_A_TRANSACTION)


async def bars_in_doubt(db: Connection) -> list[str]:
    """The numbers whose bar the upgrade could not judge, for as long as that bar lasts."""
    entries = await audit.latest_by(db, ACTOR, LATEST, _MOST_ROWS)
    listed_at = {each.subject: each.at for each in entries if from_stored(each.detail) == _IN_DOUBT}
    return sorted(
        msisdn
        for msisdn, line in (await lines.read(db, listed_at)).items()
        if line.kept_bar_plan and (line.barred_at or 0) <= listed_at[msisdn]
    )


@dataclass(slots=True)
class _JudgeAgain(Request[list[str]]):
    numbers: list[str]

    def declare(self, batch: Batch) -> None:
        batch.wanted_lines.update(self.numbers)

    async def apply(self, batch: Batch) -> list[str]:
        findings = []
        for msisdn in self.numbers:
            is_ours = await rejudgements.take(batch.db, msisdn)
            account = batch.find(msisdn, ACTOR) if is_ours else None
            if account and (finding := await _judge(batch.db, account)):
                findings.append(finding)
                batch.audit(ACTOR, REVIEW, msisdn, finding)
        return findings


async def _judge(db: Connection, account: Account) -> str:
    line, before = account.line, account.draft().line
    voids = await audit.latest(db, line.msisdn, LATEST, _MOST_ROWS, [VOID])
    if line.active:
        judge_again(account, await _steps(db, line, voids))
    if line.barred != before.barred:
        return (
            Message("barred, as spend had reached the limit again")
            if line.barred
            else Message("bar lifted")
        )
    # Removing the service reset the spend, so we cannot tell what it was after the void.
    if line.kept_bar_plan and any(each.at >= (line.barred_at or 0) for each in voids):
        return _IN_DOUBT
    if line.alerted_percent != before.alerted_percent:
        return Message("alerts armed again")
    return ""


async def _steps(db: Connection, line: Line, voids: list[audit.AuditEntry]) -> list[HistoryStep]:
    """What has happened since the line's latest alert, newest first."""
    told = await events.of_line(db, line.msisdn, LATEST, _MOST_ROWS)
    since = next((each.sequence for each in told if each.type == "alert.raised"), 0)
    records = {each.id: each for each in await usage.of_line(db, line.msisdn, LATEST, _MOST_ROWS)}
    # An import may have replaced a record before the service first started.
    voided = {each.replaces: each.sequence for each in records.values()}
    voided |= {voided_id(from_stored(each.detail)): each.sequence for each in voids}
    steps = [
        (each.sequence, HistoryStep("lifted")) for each in told if each.reason == "customer_service"
    ]
    steps += [
        (each.sequence, HistoryStep("counted", as_counted(each))) for each in records.values()
    ]
    steps += [
        (voided[n], HistoryStep("voided", as_counted(records[n]))) for n in records if n in voided
    ]
    steps.sort(key=itemgetter(0))
    return [step for sequence, step in reversed(steps) if sequence > since]
