import asyncio

import pytest
from smpplib import consts

from bot.actions.lines.subscriptions import LoadSubscribers
from bot.values.money import EURO
from storage.records import Profile, Subscriber
from tests.support.service import LINE, in_process, until

pytestmark = pytest.mark.both_databases

SERVICE = {"kind": "service", "texts": {"fi": "Hei", "sv": "Hej", "en": "Hello"}}
MARKETING = SERVICE | {"kind": "marketing"}


async def add_lines(api, count, **profile):
    numbers = [f"+35850111{index:04}" for index in range(count)]
    rows = [Subscriber(number, Profile(**profile), limit_micros=500 * EURO) for number in numbers]
    await api.ledger.submit(LoadSubscribers(rows, "test"))
    return numbers


async def order(api, body, **options):
    return f"/v1/broadcasts/{(await api.ok('POST', '/v1/broadcasts', body, **options))['id']}"


async def becomes(api, path, **expected):
    async def matches():
        state = await api.ok("GET", path)
        return state if expected.items() <= state.items() else None

    return await until(matches)


async def test_each_line_gets_its_language_or_a_visible_fallback_and_the_counts_add_up(api, smsc):
    numbers = {"fi": "+358401110001", "sv": "+358401110002", "en": "+358401110003"}
    for language, number in numbers.items():
        await api.add_line(number, language=language)
    await api.spend("12.349", numbers["en"])
    texts = {"fi": "Raja {limit}", "en": "Used {spent} of {limit}, {left} left to {period_end}"}
    path = await order(api, {"kind": "service", "texts": texts})

    state = await becomes(api, path, state="done", total=3, sent=3, delivered=3, failed=0)
    assert state["fallbacks"] == {"sv": "fi"}
    assert [smsc.phone(number).inbox for number in numbers.values()] == [
        ["Raja 500 €"],
        ["Raja 500 €"],
        ["Used €12.34 of €500, €487.66 left to 31 Mar"],
    ]


async def test_an_operators_text_is_never_evaluated(api, smsc):
    await api.add_line()
    text = "{{ 7*7 }} {0} {limit.__class__} {limit!r} %s ${7} {% x %}"
    await order(api, {"kind": "service", "texts": {"fi": text}})
    assert await smsc.phone(LINE).receive() == text


async def test_a_faulty_order_is_refused_with_its_cause(api):
    for fault, cause in [
        ({"texts": {}}, "texts"),
        ({"texts": {"de": "Hallo"}}, "the languages are"),
        ({"texts": {"fi": "  "}}, "empty"),
        ({"texts": {"fi": "x" * 1001}}, "1000"),
        ({"texts": {"fi": "Raja {limt}"}}, "{limt} is no placeholder"),
        ({"audience": {"plans": ["none"]}}, "the plans are"),
        ({"audience": {"numbers": []}}, "numbers"),
        ({"audience": {"numbers": ["mum"]}}, "numbers.0"),
        ({"audience": {"barrred": True}}, "unknown key"),
        ({"rate": -1}, "rate"),
        ({"rate": float("nan")}, "rate"),
        ({"send_at": "tomorrow"}, "send_at"),
    ]:
        status, problem = await api.request("POST", "/v1/broadcasts", SERVICE | fault)
        assert status == 422 and cause in problem["detail"], (fault, problem)


