import asyncio
import json
import re

import pytest

from bot.actions.lines.subscriptions import PutSubscription
from bot.actions.privacy import begin_erasure, erasure, mentions
from bot.actions.privacy.begin_erasure import BeginErasure
from bot.actions.privacy.erasure import finish_erasures
from bot.actions.staff.api_tokens import IssueToken
from bot.actions.staff.uploads import BeginUpload, SaveUpload
from bot.actions.webhooks.skip_and_replay import skip
from storage.records import Profile
from storage.tables.events import events
from tests.support.ports import free_port
from tests.support.rows import CARRYING, OWNER, REMINDED, column, contents, outbox_settles, populate
from tests.support.service import LINE, call_command, in_process, until

pytestmark = pytest.mark.both_databases

NEXT_DAY = "2027-03-06T12:00:00+02:00"


def path(number=LINE, more=""):
    return f"/v1/subscriptions/{number}{more}"


async def tables_holding(api, number=LINE):
    digits = re.compile(r"\D{0,2}".join(number.removeprefix("+358")))
    rows = await contents(api.ledger.database)
    words = {
        table: "|||".join(value for row in found for value in row.values() if type(value) is str)
        for table, found in rows.items()
    }
    return {table for table, text in words.items() if digits.search(text)}


async def spread_everywhere(api, smsc):
    await populate(api, smsc)
    phone = smsc.phone(LINE)
    await api.ok("POST", path(REMINDED, "/transfer"), {"owner": LINE})
    await api.ok("PUT", path(REMINDED), {"owner": None})
    await api.spend(500, CARRYING)
    await api.ok("DELETE", path(CARRYING, "/bar"), {"reason": "Äiti 040 123-4567 maksoi"})
    await smsc.phone(OWNER).text("SALDO")
    await smsc.phone(OWNER).text("POISTA 040 1234567")
    upload = await api.ledger.submit(BeginUpload("0401234567.csv", "usage", False, "user:anna"))
    await api.ledger.submit(
        SaveUpload(upload.id, {}, json.dumps([[2, "msisdn", "0401234567", "unknown"]]))
    )
    await phone.text("STOP")
    await phone.text("x" * 200)
    await phone.text("qwerty")
    await smsc.phone(CARRYING).text("zzz 040 123 4567 zzz zzz")
    await phone.dial("*100#")
    await outbox_settles(api)


async def test_after_an_erasure_no_table_holds_the_number(api, smsc, monkeypatch):
    monkeypatch.setattr(erasure, "SLICE", 2)
    await spread_everywhere(api, smsc)
    assert await tables_holding(api) >= {
        *("audiences", "audit", "broadcasts", "confirmations", "dialogues", "events", "lines"),
        *("inbox", "long_texts", "opt_outs", "texts", "uploads", "usage"),
    }
    others = [await api.line(CARRYING), await api.line(REMINDED)]

    await api.ok("POST", path(more="/erase"))
    assert await tables_holding(api) <= {"erasures", "events", "texts", "early_receipts"}
    await outbox_settles(api)
    await api.move_clock("2027-04-03T12:00:00+03:00")
    await finish_erasures(api.ledger)

    assert await tables_holding(api) == set()
    assert [await api.line(CARRYING), await api.line(REMINDED)] == others
    assert (await api.events(msisdn=CARRYING))[-1]["data"]["note"] == "Äiti [erased] maksoi"
    rows = await contents(api.ledger.database)
    assert {row["text_id"] for row in rows["submits"]} == {row["id"] for row in rows["texts"]}
    actions = {row["action"] for row in rows["audit"] if row["subject"] == "[erased]"}
    assert actions >= {"service.set", "line.erase"}


async def test_an_owners_old_texts_are_searched_before_the_write_transaction(
    api, smsc, monkeypatch
):
    await api.add_line(owner=OWNER)
    await smsc.phone(OWNER).text("Kuka soitti numerosta 040 1234567")
    found_while_writing = []

    async def watched(*arguments):
        searched = await mentions.search_owners_texts(*arguments)
        found_while_writing.extend(searched.found.values())
        return searched

    monkeypatch.setattr(mentions, "_LONGEST_TRANSACTION", 0)
    monkeypatch.setattr(begin_erasure, "search_owners_texts", watched)
    await api.ok("POST", path(more="/erase"))
    assert found_while_writing == [[], []]
    asked = await column(api.ledger.database, "texts", "asked")
    assert "Kuka soitti numerosta [erased]" in asked


async def test_the_network_the_line_and_its_owner_learn_that_bar_and_service_ended(api, smsc):
    await api.add_line(language="en", owner=OWNER)
    await api.spend(500)
    cursor = (await api.events())[-1]["id"]
    await api.ok("POST", path(more="/erase"))

    told = [(each["type"], each["data"]["reason"]) for each in await api.events(after=cursor)]
    assert told == [("service.removed", "erased"), ("bar.lifted", "erased")]
    assert (await api.request("GET", path()))[0] == 404
    for phone in (smsc.phone(LINE), smsc.phone(OWNER)):
        await until(lambda phone=phone: len(phone.inbox) == 3)
        assert "bar has been lifted" in phone.inbox[1]
        assert "no longer monitored" in phone.inbox[2]


async def test_events_outlast_the_day_until_the_webhook_has_them(start):
    api = await start(webhook_url=f"http://127.0.0.1:{free_port()}/", webhook_secret="whsec_a2V5")
    await api.add_line()
    await api.spend(500)
    await api.ok("POST", path(more="/erase"))
    await api.move_clock(NEXT_DAY)
    await finish_erasures(api.ledger)
    assert (await api.event_types())[-1] == "bar.lifted"

    async with api.ledger.database.read() as db:
        waiting = await events.after(db, 0, None, 100)
    for event in waiting:
        await skip(api.ledger, "default", event.id, "test")
    await api.move_clock("2027-03-06T13:00:00+02:00")
    await finish_erasures(api.ledger)
    assert await api.events() == []


