"""Another number, another owner and the end, through the API."""

from io import BytesIO

import pytest

from bot.actions.conversation.inbox import SendStaffText
from bot.actions.lines.subscriptions import LoadSubscribers
from bot.imports.load import load_file
from bot.limits.account import Refused
from bot.values.money import EURO
from storage.records import Profile, Subscriber
from tests.support.rows import OWNER, column, contents
from tests.support.service import LINE, START, until

pytestmark = pytest.mark.both_databases
NEW, THIRD, OWNED = "+358501110001", "+358501110002", "+358501110003"
LATER, LAST = "2027-03-10T12:00:00+02:00", "2027-03-20T12:00:00+02:00"


def at(number):
    return f"/v1/subscriptions/{number}"


async def renumber(api, old=LINE, new=NEW):
    return await api.ok("POST", f"{at(old)}/renumber", {"msisdn": new})


async def news_after(api, events):
    later = await api.events(after=events[-1]["id"])
    return [(each["type"], each["msisdn"], each["data"]["reason"]) for each in later]


async def ask(api, smsc, number, words):
    await smsc.phone(number).text(words)
    texts = (await contents(api.ledger.database))["texts"]
    return [text["body"] for text in texts if text["asked"] == words][-1]


async def codes(api, *records):
    return [each["code"] for each in (await api.post_usage(*records))["rejected"]]


async def test_everything_moves_to_the_new_number_and_the_bar_moves_in_silence(api, smsc):
    await api.add_line(language="en", marketing=True)
    await api.add_line(OWNED, owner=LINE)
    await ask(api, smsc, LINE, "STOP")
    await api.spend(600, id="mis-rated")
    before, events = await api.line(), await api.events()
    texts = len(await column(api.ledger.database, "texts", "id"))

    assert await renumber(api) == before | {"msisdn": NEW, "owner": NEW} == await api.line(NEW)
    assert (await api.request("GET", at(LINE)))[0] == 404
    assert await news_after(api, events) == [
        ("bar.lifted", LINE, "number_changed"),
        ("number.changed", NEW, "requested"),
        ("bar.set", NEW, "number_changed"),
    ]
    assert len(await column(api.ledger.database, "texts", "id")) == texts
    assert (await api.line(OWNED))["owner"] == NEW
    assert not (await api.ok("PUT", at(NEW), {"marketing": True}))["marketing"]
    assert (await api.add_line(marketing=True))["marketing"]
    assert "600" in await ask(api, smsc, NEW, "DETAILS")
    await api.ok("DELETE", "/v1/usage/mis-rated")
    assert not (await api.line(NEW))["barred"]


async def test_an_alert_that_still_waits_goes_to_the_new_number(start):
    api = await start(smpp_url=None)
    await api.add_line()
    await api.spend(400)
    await renumber(api)
    assert await column(api.ledger.database, "texts", "recipient") == [NEW]


async def test_no_broadcast_and_no_agents_answer_goes_to_a_vacated_number(start):
    api = await start(smpp_url=None)
    database = api.ledger.database
    await api.add_line()
    await api.ok("POST", "/v1/broadcasts", {"kind": "service", "texts": {"fi": "Huolto"}})
    await until(lambda: column(database, "texts", "id"))
    await renumber(api)
    assert (await column(database, "texts", "state"))[0] == "cancelled"
    with pytest.raises(Refused, match="another holder"):
        await api.ledger.submit(SendStaffText(LINE, "desk", seen=1, text="Hei"))


async def test_a_number_in_use_is_refused(api):
    await api.add_line(owner=OWNER)
    await api.add_line(NEW, owner=THIRD)
    for taken in (LINE, NEW, THIRD):
        status, problem = await api.request("POST", f"{at(LINE)}/renumber", {"msisdn": taken})
        assert (status, problem["code"]) == (409, "number_in_use")
    assert (await renumber(api, LINE, OWNER))["owner"] == OWNER


async def test_a_record_goes_to_the_line_that_had_its_number_when_it_occurred(api):
    await api.add_line()
    first = api.record(1)
    await api.post_usage(first)
    await api.move_clock(LATER)
    await renumber(api)
    late = api.record(10, occurred_at=START)
    strays = api.record(1000), api.record(1000, NEW, occurred_at=START)
    answer = await api.post_usage(first, late, late, *strays, api.record(100, NEW))
    assert (answer["accepted"], answer["duplicates"]) == (2, 2)
    assert [each["code"] for each in answer["rejected"]] == ["unknown_number"] * 2

    await api.add_line()
    await api.move_clock(LAST)
    await renumber(api, NEW, THIRD)
    answer = await api.post_usage(
        late,
        api.record(20, occurred_at=START),
        api.record(200, NEW, occurred_at=LATER),
        api.record(7, occurred_at=LATER),
        api.record(2, occurred_at=START, replaces=first["id"]),
    )
    assert (answer["accepted"], answer["duplicates"]) == (4, 1)
    assert [(await api.line(each))["spent"] for each in (THIRD, LINE)] == ["332.00", "7.00"]
    assert await codes(api, api.record(1, replaces=late["id"])) == ["other_line"]


