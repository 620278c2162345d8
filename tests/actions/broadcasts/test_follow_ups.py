"""A broadcast's recipients by state, follow-ups to them, and its expiry."""

import json
import re
from hashlib import sha256

import pytest
from smpplib import consts

from bot.actions.broadcasts.order import Order
from bot.actions.broadcasts.wording import near_misses
from bot.actions.privacy.retention import prune
from bot.demo.smsc import SmscConnection
from bot.values.instants import format_instant, parse_instant
from bot.values.quiet_hours import QuietHours
from tests.actions.broadcasts.test_broadcasts import MARKETING, SERVICE, add_lines, becomes, order
from tests.support.released.v0_2_0 import lines as released
from tests.support.rows import column
from tests.support.service import LINE, call_command, until

NEW = "+358409990001"


def following(path, *states, text="Korjaus"):
    audience = {"broadcast": {"id": int(path.rpartition("/")[2]), "states": states}}
    return {"kind": "service", "texts": {"fi": text}, "audience": audience}


async def listed(api, path, **query):
    """Every page, three at a time."""
    found, after = [], ""
    while after is not None:
        page = await api.ok(
            "GET", f"{path}/recipients", params=query | {"after": after, "limit": 3}
        )
        found, after = found + page["recipients"], page["next"]
    return found


def counts(broadcast):
    assert sum(broadcast["by_state"].values()) == broadcast["total"]
    return {state: count for state, count in broadcast["by_state"].items() if count}


def who_got(smsc, numbers, text):
    return [number for number in numbers for each in smsc.phone(number).inbox if each == text]


@pytest.mark.both_databases
async def test_a_cancelled_broadcast_is_followed_up_for_exactly_those_in_each_state(api, smsc):
    numbers = await add_lines(api, 8)
    path = await order(api, SERVICE | {"rate": 20})
    await until(lambda: smsc.submits)
    await api.ok("POST", f"{path}/cancel")
    await api.add_line(NEW)  # came afterwards, so it is not among those not reached

    await becomes(api, await order(api, following(path, "sent", "delivered")), state="done")
    got_it = who_got(smsc, numbers, "Hei")
    assert who_got(smsc, [*numbers, NEW], "Korjaus") == got_it and 0 < len(got_it) < 8
    rest = following(path, "skipped", "not_reached", text="Loput")
    await becomes(api, await order(api, rest), state="done")
    assert who_got(smsc, [*numbers, NEW], "Loput") == numbers[len(got_it) :]

    first = await becomes(api, path, outcome="cancelled", delivered=len(got_it))
    for state, count in counts(first).items():
        assert len(await listed(api, path, state=state)) == count


@pytest.mark.both_databases
async def test_a_correction_follows_a_new_number_and_misses_the_old_ones_next_holder(api, smsc):
    moved, ended = await add_lines(api, 2)
    path = await order(api, SERVICE)
    await becomes(api, path, delivered=2)
    await api.ok("POST", f"/v1/subscriptions/{moved}/renumber", {"msisdn": NEW})
    await api.ok("DELETE", f"/v1/subscriptions/{ended}")
    for number in (moved, ended):
        await api.add_line(number)
    await becomes(api, await order(api, following(path, "delivered")), state="done", total=1)
    assert who_got(smsc, [moved, ended, NEW], "Korjaus") == [NEW]


