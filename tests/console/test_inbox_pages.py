import pytest

from bot.actions.conversation import inbox
from bot.actions.privacy.retention import prune
from bot.console import inbox_pages
from tests.console.test_overview import overview_with
from tests.support.rows import column
from tests.support.service import LINE, TOKEN, until

MARKUP = '<img src=x> {{7*7}} "qwerty" & zzz'


@pytest.mark.both_databases
async def test_an_agent_finds_a_text_answers_it_by_sms_and_marks_it_done(api, smsc, care, admin):
    await api.add_line()
    phone = smsc.phone(LINE)
    for text in (MARKUP, "SALDO", "asiakaspalvelu"):
        await phone.text(text)
    page = await care.get("/inbox")
    assert page.text.index("Asked for a person") < page.text.index(MARKUP)
    assert "SALDO" not in page.text and "<img src=x>" not in page.html
    assert await overview_with(care, "Inbox 2 texts")  # a slow count is kept for a while

    for _ in range(2):
        page = await care.post("/inbox/1/answer", answer="Hei! Ha\u0308lytys {limit}\r\nt. Anna")
    await until(lambda: "Hei! Hälytys {limit}\nt. Anna" in phone.inbox)
    assert (await column(api.ledger.database, "texts", "kind")).count("answer") == 1
    assert "Answered by care" in page.text and "Telia Käyttöraja" in page.text

    assert MARKUP not in (await care.post("/inbox/1/done")).text
    assert MARKUP in (await care.get("/inbox", only="done")).text
    async with api.http.get(
        api.url + "/metrics", headers={"Authorization": f"Bearer {TOKEN}"}
    ) as a:
        assert "saldobot_inbox_texts 1.0" in await a.text()
    await care.post("/inbox/1/reopen")
    assert MARKUP in (await care.get("/inbox")).text
    log = (await admin.get("/audit", subject=LINE)).text
    assert [log.count(label) for label in ("Answered a text", "Marked a text done")] == [1, 1]


async def test_a_stranger_can_be_answered_but_not_with_nothing(api, smsc, care):
    await smsc.phone(LINE).text("qwerty")
    assert "has no line under this number" in (await care.get("/inbox/1")).text
    for answer in (" ", "a\0b", "a" * 601):
        page = await care.post("/inbox/1/answer", answer=answer)
        assert (page.status, "Write an answer of up to 600" in page.text) == (409, True)
    await care.post("/inbox/1/answer", answer="Hei")
    await until(lambda: "Hei" in smsc.phone(LINE).inbox)


@pytest.mark.parametrize(
    ("method", "path", "body"),
    [
        ("POST", "/transfer", {"owner": "0501112222"}),
        ("POST", "/renumber", {"msisdn": "0501112222"}),
        ("DELETE", "", None),
    ],
)
async def test_no_answer_goes_to_a_numbers_next_holder(api, smsc, care, method, path, body):
    await api.add_line()
    await smsc.phone(LINE).text("qwerty")
    await api.ok(method, f"/v1/subscriptions/{LINE}{path}", body)
    page = await care.post("/inbox/1/answer", answer="Saldosi on 480 euroa")
    assert (page.status, "could reach someone else" in page.text) == (409, True)
    assert "answer" not in await column(api.ledger.database, "texts", "kind")


@pytest.mark.both_databases
async def test_a_flood_keeps_its_newest_texts_and_retention_takes_them(
    api, smsc, care, monkeypatch
):
    monkeypatch.setattr(inbox, "MOST_OPEN_A_SENDER", 3)
    monkeypatch.setattr(inbox_pages, "A_PAGE", 2)
    await smsc.phone("0501112222").text("zzz other")
    for letter in "abcde":  # the last two get no reply, by the loop guard
        await smsc.phone(LINE).text(f"zzz {letter * 4}")

    async def stored():
        return await column(api.ledger.database, "inbox", "text")

    async def has_all_come():
        return "zzz eeee" in await stored()

    await until(has_all_come)
    assert sorted(await stored()) == ["zzz cccc", "zzz dddd", "zzz eeee", "zzz other"]
    second = await care.request("GET", (await care.get("/inbox")).next)
    assert ("zzz cccc" in second.text, "zzz dddd" in second.text, second.next) == (
        True,
        False,
        None,
    )
    await api.move_clock("2027-09-05T00:00:00Z")
    await prune(api.ledger)
    assert await stored() == []
