"""A restart in another time zone."""

from tests.support.service import in_process


async def test_the_limit_and_a_cap_start_anew_once_and_not_again_at_the_new_midnight(settings):
    settings |= {"caps": "eu-roaming-data"}
    async with in_process(settings) as api:
        await api.add_line()
        await api.spend(1, category="data", roaming=True)
    async with in_process(settings | {"time_zone": "Europe/London"}) as api:
        assert (await api.line())["period_end"] == "2027-03-31T22:00:00+01:00"
        await api.move_clock("2027-03-31T23:00:00+01:00")
        await api.spend(40, category="data", roaming=True)
        await api.spend(460)
        await api.move_clock("2027-04-01T12:00:00+01:00")
        line = await api.line()
    assert (line["period_end"], line["barred"]) == ("2027-05-01T00:00:00+01:00", True)
    assert (line["spent"], line["caps"]["eu-roaming-data"]["spent"]) == ("500.00", "40.00")