async def test_an_owner_of_other_lines_is_refused_and_nothing_changes(start):
    api = await start(smpp_url=None)
    await api.add_line()
    await api.add_line(CARRYING, owner=LINE)
    before = await contents(api.ledger.database)
    status, problem = await api.request("POST", path(more="/erase"))
    assert (status, problem["code"]) == (409, "owns_lines")
    assert await contents(api.ledger.database) == before


async def test_replayed_usage_is_rejected_and_never_counts_for_the_next_subscriber(api):
    await api.add_line()
    record = api.record(500)
    await api.post_usage(record)
    await api.ok("POST", path(more="/erase"))
    assert (await api.post_usage(record))["rejected"][0]["code"] == "unknown_number"

    await api.move_clock("2027-03-05T13:00:00+02:00")
    await api.add_line()
    await api.post_usage(record)
    await api.spend(400)
    await api.move_clock(NEXT_DAY)
    await finish_erasures(api.ledger)
    line = await api.line()
    assert (line["spent"], line["barred"]) == ("400.00", False)
    assert await api.event_types() == ["service.activated", "alert.raised"]
    assert len(await api.timeline(kind="record")) == 2


async def test_a_line_created_in_the_erasures_own_transaction_is_kept(ledger):
    create = PutSubscription(LINE, "api", Profile(language="sv"))
    await ledger.submit(create)
    await asyncio.gather(ledger.submit(BeginErasure(LINE, "api")), ledger.submit(create))
    assert (await ledger.read(LINE)).line.language == "sv"


async def test_the_service_finishes_an_erasure_that_was_cut_short(settings):
    async with in_process(settings) as api:
        await api.add_line()
        await api.spend(400)
        await api.ledger.submit(BeginErasure(LINE, "api"))
    async with in_process(settings | {"test_clock": NEXT_DAY}) as api:

        async def is_gone():
            return not await tables_holding(api)

        await until(is_gone)


async def test_a_broadcast_under_way_skips_the_erased_line_and_still_ends(settings, start, smsc):
    numbers = [LINE, CARRYING]
    async with in_process(settings) as api:
        for number in numbers:
            await api.add_line(number, plan=None)
        order = {"kind": "service", "texts": {"fi": "Hei"}, "audience": {"numbers": numbers}}
        await api.ok("POST", "/v1/broadcasts", order)
        await until(lambda: column(api.ledger.database, "texts", "id"))
        answer = await api.ok("POST", path(CARRYING, "/erase"))
        assert (answer["pending"], await tables_holding(api, CARRYING)) == ({}, set())
    api = await start()

    async def ended():
        broadcast = await api.ok("GET", "/v1/broadcasts/1")
        return broadcast["state"] == "done" and broadcast

    assert (await until(ended))["sent"] == 1
    assert [smsc.phone(number).inbox for number in numbers] == [["Hei"], []]


async def test_an_export_has_every_kind_of_row_and_nothing_of_other_lines(api, smsc, settings):
    await spread_everywhere(api, smsc)
    status, output, errors = await call_command(settings, "export", "040", "123", "4567")
    assert status == 0, errors
    export = json.loads(output)
    data = export["data"]
    assert export["subscription"] == await api.line()
    empty = {name for name, rows in data.items() if not rows}
    assert empty - {"staff_texts", "broadcasts_not_reached"} == {
        *("followed_lines", "load_lines"),
        *("owned_lines", "erasures", "closed_periods", "numbers", "cap_choices", "cap_periods"),
    }
    (record,) = data["records"]
    assert (record["amount"], record["occurred_at"]) == ("500.000001", api.now)
    assert "BALANCE" in [text["asked"] for text in data["texts"]]
    assert CARRYING not in output and "maksoi" not in output

    mended = api.record(5, id="mended", replaces=record["id"])
    await api.ok("POST", "/v1/usage", {"records": [mended], "load": "mended"})
    again = await api.ok("GET", path(more="/export"))
    assert [(row["load_id"], row["effect"]) for row in again["data"]["load_lines"]] == [
        (1, "lifted")
    ]
    assert again["data"]["audit_entries"][-1]["action"] == "line.export"
    owner = await api.ok("GET", path(OWNER, "/export"))
    assert (owner["subscription"], owner["data"]["owned_lines"]) == (None, [{"msisdn": LINE}])
    assert (await api.request("GET", path("+358409999999", "/export")))[0] == 404


async def test_erasing_takes_the_admin_scope_or_a_yes(api, settings):
    await api.add_line()
    token = await api.ledger.submit(IssueToken("desk", ["care"], "api"))
    assert (await api.request("POST", path(more="/erase"), token=token))[0] == 403
    for answer, expected in [("", 2), ("\n", 1), ("n\n", 1)]:
        status, _, errors = await call_command(settings, "erase", LINE, stdin=answer)
        assert (status, "nothing was erased" in errors) == (expected, True)
    assert "no longer monitored" in errors
    assert (await api.line())["plan"]

    status, output, _ = await call_command(settings, "erase", LINE, stdin="y\n")
    assert (status, "subscriptions 1" in output, "Still on their way" in output) == (0, True, True)
    status, output, _ = await call_command(settings, "erase", CARRYING, "--yes")
    assert (status, output) == (0, "Nothing is stored about this number.\n")
