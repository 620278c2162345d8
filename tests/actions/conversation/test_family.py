"""Names and LINES at their edges. The usual conversations are in the transcripts."""

from functools import partial

import pytest

from bot.actions.conversation.inbox import SendStaffText
from bot.actions.conversation.sms import ReceiveText
from bot.actions.lines.subscriptions import LoadSubscribers, PutSubscription
from bot.actions.lines.usage import RecordUsage
from bot.actions.numbers.changes import EndSubscription, Renumber, Transfer
from bot.actions.privacy.erasure import erase, finish_erasures
from bot.limits.account import Refused
from bot.sms.coding import count_parts, first_non_gsm
from bot.values.money import EURO
from storage.records import Profile, Subscriber, Usage
from tests.dialogue.player import NUMBERS, PHONE, Player, queued_texts
from tests.support.rows import column, contents

OWNER, CONTACT = NUMBERS["owner"], NUMBERS["contact"]
MOVED = "+358459000001"


@pytest.fixture
def settings(settings):
    return settings | {"replies_per_minute": 1000}


@pytest.fixture
async def play(ledger):
    player = Player(ledger)
    await player.act("= line owner language=en plan=saldobot-standard limit=500")
    for who, name in (("phone", "Emma"), ("sibling", "Leo")):
        family = f"owner=owner contacts=contact name={name}"
        await player.act(f"= line {who} language=en {family} plan=saldobot-standard limit=500")
    return player


async def answer(ledger, text, sender=OWNER):
    before = len(await queued_texts(ledger))
    await ledger.submit(ReceiveText(sender, text))
    return next((body for to, body in (await queued_texts(ledger))[before:] if to == sender), "")


async def rename(ledger, name):
    await ledger.submit(PutSubscription(PHONE, "api", Profile(name=name)))


async def test_a_copy_ends_with_words_that_work_whatever_the_name(ledger, play):
    by_name = {"Zoë": "Zoe", "Åsa 🌸": "Åsa", "Łucja": "Lucja", "Van 12": "Van 12"}
    by_name |= {"{care} <b>": "{care} <b>", "O’Brien Jr.": "O Brien Jr", "Jatta": "Jatta"}
    by_number = ("Маша", "1000", "STOP", "ei", "tuhat", "040 7654321", "Leo", "kiitos", "🌸", "K")
    for name, words in (by_name | dict.fromkeys(by_number, "040 1234567")).items():
        await rename(ledger, name)
        await play.act("= spend 501")
        copy = [body for to, body in await queued_texts(ledger) if to == OWNER][-1]
        assert first_non_gsm(copy) is None
        assert count_parts(copy) <= 2
        assert f"EXTRA 50 {words}" in copy
        if name in by_name:
            assert copy.endswith(f"EXTRA 50 {words}.")
        assert "Add an extra of €50" in await answer(ledger, f"EXTRA 50 {words}."), name
        await play.act("= transfer stranger")  # a clean start for the next name
        await play.act("= line language=en owner=owner plan=saldobot-standard limit=500")


async def test_an_operators_name_never_misleads_the_reading(ledger, play):
    for name in ("1000", "limit", "thousand", "e"):
        await rename(ledger, name)
        assert (await answer(ledger, "LIMIT 1000 e")).startswith("Your line 050 9876543: Change")
    await rename(ledger, "No")
    assert (await answer(ledger, "no")).startswith("Cancelled")


async def test_a_doubtful_name_is_asked_about_and_changes_nothing(ledger, play):
    await rename(ledger, "Emma Virtanen")
    for text, opening in (
        ("LIMIT 1000 Emma", "Emma Virtanen: Change"),
        ("LIMIT 1000\nLeo", "Leo: Change"),
        ("LIMIT 1000 Leo, Emma Virtanen", "Which line"),
        ("LIMIT 1000 Leon", "Leo: Change"),
        ("LIMIT 1000 Leo 040 1234567", "Which line"),
        ("LIMIT 1000 040 1234567 Leo", "Which line"),
        ("LIMIT 1000 040 1234567 - Leo", "Which line"),
        ("set my daughter's limit to 1000", "Emma Virtanen: €0.00 of €500"),
    ):
        assert (await answer(ledger, text)).startswith(opening), text
    await answer(ledger, "LIMIT 1000 Emmma")
    for number in (OWNER, PHONE, NUMBERS["sibling"]):
        assert (await ledger.read(number)).line.limit_micros == 500 * EURO