async def test_a_mostly_refused_broadcast_says_so_and_is_retried_once(api, smsc, settings):
    numbers = await add_lines(api, 5)
    smsc.refuse_submits(4, consts.SMPP_ESME_RINVDSTADR)
    path = await order(api, SERVICE)
    done = await becomes(api, path, state="done", outcome="mostly_failed", delivered=1)
    assert counts(done) == {"failed": 4, "delivered": 1}
    failed = await listed(api, path, state="failed")
    assert [each["msisdn"] for each in failed] == numbers[:4]
    assert all(each["cause"].startswith("0x0B") for each in failed)
    headers = {"Authorization": "Bearer test-api-token"}
    async with api.http.get(f"{api.url}/metrics", headers=headers) as answer:
        metrics = await answer.text()
    assert "saldobot_broadcasts_failing 1.0" in metrics
    assert 'saldobot_broadcast_recipients{state="failed"} 4.0' in metrics

    assert "MOST OF IT FAILED" in (await call_command(settings, "broadcast", "status", 1))[1]
    _, rows, _ = await call_command(settings, "broadcast", "recipients", 1, "--state", "delivered")
    assert rows == f"msisdn,state,cause\n{numbers[4]},delivered,\n"
    for _ in range(2):
        assert "Broadcast 2 " in (await call_command(settings, "broadcast", "retry", 1))[1]
    await becomes(api, "/v1/broadcasts/2", outcome="completed", total=4, follows_id=1)
    assert who_got(smsc, numbers, "Hei") == numbers


@pytest.mark.both_databases
@pytest.mark.parametrize("paused", [False, True])
async def test_at_expiry_the_queued_and_the_rest_are_skipped(api, smsc, paused):
    await smsc.stop()
    numbers = await add_lines(api, 5)
    path = await order(api, SERVICE | {"rate": 0.01, "expires_at": "2027-03-05T13:00:00+02:00"})
    await until(lambda: api.timeline(numbers[0], "text"))
    if paused:
        await api.ok("POST", f"{path}/pause")
    await api.move_clock("2027-03-05T13:00:00+02:00")
    await smsc.start()

    assert counts(await becomes(api, path, state="done", outcome="expired", skipped=5))
    expired = {"state": "skipped", "cause": "the broadcast expired"}
    assert await listed(api, path) == [{"msisdn": number} | expired for number in numbers]
    assert (await api.request("POST", f"{path}/resume"))[0] == 409
    await becomes(api, await order(api, following(path, "skipped")), sent=5)
    assert smsc.submits == 5


async def test_the_list_of_those_not_reached_is_exported_and_pruned(api):
    await api.add_line()
    path = await order(api, SERVICE | {"send_at": "2027-03-06T12:00:00+02:00"})
    await api.ok("POST", f"{path}/cancel")
    exported = (await api.ok("GET", f"/v1/subscriptions/{LINE}/export"))["data"]
    assert exported["broadcasts_not_reached"] == [{"broadcast_id": 1, "at": api.now}]
    await api.move_clock("2027-10-01T12:00:00+03:00")
    await prune(api.ledger)
    assert await column(api.ledger.database, "unreached_lines", "msisdn") == []
    _, problem = await api.request("POST", "/v1/broadcasts", following(path, "not_reached"))
    assert problem["code"] == "broadcast_too_old"


async def test_an_order_that_cannot_work_is_refused(api):
    path = await order(api, SERVICE | {"send_at": "2027-03-06T12:00:00+02:00"})
    for body, status, code in [
        (following("/9", "failed"), 404, "unknown_broadcast"),
        (following(path), 422, "malformed"),
        (following(path, "lost"), 422, "malformed"),
        (following(path, "not_reached"), 409, "broadcast_not_over"),
        (SERVICE | {"expires_at": api.now}, 409, "already_expired"),
        (SERVICE | dict.fromkeys(("send_at", "expires_at"), "2027-04-01T00:00Z"), 422, "malformed"),
    ]:
        answer = await api.request("POST", "/v1/broadcasts", body)
        assert (answer[0], answer[1]["code"]) == (status, code)


