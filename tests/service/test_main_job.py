import pytest

from tests.support.service import LINE, until

pytestmark = pytest.mark.both_databases


async def test_a_line_is_alerted_once_barred_and_freed_by_the_new_period(api, smsc):
    phone = smsc.phone(LINE)
    await api.add_line(language="en")
    for amount in ("399.99", "0.01", "50", "50", "25"):
        await api.spend(amount)
    assert (await api.line())["barred"]
    await api.move_clock("2027-04-01T00:00:00+03:00")

    assert "80" in await phone.receive()
    assert "112" in await phone.receive()
    await phone.receive()
    assert await api.event_types() == [
        "service.activated",
        "alert.raised",
        "alert.raised",
        "bar.set",
        "bar.lifted",
    ]

    async def all_delivered():
        return [text["data"]["state"] for text in await api.timeline(kind="text")] == [
            "delivered"
        ] * 3

    await until(all_delivered)
    line = await api.line()
    assert (line["barred"], line["spent"], len(phone.inbox)) == (False, "0.00", 3)