async def test_a_line_can_take_a_number_that_another_has_left(api):
    await api.add_line()
    await api.add_line(NEW)
    await api.spend(5, NEW, id="theirs")
    await api.spend(1)
    await api.move_clock(LATER)
    await api.ok("DELETE", at(NEW))
    await renumber(api)
    await api.spend(50, NEW, occurred_at=START)
    await api.ok("DELETE", "/v1/usage/theirs")
    assert (await renumber(api, NEW, LINE))["spent"] == "1.00"
    await api.spend(2, occurred_at=START)
    assert (await api.line())["spent"] == "3.00"


async def test_the_end_takes_everything_free_and_in_silence(start):
    api = await start(smpp_url=None)
    await api.add_line(plan="sonera-saldosopimus", owner=OWNER)
    await api.add_line(OWNED, owner=LINE)
    await api.post_usage(api.record(600), api.record(500, OWNED))
    events = await api.events()

    assert await api.ok("DELETE", at(LINE)) == {"msisdn": LINE, "ended": True}
    assert [(await api.request(method, at(LINE)))[0] for method in ("GET", "DELETE")] == [404] * 2
    assert await news_after(api, events) == [
        ("options.changed", LINE, "service_removed"),
        ("service.removed", LINE, "ended"),
        ("bar.lifted", LINE, "ended"),
        ("subscription.ended", LINE, "requested"),
        ("owner.changed", OWNED, "owner_ended"),
    ]
    texts = (await contents(api.ledger.database))["texts"]
    assert [text["recipient"] for text in texts if text["state"] == "queued"] == [OWNED]
    owned = await api.line(OWNED)
    assert (owned["owner"], owned["barred"]) == (None, True)


async def test_the_numbers_next_holder_starts_clean(api, smsc):
    await api.add_line(language="en")
    await ask(api, smsc, LINE, "STOP")
    await api.spend(300, id="theirs")
    await api.ok("PUT", f"{at(LINE)}/limit", {"limit": 1000})
    await api.move_clock(LATER)
    await api.ok("DELETE", at(LINE))
    assert await codes(api, api.record(1)) == ["unknown_number"]

    assert (await api.add_line(plan=None, marketing=True))["marketing"]
    await api.ok("PUT", f"{at(LINE)}/service", {"limit": 500, "active_since": START})
    await api.spend(7)
    late = api.record(400, occurred_at=START), api.record(450, occurred_at=START, replaces="theirs")
    assert (await api.post_usage(*late))["not_counted"] == {"no_service": 2}
    await api.ok("DELETE", f"/v1/usage/{late[0]['id']}")
    line = await api.line()
    assert (line["spent"], line["language"], line["next_limit"]) == ("7.00", "fi", None)
    assert "300" not in await ask(api, smsc, LINE, "DETAILS")


async def test_a_transferred_number_owns_no_lines_and_their_users_may_only_ask(api, smsc):
    await api.add_line()
    await api.add_line(OWNED, "elisa-saldosopimus", owner=LINE, language="en")
    await api.ok("POST", f"{at(LINE)}/transfer", {"owner": LINE})
    (changed,) = (await api.events(msisdn=OWNED))[1:]
    assert (changed["data"]["owner"], changed["data"]["previous"]) == (None, LINE)

    assert "500" in await ask(api, smsc, OWNED, "BALANCE")
    assert "500" not in await ask(api, smsc, LINE, f"BALANCE {OWNED}")
    await ask(api, smsc, OWNED, "LIMIT 1000")
    line = await api.line(OWNED)
    assert (line["owner"], line["limit"]) == (None, "500.00")
    assert (await api.ok("PUT", at(OWNED), {"owner": line["owner"]}))["owner"] is None
    await api.ok("PUT", at(OWNED), {"owner": OWNED})
    await ask(api, smsc, OWNED, "LIMIT 1000")
    assert (await api.line(OWNED))["limit"] == "1000.00"


