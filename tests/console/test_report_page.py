import pytest

from tests.support.service import call_command

OTHER = "+358407000002"


@pytest.fixture
async def viewer(api, arrive):
    await api.add_line()
    await api.add_line(OTHER, "elisa-saldomuistutus", 75)
    await api.move_clock("2027-03-20T12:00:00+02:00")
    await api.spend(400)
    await api.spend(100)
    await api.spend(80, OTHER)
    return await arrive(api, "viewer")


async def test_the_last_thirty_days_are_shown_by_plan_and_by_day(viewer):
    page = await viewer.get("/reports")
    assert "Telia Käyttöraja 1 0 2 1 0 0.00 € 0 All plans 2 0 3 1 0 0.00 € 0" in page.text
    assert "20 Mar 2027 0 0 3 1 0 0.00 € 0" in page.text
    assert 'name="from" value="2027-02-19"' in page.html


async def test_one_plan_can_be_looked_at_alone(viewer):
    page = await viewer.get("/reports", plan="elisa-saldomuistutus")
    assert "20 Mar 2027 0 0 1 0 0 0.00 € 0" in page.text


async def test_the_download_is_what_the_command_prints(viewer, settings):
    page = await viewer.get("/reports.csv", **{"from": "2027-03-01", "to": "2027-03-31"})
    printed = await call_command(settings, "report", "--from", "2027-03-01", "--to", "2027-03-31")
    assert page.html == printed[1]
    assert "2027-03-20,telia-kayttoraja,0,0,2,1,0,0.00,0" in page.html


async def test_wrong_days_are_named(viewer):
    for query, cause in (
        ({"from": "2027-03-21"}, "first day is after the last"),
        ({"from": "2020-01-01"}, "up to 400 days"),
        ({"to": "yesterday"}, "as in 2027-03-01"),
        ({"to": "0001-01-01"}, "as in 2027-03-01"),
    ):
        page = await viewer.get("/reports", **query)
        assert (page.status, cause in page.text) == (422, True)
    page = await viewer.request(
        "GET", "/reports?from=2020-01-01", headers={"Accept-Language": "fi"}
    )
    assert "enintään 400 päivää" in page.text


async def test_a_finnish_download_opens_in_a_finnish_spreadsheet(viewer):
    page = await viewer.request("GET", "/reports.csv", headers={"Accept-Language": "fi"})
    assert page.html.startswith("\ufeffPäivä;Palvelu;")
    assert "2027-03-20;Telia Käyttöraja;0;0;2;1;0;0,00;0\r\n" in page.html
