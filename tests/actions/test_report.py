import pytest

from tests.support.service import LINE, call_command

HEADINGS = "day,plan,activated,removed,alerts,bars,lifted,fees,undelivered"
OTHER, THIRD = "+358407000002", "+358407000003"


async def report(settings, first, last):
    status, output, errors = await call_command(settings, "report", "--from", first, "--to", last)
    return status, output.splitlines(), errors


@pytest.mark.both_databases
@pytest.mark.parametrize("stretch", [1, 3, 1000])
async def test_events_are_counted_by_local_day_and_plan(
    start, settings, tmp_path, monkeypatch, stretch
):
    monkeypatch.setattr("storage.tables.events.counts.STRETCH", stretch)
    (tmp_path / "telia-kayttoraja.toml").write_text('[fees]\nlift_bar = "9.905"')
    api = await start(plans_dir=tmp_path)
    await api.move_clock("2027-03-27T23:59:59.999999+02:00")
    await api.add_line()
    await api.add_line(OTHER)
    await api.add_line(THIRD, "elisa-saldomuistutus", 75)
    await api.move_clock("2027-03-28T00:00:00+02:00")  # a day of 23 hours
    await api.spend(400)
    await api.move_clock("2027-03-28T23:59:00+03:00")
    for number in (LINE, OTHER):
        await api.spend(500, number)
        note = {"reason": 'a note with "plan":"other" and "amount":"5"'}
        await api.ok("DELETE", f"/v1/subscriptions/{number}/bar", note)
    await api.move_clock("2027-03-29T00:00:00+03:00")
    await api.spend(76, THIRD)
    await api.ok("DELETE", f"/v1/subscriptions/{THIRD}/service")

    rows = [
        HEADINGS,
        "2027-03-27,elisa-saldomuistutus,1,0,0,0,0,0.00,0",
        "2027-03-27,telia-kayttoraja,2,0,0,0,0,0.00,0",
        "2027-03-28,elisa-saldomuistutus,0,0,0,0,0,0.00,0",
        "2027-03-28,telia-kayttoraja,0,0,3,2,2,19.81,0",
        "2027-03-29,elisa-saldomuistutus,0,1,1,0,0,0.00,0",
        "2027-03-29,telia-kayttoraja,0,0,0,0,0,0.00,0",
    ]
    assert await report(settings, "2027-03-27", "29.3.2027") == (0, rows, "")
    assert await report(settings, "2027-03-28", "2027-03-28") == (0, [HEADINGS, rows[4]], "")


async def test_days_that_retention_has_passed_are_named(api, settings):
    await api.move_clock("2027-12-01T12:00:00+02:00")
    status, rows, errors = await report(settings, "2027-06-01", "2027-06-30")
    assert (status, rows) == (0, [HEADINGS])
    assert "The days up to 2027-06-04 are past the retention limit" in errors


@pytest.mark.parametrize(
    ("first", "last", "cause"),
    [
        ("2027-03-02", "2027-03-01", "the first day is after the last"),
        ("2026-01-01", "2027-03-01", "up to 400 days"),
        ("9999-12-31", "9999-12-31", "from 2000 on"),
        ("03/04/2027", "2027-05-01", "does not match the formats"),
    ],
)
async def test_a_wrong_span_is_named(settings, first, last, cause):
    status, rows, errors = await report(settings, first, last)
    assert (status, rows, cause in errors) == (2, [], True)