async def test_the_audience_chooses_by_plan_language_bar_share_and_number(start):
    api = await start(smpp_url=None)
    a, b, c, d = (f"+35840111000{index}" for index in range(4))
    await api.add_line(a)
    await api.add_line(b, language="sv")
    await api.add_line(c, plan="elisa-saldosopimus")
    await api.add_line(d, plan=None)
    await api.post_usage(api.record("399.99", a), api.record(400, b), api.record(500, c))
    cases = [
        ({}, [a, b, c, d]),
        ({"plans": ["telia-kayttoraja"]}, [a, b]),
        ({"languages": ["sv", "en"]}, [b]),
        ({"barred": True}, [c]),
        ({"barred": False, "languages": ["fi"]}, [a, d]),
        ({"min_percent": 80}, [b, c]),
        ({"min_percent": 0, "max_percent": 80}, [a]),
        ({"numbers": ["040 111 0003", d, a, "0409999999"]}, [a, d]),
    ]
    for index, (audience, _) in enumerate(cases):
        await order(api, {"kind": "service", "texts": {"fi": str(index)}, "audience": audience})
    await api.move_clock(api.now)

    got = {n: [text["summary"] for text in await api.timeline(n, "text")] for n in (a, b, c, d)}
    listed = (await api.ok("GET", "/v1/broadcasts"))["broadcasts"][::-1]
    for index, (audience, expected) in enumerate(cases):
        assert [number for number in got if str(index) in got[number]] == expected, audience
        assert listed[index]["total"] == len(expected)


async def test_a_preview_counts_parts_and_names_what_forces_ucs2(api, smsc):
    await add_lines(api, 3)
    await api.add_line(language="en")
    texts = {"fi": "a\u0308" * 161, "en": "It’s " + "x" * 66}
    shown = await api.ok("POST", "/v1/broadcasts/preview", {"kind": "service", "texts": texts})

    assert (shown["recipients"], shown["sms_count"], smsc.submits) == (4, 8, 0)
    assert {
        each["language"]: (
            each["recipients"],
            each["parts"],
            each["forces_ucs2"],
            each["falls_back_to"],
        )
        for each in shown["languages"]
    } == {"fi": (3, 2, None, None), "sv": (0, 2, None, "fi"), "en": (1, 2, "’", None)}


async def test_a_test_send_reaches_one_number_in_every_language(api, smsc):
    await add_lines(api, 2)
    await api.ok("POST", "/v1/broadcasts/test", SERVICE | {"to": "040 123 4567"})
    assert [await smsc.phone(LINE).receive() for _ in range(3)] == ["Hei", "Hej", "Hello"]
    assert await api.ok("GET", "/v1/broadcasts") == {"broadcasts": []}


async def test_a_double_click_sends_once_and_a_reused_key_is_refused(api, smsc):
    await api.add_line()
    key = {"Idempotency-Key": "once"}
    (path,) = set(await asyncio.gather(*(order(api, SERVICE, headers=key) for _ in range(3))))
    await becomes(api, path, state="done")
    assert await order(api, SERVICE, headers=key) == path
    assert smsc.phone(LINE).inbox == ["Hei"]
    assert (await api.request("POST", "/v1/broadcasts", MARKETING, headers=key))[0] == 409


async def test_a_scheduled_broadcast_waits_for_its_time(api, smsc):
    await api.add_line()
    path = await order(api, SERVICE | {"send_at": "2027-03-06T09:00:00+02:00"})
    await api.move_clock("2027-03-06T08:59:59+02:00")
    await api.ok("POST", f"{path}/pause")
    assert (await api.ok("POST", f"{path}/resume"))["state"] == "scheduled"
    assert await api.timeline(kind="text") == []
    await api.move_clock("2027-03-06T09:00:00+02:00")
    assert await smsc.phone(LINE).receive() == "Hei"


async def test_marketing_needs_consent_at_sending_time_and_carries_the_way_out(api, smsc):
    await smsc.stop()
    willing, changes_mind = await add_lines(api, 2, marketing=True)
    await api.add_line()
    path = await order(api, MARKETING)
    await until(lambda: api.timeline(changes_mind, "text"))
    await api.ok("PUT", f"/v1/subscriptions/{changes_mind}", {"marketing": False})
    await smsc.start()

    await becomes(api, path, state="done", total=2, sent=1, skipped=1)
    assert "LOPETA" in await smsc.phone(willing).receive()
    assert smsc.submits == 1