@pytest.mark.parametrize("form", ["relative", "off"])
async def test_validity_ends_at_quiet_hours_for_marketing_or_at_the_expiry(
    start, monkeypatch, form
):
    api = await start(smpp_validity=form)
    await api.add_line(marketing=True)
    validities, submit = [], SmscConnection._submit

    def note_validity(connection, body):
        validities.append(b"".join(re.findall(rb"[0-9]{15}R", body)))
        return submit(connection, body)

    monkeypatch.setattr(SmscConnection, "_submit", note_validity)
    soon, late = ({"expires_at": f"2027-03-05T{at}:00+02:00"} for at in ("12:30", "23:00"))
    for body in (SERVICE, MARKETING, MARKETING | soon, MARKETING | late, SERVICE | late):
        await becomes(api, await order(api, body), state="done")
    relative = [b""] + [b"000000%s00000R" % hhmm for hhmm in (b"0900", b"0030", b"0900", b"1100")]
    assert validities == (relative if form == "relative" else [b""] * 5)


async def test_the_preview_warns_of_dashes_near_misses_and_the_true_start(api):
    await api.add_line(marketing=True)
    await api.add_line("+358401110000", plan=None, marketing=True)
    await api.add_line("+358401110001", plan=None, marketing=True, language="en")
    body = {
        "kind": "marketing",
        "texts": {"fi": "Raja {limit}", "en": "Limit { limit }"},
        "send_at": "2027-03-27T22:00:00+02:00",
        "expires_at": "2027-03-28T06:00:00+03:00",
    }
    shown = await api.ok("POST", "/v1/broadcasts/preview", body)
    assert (shown["without_figures"], shown["expires_unsent"]) == (1, True)
    assert shown["starts_at"] == "2027-03-28T08:00:00+03:00"  # the clocks change that night
    assert [each["near_misses"] for each in shown["languages"]] == [[], [], ["{ limit }"]]
    assert shown["languages"][0]["text"].startswith("Raja 500")


@pytest.mark.parametrize(
    "miss",
    [
        *("{ limit }", "{{limit}}", "{limit}}", "{period end}", "{period-end}", "{käytetty}"),
        *("{limit", "{limit)", "left}", "(left}", "[limit]", "<spent>", "%LIMIT%"),
    ],
)
def test_a_mistyped_placeholder_is_noticed(miss):
    assert near_misses(f"Raja {miss} ja {{spent}}.") == [miss]


def test_ordinary_text_is_no_near_miss():
    assert near_misses("{spent}/{limit} ({left} left), no limit (left) [1] 50% {period_end}") == []


def test_quiet_hours_begin_next_on_the_same_or_the_following_day(ledger):
    zone = ledger.context.rules.zone
    for hours, now, start in [
        ("21-08", "2027-03-05T20:59:59+02:00", "2027-03-05T21:00:00+02:00"),
        ("01-06", "2027-03-05T12:00:00+02:00", "2027-03-06T01:00:00+02:00"),
    ]:
        found = QuietHours.parse(hours).next_start(parse_instant(now), zone)
        assert format_instant(found, zone) == start
    assert QuietHours.parse("none").next_start(0, zone) is None


def test_an_idempotency_key_that_release_0_2_0_stored_still_matches(ledger):
    order = Order.model_validate(SERVICE | {"audience": {"barred": True}}, context=ledger.context)
    audience = dict.fromkeys(("plans", "languages", "min_percent", "max_percent", "numbers"))
    released = SERVICE | {"audience": audience | {"barred": True}, "send_at": None, "rate": None}
    assert order.digest() == sha256(json.dumps(released, sort_keys=True).encode()).hexdigest()


@pytest.mark.both_databases
async def test_a_broadcast_that_release_0_2_0_began_is_listed_and_corrected(released_0_2_0, start):
    api, path = await start(smpp_url=None, caps=released.CAPS), "/v1/broadcasts/2"
    sent = (await api.ok("POST", f"{path}/cancel"))["sent"]
    by_state = counts(await api.ok("GET", path))
    assert by_state.get("skipped", 0) + by_state.get("not_reached", 0) == 12 - sent
    assert [each["msisdn"] for each in await listed(api, path)][:sent] == [
        *released.AUDIENCE[:sent]
    ]
    shown = await api.ok("POST", "/v1/broadcasts/preview", following(path, "sent", "delivered"))
    assert shown["recipients"] == sent > 0