@pytest.mark.parametrize(
    ("auto_reply", "opening"),
    [("I am driving. Leo", "Leo: "), ("I'm with my kids, will answer later", "Leo: €0.00 of")],
)
async def test_an_auto_reply_that_mentions_someone_does_not_loop(ledger, play, auto_reply, opening):
    await play.act("= spend 0.001 who=sibling")
    first, _, last, after = [await answer(ledger, auto_reply) for _ in range(4)]
    assert first.startswith(opening)
    assert (last.endswith("020 123 4567."), after) == (True, "")
    assert (await answer(ledger, "raise her limit to 1000")).startswith("Leo: €0.00 of")


async def test_an_unclear_text_with_a_name_gets_that_lines_menu(ledger, play):
    assert (await answer(ledger, "LIMIT 1500 Leo Virtanen")).endswith("7) Extra")
    assert (await answer(ledger, "2")).startswith("Leo: The usage limit is €500")


async def test_which_line_takes_a_name_and_forgets_a_copy_after_a_day(ledger, play):
    await play.act("= spend 512")
    assert (await answer(ledger, "LIMIT 1000")).startswith("Which line")
    assert (await answer(ledger, "leo")).startswith("Leo: The usage limit is now €1,000")
    await play.act(f"= wait {24 * 60} minutes")
    assert (await answer(ledger, "LIMIT 1000")).startswith("Your line 050 9876543: Change")


@pytest.mark.both_databases
async def test_an_answer_never_reaches_the_line_that_took_over_a_number(ledger, play):
    sibling = NUMBERS["sibling"]
    assert "Leo: Remove" in (await play.act("owner dials *100*8*2*5#"))[0]
    assert "2) Leo" in await answer(ledger, "LIMIT 1000 Emma, Leo")
    await ledger.submit(Renumber(sibling, "api", NUMBERS["stranger"]))
    assert "1) Balance" in await answer(ledger, "2")  # the list is forgotten
    await ledger.submit(Renumber(PHONE, "api", sibling))
    await play.act("owner picks 1")
    emma = (await ledger.read(sibling)).line
    assert (emma.name, emma.active, emma.limit_micros) == ("Emma", True, 500 * EURO)


async def test_beside_staff_only_a_keyword_with_a_name_is_answered(ledger, play):
    await ledger.submit(SendStaffText(OWNER, "user:anna", text="Which child?"))
    assert await answer(ledger, "Emma") == await answer(ledger, "my son's balance") == ""
    assert (await answer(ledger, "BALANCE Emma")).startswith("Emma: ")


@pytest.mark.both_databases
async def test_lines_has_the_most_urgent_of_many_and_says_how_many_more(ledger):
    numbers = [f"+3584020000{index:02}" for index in range(40)]
    rows = [Subscriber(n, Profile("en", owner=OWNER), None, 500 * EURO) for n in numbers]
    await ledger.submit(LoadSubscribers(rows, "api"))
    now = ledger.context.settings.test_clock
    spends = {numbers[7]: 500, numbers[3]: 900, numbers[30]: 499, numbers[1]: 10}
    records = [Usage(n, n, euros * EURO, "call", now) for n, euros in spends.items()]
    await ledger.submit(RecordUsage(records, "api"))
    *listed, _, more = (text := await answer(ledger, "lines")).split("\n")
    assert [row[9:11] for row in listed[:4]] == ["03", "07", "30", "01"]
    assert (more, count_parts(text)) == (f"And {40 - len(listed)} more.", 3)
    assert (await answer(ledger, "EXTRA 50")).count(") ") == 3  # the lines that sent a copy


@pytest.mark.both_databases
async def test_an_erased_child_leaves_the_texts_of_its_parents_past_and_present(ledger, play):
    await play.act("= spend 512")
    for sender in (OWNER, CONTACT):
        assert "Emma" in await answer(ledger, "LINES", sender)
    await ledger.submit(PutSubscription(PHONE, "api", Profile(contacts=())))
    await erase(ledger, PHONE, "api")
    await play.act("= day 2027-03-20")
    await finish_erasures(ledger)
    stored = repr(await contents(ledger.database))
    assert "Leo" in stored
    assert "emma" not in stored.lower()


@pytest.mark.both_databases
async def test_an_erased_contacts_number_leaves_the_familys_texts(ledger, play):
    for sender in (OWNER, PHONE):
        await answer(ledger, "BALANCE 050 5550001", sender)
    await erase(ledger, CONTACT, "api")
    stored = repr(await contents(ledger.database))
    assert (stored.count("BALANCE [erased]"), stored.count("5550001")) == (2, 0)