async def test_a_repeated_transfer_removes_nothing(api):
    async def transfer(owner, key=None):
        headers = {"Idempotency-Key": key} if key else None
        return await api.request("POST", f"{at(LINE)}/transfer", {"owner": owner}, headers=headers)

    before = await api.add_line(owner=OWNER)
    assert await transfer(OWNER) == (200, before)
    assert (await transfer(LINE, "order 1"))[1]["plan"] is None
    again = await api.add_line()
    assert await transfer(LINE, "order 1") == (200, again)
    assert (await transfer(NEW, "order 1"))[1]["code"] == "key_reused"
    assert (await transfer(LINE, "order 2"))[1]["plan"] is None


@pytest.mark.parametrize("leave", ["end", "renumber"])
async def test_yesterdays_file_revives_nothing(api, leave):
    async def load(limit=500):
        row = Subscriber(LINE, Profile(language="sv", marketing=True), limit_micros=limit * EURO)
        return await api.ledger.submit(LoadSubscribers([row], "import"))

    await load()
    await (renumber(api) if leave == "renumber" else api.ok("DELETE", at(LINE)))
    assert (await load()).unchanged == 1
    assert (await load(700)).rejected
    assert (await load()).unchanged == 1
    assert (await api.request("GET", at(LINE)))[0] == 404

    newcomer = await api.add_line(plan=None)
    assert (await load()).unchanged == 1
    assert await api.line() == newcomer
    await api.ok("DELETE", at(LINE))
    assert (await load()).unchanged == 1
    assert (await load(1000)).created == 1
    assert (await api.line())["language"] == "sv"
    assert (await load()).updated == 1


async def test_a_row_whose_cell_has_become_empty_is_a_changed_row(api):
    async def changes(cells, columns="language,limit"):
        file = BytesIO(f"msisdn,{columns}\n{LINE},{cells}\n".encode())
        summary = await load_file(api.ledger, "subscribers", file, None)
        assert not summary.rejected
        return summary.accepted

    await changes("sv,500")
    await api.ok("DELETE", at(LINE))
    assert [await changes("sv,500"), await changes("sv", "language")] == [0, 0]
    assert await changes("sv,") == 1
    assert (await api.line())["plan"] is None

    await changes("sv,500")
    await api.ok("DELETE", f"{at(LINE)}/service")
    assert [await changes("sv,"), await changes("sv,500"), await changes("sv,")] == [0, 0, 0]
    await changes("sv", "language")
    await api.ok("DELETE", at(LINE))
    assert [await changes("sv,"), await changes("sv,500")] == [0, 1]


async def test_a_dry_run_tells_the_result_and_changes_nothing(start):
    api = await start(smpp_url=None)
    await api.add_line()
    await api.add_line(OWNED, owner=LINE)
    await api.spend(600)
    before = await contents(api.ledger.database)
    for method, route, body, foreseen in (
        ("POST", "/renumber", {"msisdn": NEW}, {"msisdn": NEW, "barred": True}),
        ("POST", "/transfer", {"owner": NEW}, {"owner": NEW, "barred": False}),
        ("DELETE", "", None, {"plan": None, "barred": False}),
        ("DELETE", "/bar", None, {"spent": "600.00", "barred": False}),
        ("DELETE", "/service", None, {"plan": None, "barred": True}),
        ("PUT", "/service", {"limit": 1000}, {"next_limit": "1000.00"}),
        ("PUT", "", {"language": "sv"}, {"language": "sv"}),
    ):
        url, key = at(LINE) + route, {"Idempotency-Key": "tried"}
        answer = await api.ok(method, f"{url}?dry_run=true", body, headers=key)
        assert foreseen.items() <= answer.items(), route
        assert (await api.request(method, f"{url}?dryRun=true", body))[0] == 422
    refused = await api.request("POST", f"{at(LINE)}/renumber?dry_run=true", {"msisdn": OWNED})
    assert refused[1]["code"] == "number_in_use"
    assert (await api.request("POST", f"{at(OWNED)}/erase?dry_run=true"))[0] == 422
    after = await contents(api.ledger.database)
    assert all(after[name] == before[name] for name in before if name != "meta")
    assert not (await api.ok("DELETE", f"{at(LINE)}/bar?trace=1"))["barred"]


async def test_another_plan_by_api_with_its_dry_run(api, smsc):
    await api.add_line(plan="elisa-saldosopimus", language="en")
    await api.spend(600)
    body = {"plan": "telia-saldosopimus", "limit": 1000}
    foreseen = await api.ok("PUT", f"{at(LINE)}/plan?dry_run=true", body)
    assert (foreseen["consequence"]["lifts_bar"], (await api.line())["barred"]) == (True, True)
    line = await api.ok("PUT", f"{at(LINE)}/plan", body)
    assert line.items() <= foreseen.items()
    assert (line["plan"], line["spent"], line["barred"]) == (body["plan"], "600.00", False)
    await until(lambda: any("lifted" in text for text in smsc.phone(LINE).inbox))
