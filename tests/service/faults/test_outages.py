"""While the database takes no writes, nothing is acknowledged; afterwards all goes on by itself."""

import asyncio
import resource
import sqlite3
from contextlib import asynccontextmanager, closing
from functools import partial

import pytest

from bot.actions.lines.usage import RecordUsage
from storage.engine.database import Unavailable
from storage.records import Usage
from storage.upkeep.opening import sqlite_path
from tests.service.faults.checks import check_log
from tests.support.service import LINE, USSD_TOKEN, as_process, in_process, until
from tests.support.system import require

TEMPORARY_ERROR = 0x64  # ESME_RX_T_APPN, SMPP 3.4 §5.1.3


@pytest.fixture
def answers(smsc):
    """The status of each deliver_sm_resp."""
    statuses, record = [], smsc.record_response
    smsc.record_response = lambda delivery, status: (
        statuses.append(status),
        record(delivery, status),
    )
    return statuses


@pytest.fixture
def bound(settings, smsc):
    return settings | {"smpp_url": smsc.url}


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr("storage.engine.sqlite_connections.LOCK_TIMEOUT_S", 0.3)


@asynccontextmanager
async def _full_disk(process):
    prlimit = require(getattr(resource, "prlimit", None), "needs Linux's prlimit")
    soft, hard = prlimit(process.pid, resource.RLIMIT_FSIZE)
    prlimit(process.pid, resource.RLIMIT_FSIZE, (0, hard))
    yield
    prlimit(process.pid, resource.RLIMIT_FSIZE, (soft, hard))


@asynccontextmanager
async def _locked(url):
    with closing(sqlite3.connect(sqlite_path(url), timeout=30, check_same_thread=False)) as other:
        await asyncio.to_thread(other.execute, "BEGIN IMMEDIATE")
        yield


@asynccontextmanager
async def _stopped(postgres):
    await asyncio.to_thread(postgres.stop)
    try:
        yield
    finally:
        await asyncio.to_thread(postgres.start)


async def _live_through(outage, api, smsc, answers):
    await smsc.wait_bound()
    await api.add_line(language="en")
    await api.spend(100)
    phone, usage = smsc.phone(LINE), {"records": [api.record(300)]}
    async with outage:
        command = asyncio.create_task(phone.text("LIMIT 1000"))
        status, problem = await api.request("POST", "/v1/usage", usage)
        assert (status, problem["code"]) == (503, "unavailable")
        status, problem = await api.request("GET", "/readyz", token=None)
        assert status == 503 and "takes no writes: " in problem["detail"]
        assert " /" not in problem["detail"] and "127.0.0.1" not in problem["detail"]
        form = {"sessionId": "s", "serviceCode": "*100#", "phoneNumber": LINE, "text": "2*3"}
        async with api.http.post(f"{api.url}/ussd/{USSD_TOKEN}", data=form) as answer:
            assert answer.status == 503
        await until(lambda: len(answers) >= 2)
        assert (set(answers), phone.inbox) == ({TEMPORARY_ERROR}, [])

    await until(command.done)
    assert (await api.ok("POST", "/v1/usage", usage))["accepted"] == 1
    line = await api.line()
    assert (line["spent"], line["next_limit"]) == ("400.00", "1000.00")
    assert "1,000" in await phone.receive()
    assert "80%" in await phone.receive()
    await api.ok("GET", "/readyz")


async def test_a_full_disk_is_a_temporary_error(bound, smsc, answers):
    async with as_process(bound, forked=True) as api:
        await _live_through(_full_disk(api.process), api, smsc, answers)
    check_log("".join(api.log))


async def test_a_locked_database_is_a_temporary_error(impatient, api, database_url, smsc, answers):
    await _live_through(_locked(database_url), api, smsc, answers)


async def test_postgresql_being_down_is_a_temporary_error(postgres, bound, smsc, answers):
    async with in_process(bound | {"database_url": postgres.new_database()}) as api:
        await _live_through(_stopped(postgres), api, smsc, answers)


async def test_a_queue_does_not_wait_out_a_lock_one_request_at_a_time(
    impatient, ledger, database_url, monkeypatch
):
    transactions, transaction = [], ledger.database.transaction
    monkeypatch.setattr(
        ledger.database, "transaction", lambda: transactions.append(1) or transaction()
    )
    bulk = RecordUsage([Usage("r", LINE, 1, "call", 0, False)] * 10, "import")
    async with _locked(database_url):
        queue = [ledger.submit(bulk) for _ in range(10)]
        outcomes = await asyncio.gather(*queue, return_exceptions=True)
    assert {type(outcome) for outcome in outcomes} == {Unavailable}
    assert len(transactions) == 1


async def test_texts_sent_just_before_an_outage_are_not_sent_again(impatient, start, smsc):
    api = await start(smpp_rate=10)
    numbers = [f"+35840100{index:04}" for index in range(8)]
    for number in numbers:
        await api.add_line(number)
    await api.post_usage(*(api.record(400, number) for number in numbers))
    await until(lambda: smsc.submits)
    async with _locked(api.ledger.context.settings.database_url.get_secret_value()):
        await until(lambda: smsc.submits == len(numbers))
        assert (await api.request("POST", "/v1/usage", {"records": [api.record(1)]}))[0] == 503

    async def is_delivered(number):
        return (await api.timeline(number, "text"))[0]["data"]["state"] == "delivered"

    for number in numbers:
        await until(partial(is_delivered, number))
    assert smsc.submits == len(numbers)
