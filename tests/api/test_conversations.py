"""Conversations and consent, as an outside help desk and a subscriber's phone meet them."""

import pytest

from tests.support.released.v0_2_0 import lines as released
from tests.support.service import LINE, TOKEN, until

C, S = f"/v1/conversations/{LINE}", f"/v1/subscriptions/{LINE}"
OTHER = "+358501112222"


async def write(api, text, number=LINE, **options):
    return await api.ok("POST", f"/v1/conversations/{number}/messages", {"text": text}, **options)


async def listed(api, query=""):
    found = (await api.ok("GET", f"/v1/conversations?{query}"))["conversations"]
    return [(each["msisdn"], each["state"]) for each in found]


@pytest.mark.both_databases
async def test_an_agent_and_a_customer_talk_and_nothing_on_the_line_changes(api, smsc):
    await api.add_line(marketing=True)
    phone, before = smsc.phone(LINE), await api.line()
    await phone.text("REMOVE")
    expected = [("subscriber", "REMOVE"), ("bot", await phone.receive())]
    for reply in ("Yes", "1000", "cancel", "svenska", "2", "Ok kiitos", "👍", "raise it to 1500"):
        assert (await write(api, f"Before {reply}"))["state"] == "answered"
        await phone.text(reply)
        expected += [("api", f"Before {reply}"), ("subscriber", reply)]

    thread = await api.ok("GET", C)
    said = [(each["by"].partition(":")[0], each["text"]) for each in thread["messages"]]
    assert (thread["state"], said) == ("waiting", expected)
    assert await api.line() == before

    latest = await api.ok("GET", f"{C}?limit=5")
    earlier = await api.ok("GET", f"{C}?before={latest['earlier']}")
    assert [each["text"] for each in earlier["messages"] + latest["messages"]] == [
        text for _, text in expected
    ]
    assert (await api.ok("POST", f"{C}/close"))["state"] == "closed"
    await phone.text("cancel")
    assert not (await api.line())["marketing"]


async def test_only_a_plain_demand_opts_out_while_staff_are_talking(api, smsc):
    await api.add_line(marketing=True)
    phone = smsc.phone(LINE)
    await write(api, "Hei")
    for text in ("END", "quit", "PERU", "Liked “Hei. Opt out: text STOP to 12345”"):
        await phone.text(text)
    assert (await api.line())["marketing"]
    for text in ("Don't text me again", "UNSUBSCRIBE", "stop now"):
        await phone.text(text)
        assert not (await api.line())["marketing"], text
        await phone.text("START")
        assert (await api.line())["marketing"]


@pytest.mark.both_databases
async def test_the_longest_waiting_is_first_and_a_failed_answer_still_waits(api, smsc):
    for number, text in ((OTHER, "zzz"), (LINE, "zzz"), (OTHER, "zzz zzz"), ("0441112233", "Hei")):
        await smsc.phone(number).text(text)
    assert await listed(api) == [(OTHER, "waiting"), (LINE, "waiting")]
    first = await api.ok("GET", "/v1/conversations?limit=1")
    assert await listed(api, f"after={first['next']}") == [(LINE, "waiting")]

    for _ in range(2):
        thread = await write(api, "Hei", OTHER, headers={"Idempotency-Key": "k"})
    assert [each["text"] for each in thread["messages"]].count("Hei") == 1
    await until(lambda: "Hei" in smsc.phone(OTHER).inbox)
    assert await listed(api) == [(LINE, "waiting"), (OTHER, "answered")]

    smsc.status_for = lambda message: 0x0B  # no such number
    await write(api, "Hei")
    await until(lambda: listed(api, "state=waiting"))
    last = (await api.ok("GET", C))["messages"][-1]
    assert last["delivery"] == "failed" and last["cause"]
    async with api.http.get(
        f"{api.url}/metrics", headers={"Authorization": f"Bearer {TOKEN}"}
    ) as a:
        assert "saldobot_inbox_conversations 1.0" in await a.text()

    await api.move_clock("2027-03-20T00:00:00Z")
    assert await listed(api, "state=closed") == [(OTHER, "closed")]


async def test_bad_requests_are_refused_with_their_cause(api):
    await api.add_line()
    for method, path, body, status in (
        ("GET", C, None, 404),
        ("POST", f"{C}/close", None, 404),
        ("GET", "/v1/conversations?state=open", None, 422),
        ("GET", "/v1/conversations?after=x", None, 422),
        ("POST", f"{C}/messages", {"text": " "}, 422),
        ("POST", f"{C}/messages", {"text": "a\0"}, 422),
        ("POST", "/v1/conversations/12345/messages", {"text": "Hei"}, 422),
        ("PUT", f"{S}/consent", {"marketing": True}, 422),
        ("PUT", f"/v1/subscriptions/{OTHER}/consent", {"marketing": False}, 404),
    ):
        assert (await api.request(method, path, body))[0] == status, path


async def test_a_recorded_stop_outranks_put_and_only_start_undoes_a_texted_one(api, smsc):
    await api.add_line(marketing=True)
    consent = {"marketing": True, "reason": "By letter"}
    assert not (await api.ok("PUT", f"{S}/consent", {"marketing": False}))["marketing"]
    assert not (await api.ok("PUT", S, {"marketing": True}))["marketing"]
    assert (await api.ok("PUT", f"{S}/consent", consent))["marketing"]

    await smsc.phone(LINE).text("LOPETA numeroon 12345")
    await api.ok("PUT", f"{S}/consent", {"marketing": False})
    status, problem = await api.request("PUT", f"{S}/consent", consent)
    assert (status, problem["code"]) == (409, "opted_out")


@pytest.mark.both_databases
@pytest.mark.usefixtures("released_0_2_0")
async def test_the_inbox_of_release_0_2_0_becomes_conversations(start):
    api = await start(smpp_url=None, caps=released.CAPS)
    assert await listed(api) == [
        (released.UNANSWERED, "waiting"),
        (released.STRANGER, "waiting"),
        (released.DONE, "closed"),
        (released.ANSWERED, "answered"),
    ]
    messages = (await api.ok("GET", f"/v1/conversations/{released.ANSWERED}"))["messages"]
    assert [each["by"] for each in messages] == [
        "subscriber",
        "bot",
        f"user:{released.USER}",
    ]
    assert messages[-1]["text"] == released.ANSWER
