import pytest

from bot.actions.outbox.dispatch import Dispatch
from bot.actions.outbox.finishing import TOTAL as UNDELIVERED
from bot.actions.outbox.receipts import UNMATCHED, ReceiptGatherer, match_early_receipts
from bot.ledger.request import Request
from bot.sms.messages import Receipt, SubmitResult
from storage.tables import meta
from storage.tables.outbox import outbox, receipts, texts
from tests.support.service import LINE

pytestmark = pytest.mark.both_databases

OTHER = "+358501112223"


async def claim(ledger, number=LINE):
    class Say(Request):
        async def apply(self, batch):
            batch.say(number, "text", "notice")

    await ledger.submit(Say())
    (text,) = (await ledger.submit(Dispatch(1, [], [], 1, 0, True))).claimed
    return text


async def answered(ledger, text, result):
    await ledger.submit(Dispatch(1, [(text, result)], [], 0, 0, False))


async def accepted(ledger, text, *smsc_ids):
    await answered(ledger, text, SubmitResult("sent", smsc_ids, ""))


async def total(ledger, name):
    async with ledger.database.read() as db:
        return (await meta.totals(db, [name]))[name]


async def receipt(ledger, smsc_id, state, number=LINE):
    await ReceiptGatherer(ledger).add(Receipt(smsc_id, number, state, state.upper()))
    await match_early_receipts(ledger)


async def text_states(ledger, number=LINE):
    async with ledger.database.read() as db:
        return [text.state for text in reversed(await texts.of_line(db, number, 2**62, 10))]


async def test_the_final_state_is_kept_whatever_comes_before_or_after(ledger):
    await accepted(ledger, await claim(ledger), "a")
    seen = []
    for state in ("pending", "delivered", "delivered", "pending", "failed"):
        await receipt(ledger, "a", state)
        seen += await text_states(ledger)
    assert seen == ["sent", *["delivered"] * 4]


async def test_a_receipt_that_overtakes_its_response_is_matched_later(ledger):
    text = await claim(ledger)
    await receipt(ledger, "a", "delivered")
    await accepted(ledger, text, "a")
    await match_early_receipts(ledger)
    assert await text_states(ledger) == ["delivered"]


async def test_a_reused_id_never_reaches_the_wrong_text(ledger):
    await accepted(ledger, await claim(ledger), "a")
    await accepted(ledger, await claim(ledger, OTHER), "a")
    await receipt(ledger, "a", "failed")
    await receipt(ledger, "a", "failed")  # a repeat
    await accepted(ledger, await claim(ledger), "a")
    await match_early_receipts(ledger)
    assert (await text_states(ledger), await text_states(ledger, OTHER)) == (
        ["failed", "sent"],
        ["sent"],
    )


async def test_a_receipt_is_never_for_a_text_that_was_queued_after_it(ledger, monkeypatch):
    first = await claim(ledger)
    await receipt(ledger, "a", "failed")  # kept, in case it has overtaken the first's response
    await accepted(ledger, first, "b")
    await accepted(ledger, await claim(ledger), "a")
    monkeypatch.setattr("bot.actions.outbox.receipts._LONGEST_WAIT", -(10**6))
    await match_early_receipts(ledger)
    assert await text_states(ledger) == ["sent", "sent"]


@pytest.mark.parametrize("last", ["delivered", "failed"])
async def test_a_long_text_is_delivered_only_if_every_part_is(ledger, last):
    await accepted(ledger, await claim(ledger), "a", "b")
    await receipt(ledger, "b", "delivered", None)
    assert await text_states(ledger) == ["sent"]
    await receipt(ledger, "a", last)
    assert await text_states(ledger) == [last]


async def test_a_part_that_fails_before_the_last_is_taken_fails_the_text(ledger):
    class ClaimAgain(Request):
        async def apply(self, batch):
            await outbox.lease(batch.db, [text.id], 1, 2**62)

    text = await claim(ledger)
    await answered(ledger, text, SubmitResult("retry", ("a",), "0x58", "link"))
    await receipt(ledger, "a", "failed")
    await ledger.submit(ClaimAgain())
    await accepted(ledger, text._replace(parts_sent=1), "b")
    assert (await text_states(ledger), await total(ledger, UNDELIVERED)) == (["failed"], 1)


async def test_a_late_response_outweighs_the_refusal_of_a_copy_but_no_receipt(ledger):
    text = await claim(ledger)
    await answered(ledger, text, SubmitResult("failed", (), "0x66", "text"))
    await answered(ledger, text, SubmitResult("sent", ("a",), "", is_late=True))
    assert await text_states(ledger) == ["sent"]
    await receipt(ledger, "a", "failed")
    await answered(ledger, text, SubmitResult("sent", ("b",), "", is_late=True))
    assert await text_states(ledger) == ["failed"]


async def test_a_receipt_for_nothing_is_counted_and_dropped_in_time(ledger, monkeypatch):
    async def is_kept():
        async with ledger.database.read() as db:
            return await receipts.any_done_waiting(db, 2**62, 0)

    await receipt(ledger, "unknown", "delivered")
    assert not await is_kept()  # no text to that number awaits a response
    await claim(ledger)
    await receipt(ledger, "unknown", "delivered")
    assert await is_kept()
    assert await total(ledger, UNMATCHED) == 1
    monkeypatch.setattr("bot.actions.outbox.receipts._LONGEST_WAIT", -(10**6))
    await match_early_receipts(ledger)
    assert not await is_kept()
    assert await total(ledger, UNMATCHED) == 2
