"""Whatever one instance begins, the other can go on with."""

import asyncio

import pytest

from bot.smpp.link import SmppLink
from tests.service.instances.steps import add_lines, count_rows
from tests.support.service import LINE, USSD_TOKEN, until


@pytest.fixture
def takers(monkeypatch):
    """The link that took each message from a subscriber. Receipts would upset the dealing."""
    monkeypatch.setenv("SALDOBOT_SMPP_RECEIPTS", "false")
    links, build = [], SmppLink.__init__

    def watched(link, settings, numbers, on_inbound, on_change):
        def take(inbound):
            links.append(link)
            return on_inbound(inbound)

        build(link, settings, numbers, take, on_change)

    monkeypatch.setattr(SmppLink, "__init__", watched)
    return links


async def test_a_question_from_one_is_confirmed_at_the_other(takers, pair, smsc):
    await pair[0].add_line(language="en")
    phone = smsc.phone(LINE)
    await phone.text("REMOVE")
    assert "YES" in await phone.receive()
    await phone.text("YES")
    assert len(set(takers)) == 2
    assert [(await api.line())["plan"] for api in pair] == [None, None]


async def test_the_parts_of_a_text_are_joined_across_instances(takers, pair, smsc):
    await pair[0].add_line()
    await smsc.phone(LINE).text("LIMIT" + " " * 160 + "1000")
    assert len(set(takers)) == 2
    assert (await pair[1].line())["next_limit"] == "1000.00"


async def test_a_ussd_dialogue_goes_from_bind_to_bind(takers, pair, smsc):
    await pair[0].add_line()
    phone = smsc.phone(LINE)
    await phone.dial("*100#")
    await phone.answer("2")
    assert (await phone.answer("2")).final
    assert len(set(takers)) == 2
    assert (await pair[1].line())["next_limit"] == "1000.00"


async def test_a_ussd_dialogue_goes_from_callback_to_callback(pair):
    await pair[0].add_line()
    for api, text in zip([*pair, pair[0]], ["", "2", "2*2"], strict=True):
        form = {"sessionId": "s", "serviceCode": "*100#", "phoneNumber": LINE, "text": text}
        async with api.http.post(f"{api.url}/ussd/{USSD_TOKEN}", data=form) as answer:
            assert (await answer.text()).startswith("END" if text == "2*2" else "CON")
    assert (await pair[1].line())["next_limit"] == "1000.00"


async def test_a_receipt_finds_its_text_whichever_instance_sent_it(pair, smsc):
    numbers = await add_lines(pair, 40)
    await pair[0].post_usage(*(pair[0].record(400, number) for number in numbers))

    async def all_delivered():
        return await count_rows(pair[0], "texts", "state = 'delivered'") == len(numbers)

    await until(all_delivered)
    assert smsc.submits == len(numbers)


async def test_the_loop_guard_counts_the_replies_of_both(pair, smsc):
    await pair[0].add_line()
    await asyncio.gather(*(smsc.phone(LINE).text("SALDO") for _ in range(30)))
    assert await count_rows(pair[0], "texts") == 20