@pytest.mark.both_databases
async def test_a_contact_of_many_lines_leaves_the_texts_of_them_all(ledger, play, monkeypatch):
    monkeypatch.setattr("bot.actions.privacy.erasure.SLICE", 10)
    many = [f"+3584590000{n:02}" for n in range(25)]
    rows = [Subscriber(number, Profile(contacts=(CONTACT,))) for number in many]
    await ledger.submit(LoadSubscribers(rows, "import"))
    await answer(ledger, "BALANCE 050 5550001", many[-1])
    await ledger.submit(PutSubscription(many[0], "api", Profile(owner=CONTACT)))
    with pytest.raises(Refused, match="owns other lines"):
        await erase(ledger, CONTACT, "api")
    assert await column(ledger.database, "texts", "asked") == ["BALANCE 050 5550001"]
    await ledger.submit(PutSubscription(many[0], "api", Profile(owner=OWNER)))
    await erase(ledger, CONTACT, "api")
    assert await column(ledger.database, "texts", "asked") == ["BALANCE [erased]"]


@pytest.mark.parametrize("last", ["transfer", "end"])
async def test_an_erased_lines_earlier_names_leave_old_lists(ledger, play, last):
    async def from_a_file(name):
        await ledger.submit(LoadSubscribers([Subscriber(PHONE, Profile(name=name))], "import"))

    assert "Emma:" in await answer(ledger, "LINES", CONTACT)
    await ledger.submit(LoadSubscribers([Subscriber(PHONE, Profile(contacts=()))], "import"))
    for name, change in (
        ("Emma Virta", from_a_file),
        ("Siiri", partial(rename, ledger)),
        ("Aino", from_a_file),
        ("Kerttu", lambda name: answer(ledger, f"NAME {PHONE} {name}")),
        ("Tuuli", from_a_file),
    ):
        await change(name)
        assert f"{name}:" in await answer(ledger, "LINES")
    await ledger.submit(Renumber(PHONE, "api", MOVED))
    stranger = NUMBERS["stranger"]
    await ledger.submit(
        EndSubscription(MOVED, "api") if last == "end" else Transfer(MOVED, "api", stranger)
    )
    await erase(ledger, MOVED, "api")
    await play.act("= day 2027-03-20")
    await finish_erasures(ledger)
    stored = repr(await contents(ledger.database))
    names = ("Emma", "Virta", "Siiri", "Aino", "Kerttu", "Tuuli", "Leo")
    assert [name for name in names if name in stored] == ["Leo"]


@pytest.mark.parametrize("reader", [OWNER, CONTACT])
@pytest.mark.parametrize(
    "leave",
    [EndSubscription, partial(Renumber, new=MOVED), partial(Transfer, owner=NUMBERS["stranger"])],
)
async def test_an_erased_line_leaves_the_lists_under_a_number_that_was_given_up(
    ledger, play, reader, leave
):
    child = Subscriber("+358459000002", Profile(owner=OWNER, contacts=(CONTACT,), name="Ronja"))
    await ledger.submit(LoadSubscribers([Subscriber(CONTACT, Profile()), child], "import"))
    assert "Ronja:" in await answer(ledger, "LINES", reader)
    await ledger.submit(leave(reader, "api"))
    await erase(ledger, child.msisdn, "api")
    assert "Ronja" not in repr(await contents(ledger.database))


async def test_an_erasure_leaves_the_name_of_a_line_that_had_the_number_before(ledger, play):
    assert "Emma:" in await answer(ledger, "LINES")
    await ledger.submit(Renumber(PHONE, "api", MOVED))
    await rename(ledger, "Leo")
    before = await queued_texts(ledger)
    await erase(ledger, PHONE, "api")
    assert await queued_texts(ledger) == before


@pytest.mark.parametrize(
    ("change", "still_told"),
    [
        (PutSubscription(PHONE, "api", Profile(contacts=())), {OWNER}),
        (PutSubscription(PHONE, "api", Profile(owner=CONTACT)), {CONTACT}),
        (PutSubscription(PHONE, "api", Profile(name="Emmi")), {OWNER, CONTACT}),
        (LoadSubscribers([Subscriber(PHONE, Profile(contacts=()))], "import"), {OWNER}),
        (Transfer(PHONE, "api", NUMBERS["stranger"]), set()),
    ],
)
async def test_a_waiting_copy_goes_only_to_those_who_still_follow(ledger, play, change, still_told):
    await play.act("= spend 400")
    await play.spend("400", who="sibling")
    await ledger.submit(change)
    waiting = [t for t in (await contents(ledger.database))["texts"] if t["state"] == "queued"]
    for line, told in ((PHONE, still_told), (NUMBERS["sibling"], {OWNER, CONTACT})):
        assert {t["recipient"] for t in waiting if t["about"] == line} & {OWNER, CONTACT} == told
