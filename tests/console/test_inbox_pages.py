import pytest

from bot.actions.conversation import inbox
from bot.actions.privacy.retention import prune
from bot.console import inbox_pages
from tests.console.test_overview import overview_with
from tests.support.rows import column
from tests.support.service import LINE, until

MARKUP = '<img src=x> {{7*7}} "qwerty" & zzz'
THREAD = f"/inbox/{LINE}"


async def test_an_agent_finds_a_thread_answers_it_by_sms_and_closes_it(api, smsc, care, admin):
    await api.add_line()
    phone = smsc.phone(LINE)
    for text in ("asiakaspalvelu", "SALDO", MARKUP):
        await phone.text(text)
    page = await care.get("/inbox")
    assert page.text.count(MARKUP) == 1 and "2 texts" in page.text
    assert "<img src=x>" not in page.html
    assert await overview_with(care, "Inbox 1 The oldest")  # a slow count is kept for a while

    page = await care.get("/inbox/1")
    assert (
        page.text.index("Asked for a person") < page.text.index("SALDO") < page.text.index(MARKUP)
    )
    assert "<img src=x>" not in page.html and "Telia Käyttöraja" in page.text
    for _ in range(2):
        answer = "Hei! Ha\u0308lytys {limit}\r\nt. Anna"
        await care.post(THREAD, answer=answer, seen=page.hidden["seen"], once=page.hidden["once"])
    await until(lambda: "Hei! Hälytys {limit}\nt. Anna" in phone.inbox)
    assert (await column(api.ledger.database, "texts", "kind")).count("answer") == 1
    page = await admin.get(THREAD)
    assert "care has just answered" in page.text and "care also has this conversation" in page.text
    assert "admin also has" not in page.text

    await phone.text("Kiitos")
    refused = await care.post(THREAD, do="close", seen=page.hidden["seen"])
    assert (refused.status, "A new text has come" in refused.text) == (409, True)
    assert "Kiitos" not in (await care.post(THREAD, do="close", seen=refused.hidden["seen"])).text
    assert "Kiitos" in (await care.get("/inbox", only="closed")).text
    await care.post(THREAD, do="reopen", seen=refused.hidden["seen"])
    assert "Kiitos" in (await care.get("/inbox")).text
    log = (await admin.get("/audit", subject=LINE)).text
    assert [log.count(each) for each in ("Wrote to the", "Closed a conversation")] == [1, 1]


async def test_a_stranger_can_be_answered_but_not_with_nothing(api, smsc, care):
    assert "has no line under this number" in (await care.get(THREAD)).text
    for answer in (" ", "a\0b", "a" * 601):
        page = await care.post(THREAD, answer=answer)
        assert (page.status, 'role="alert"' in page.html) == (409, True)
    await care.post(THREAD, answer="Hei")
    await until(lambda: smsc.phone(LINE).inbox == ["Hei"])


@pytest.mark.parametrize(
    ("method", "path", "body"),
    [
        ("POST", "/transfer", {"owner": "0501112222"}),
        ("POST", "/renumber", {"msisdn": "0501112222"}),
        ("DELETE", "", None),
    ],
)
async def test_a_numbers_next_holder_gets_no_answer_and_no_thread(
    api, smsc, care, method, path, body
):
    await api.add_line()
    await smsc.phone(LINE).text("qwerty")
    seen = (await care.get(THREAD)).hidden["seen"]
    await api.ok(method, f"/v1/subscriptions/{LINE}{path}", body)
    page = await care.post(THREAD, answer="Saldosi on 480 euroa", seen=seen)
    assert (page.status, "could reach someone else" in page.text) == (409, True)
    assert "answer" not in await column(api.ledger.database, "texts", "kind")

    await smsc.phone(LINE).text("zzz new")
    page = await care.get(THREAD)
    assert "zzz new" in page.text and "qwerty" not in page.text
    assert ("qwerty" in (await care.get("/inbox")).text) == (path == "/renumber")


async def test_the_lines_page_records_consent_and_says_who_changed_it(api, smsc, care):
    await api.add_line()
    consent = f"/lines/{LINE}/consent"
    page = await care.post(consent, marketing="true", reason="By <letter>")
    assert "Allowed care," in page.text and "By <letter>" in page.text
    assert THREAD in page.html
    await smsc.phone(LINE).text("STOP 12345")
    page = await care.get(f"/lines/{LINE}")
    assert "Refused (STOP) the subscriber," in page.text and "Record a consent" not in page.text
    assert (await care.post(consent, marketing="true", reason="By phone")).status == 409


@pytest.mark.both_databases
async def test_a_flood_keeps_its_newest_texts_and_retention_takes_them(
    api, smsc, care, monkeypatch
):
    monkeypatch.setattr(inbox, "MOST_WAITING", 3)
    monkeypatch.setattr(inbox_pages, "A_PAGE", 1)
    await smsc.phone("0501112222").text("zzz other")
    for letter in "abcde":  # the last two get no reply, by the loop guard
        await smsc.phone(LINE).text(f"zzz {letter * 4}")

    database = api.ledger.database
    stored = await column(database, "inbox", "text")
    assert sorted(stored) == ["zzz cccc", "zzz dddd", "zzz eeee", "zzz other"]
    first = await care.get("/inbox")
    second = await care.request("GET", first.next)
    assert ("zzz other" in first.text, "zzz eeee" in second.text, second.next) == (True, True, None)

    await care.post(THREAD, answer="Hei")
    await api.move_clock("2027-09-05T00:00:00Z")
    await prune(api.ledger)
    for table, name in (("inbox", "text"), ("staff_texts", "text"), ("conversations", "msisdn")):
        assert await column(database, table, name) == []
