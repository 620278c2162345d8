from tests.support.service import LINE, as_process, until


async def test_the_main_job_holds_when_the_process_is_killed_after_every_step(settings, smsc):
    phone = smsc.phone(LINE)

    async def settled(api):
        return all(text["data"]["state"] != "queued" for text in await api.timeline(kind="text"))

    async with as_process(
        settings, forked=True
    ) as api:  # no SMSC yet, so the alert dies unsent with it
        await api.add_line(language="en")
        eighty = api.record("400")
        await api.post_usage(eighty)
    settings |= {"smpp_url": smsc.url}
    async with as_process(settings, forked=True) as api:
        assert (await api.post_usage(eighty, api.record("100")))["duplicates"] == 1
        await phone.text("GRÄNS 1000")
        await until(lambda: settled(api))
    async with as_process(settings, forked=True) as api:
        assert (await api.line())["barred"]
        await api.move_clock("2027-04-01T00:00:00+03:00")
        await until(lambda: settled(api))
        line = await api.line()

    assert (line["barred"], line["limit"], line["spent"]) == (False, "1000.00", "0.00")
    expected = ["80%", "112", "1 000 €", "lifted"]
    assert [word in text for word, text in zip(expected, phone.inbox, strict=True)] == [True] * 4