async def test_quiet_hours_hold_marketing_even_if_queued_and_let_service_through(api, smsc):
    await smsc.stop()
    await api.add_line(marketing=True)
    await order(api, MARKETING)
    await until(lambda: api.timeline(kind="text"))
    await api.move_clock("2027-03-05T21:00:00+02:00")
    await smsc.start()
    for now in ("2027-03-05T21:00:00+02:00", "2027-03-06T07:59:59+02:00"):
        await api.move_clock(now)
        await order(api, SERVICE)
        assert await smsc.phone(LINE).receive() == "Hei"
    assert smsc.submits == 2
    await api.move_clock("2027-03-06T08:00:00+02:00")
    assert "LOPETA" in await smsc.phone(LINE).receive()


async def test_figures_are_those_of_the_sending_moment(api, smsc):
    await smsc.stop()
    await api.add_line()
    await order(api, {"kind": "service", "texts": {"fi": "{spent}"}})
    await until(lambda: api.timeline(kind="text"))
    await api.spend("7.50")
    await smsc.start()
    assert await smsc.phone(LINE).receive() == "7,50 €"


@pytest.mark.parametrize("action", ["pause", "cancel"])
async def test_pause_and_cancel_act_within_one_window(start, smsc, action):
    api = await start(smpp_rate=200)
    await add_lines(api, 2000)
    path = await order(api, SERVICE)
    await until(lambda: smsc.submits > 10)
    await api.ok("POST", f"{path}/{action}")
    stopped = smsc.submits
    for _ in range(10):  # rounds enough for more than a window to slip out
        await api.ok("POST", "/v1/broadcasts/test", SERVICE | {"to": LINE})
        await until(lambda: smsc.phone(LINE).inbox[-1:] == ["Hello"])
        smsc.phone(LINE).inbox.clear()
    assert smsc.submits - 30 <= stopped + 10

    status, _ = await api.request("POST", f"{path}/resume")
    assert status == (200 if action == "pause" else 409)
    if action == "pause":
        await until(lambda: smsc.submits > stopped + 60)


async def test_an_alert_does_not_wait_for_a_broadcast(start, smsc):
    api = await start(smpp_rate=200)
    await add_lines(api, 2000)
    await api.add_line("+358509999999")
    await order(api, SERVICE)
    await until(lambda: smsc.submits > 10)
    before_alert = []
    smsc.on_text = lambda _, text: text != "Hei" and before_alert.append(smsc.submits)
    await api.spend(400, "+358509999999")
    queued_at = smsc.submits
    assert (await until(lambda: before_alert))[0] <= queued_at + 10


async def test_a_restart_carries_on_where_it_was(settings, smsc):
    settings |= {"smpp_url": smsc.url}
    async with in_process(settings | {"smpp_rate": 300}) as api:
        numbers = await add_lines(api, 600)
        path = await order(api, SERVICE)
        await until(lambda: smsc.submits > 20)
    assert smsc.submits < 600
    async with in_process(settings) as api:
        await becomes(api, path, state="done", sent=600, delivered=600)
    assert all(smsc.phone(number).inbox == ["Hei"] for number in numbers)


async def test_a_refused_text_is_counted_as_failed(api, smsc):
    await add_lines(api, 3)
    smsc.refuse_submits(1, consts.SMPP_ESME_RINVDSTADR)
    await becomes(api, await order(api, SERVICE), state="done", sent=2, delivered=2, failed=1)


async def test_a_rate_lets_texts_out_no_faster_than_real_time_allows(start, monkeypatch):
    now = [1_800_000_000 * 10**6]
    for module in ("ledger.batch", "actions.broadcasts.enqueue"):
        monkeypatch.setattr(f"bot.{module}.real_time", lambda: now[0])
    monkeypatch.setattr("bot.delivery.texts.real_time", lambda: now[0])
    api = await start()
    await add_lines(api, 20)
    path = await order(api, SERVICE | {"rate": 1})
    for second in range(1, 5):
        await becomes(api, path, sent=second)
        await api.move_clock(api.now)  # feeds whatever may go
        assert len(await api.timeline(f"+35850111{second:04}", "text")) == 0
        now[0] += 10**6
