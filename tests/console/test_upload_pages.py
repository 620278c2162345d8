import asyncio
import csv
import gzip
import io

import aiohttp
import pytest

from bot.actions.staff import uploads as kept
from bot.console.uploads import loading, upload_pages
from bot.ledger.clock import real_time
from bot.values.instants import DAY, MINUTE
from tests.support.service import until

USAGE = (
    b"id,msisdn,amount,category,occurred_at,colour\n"
    b"a,0401234567,400,call,2027-03-05 12:00,red\n"
    b"b,0401234567,=cmd|<b>,call,2027-03-05 12:00,red\n"
    b"c,0409999999,1,call,2027-03-05 12:00,red\n"
)


@pytest.fixture(autouse=True)
async def _line(api):
    await api.add_line()


async def upload(admin, content, name="march.csv", **fields):
    form = aiohttp.FormData({"csrf": admin.csrf, "kind": "usage"} | fields, quote_fields=False)
    form.add_field("file", io.BytesIO(content), filename=name)
    return await admin.request("POST", "/uploads", data=form)


async def settled(admin, path):
    async def look():
        page = await admin.get(path)
        return "<progress" not in page.html and page

    return await until(look)


async def checked(admin, content, **fields):
    path = (await upload(admin, content, **fields)).url.path.removeprefix("/console")
    return path, await settled(admin, path)


async def loaded(admin, content, **fields):
    path, page = await checked(admin, content, **fields)
    if "Nothing is stored yet" not in page.text:
        return page
    await admin.post(path + "/load")
    return await settled(admin, path)


@pytest.mark.both_databases
async def test_good_rows_count_and_rejected_ones_are_shown_and_download_safely(api, admin):
    page = await loaded(admin, gzip.compress(USAGE), name="<b>mars.csv.gz")
    assert "Accepted 1 Already loaded 0 Rejected 2" in page.text
    assert "3 =cmd|<b> amount" in page.text and "<b>" not in page.html
    assert "Rows rejected" in page.text and "Done" not in (await admin.get("/uploads")).text
    assert "These columns were ignored: colour" in page.text
    assert (await api.line())["spent"] == "400.00"

    download = await admin.get("/uploads/1/rejected.csv")
    assert download.headers["Content-Disposition"] == 'attachment; filename="rejected-1.csv"'
    rows = list(csv.reader(io.StringIO(download.html)))
    assert [row[:3] for row in rows[1:]] == [
        ["3", "amount", "'=cmd|<b>"],
        ["4", "msisdn", "'+358409999999"],
    ]
    assert "Accepted 0 Already loaded 1" in (await loaded(admin, USAGE)).text
    assert "user:admin Uploaded a file" in (await admin.get("/audit")).text


@pytest.mark.both_databases
async def test_the_overview_shows_an_upload_while_it_waits(api, admin, arrive, monkeypatch):
    path, _ = await checked(admin, USAGE, name="<b>march.csv")
    for person, has_link in ((admin, True), (await arrive(api, "viewer"), False)):
        page = await person.get("/")
        assert "<b>march.csv waits for an admin" in page.text and "<b>march" not in page.html
        assert (path in page.html) == has_link
    with monkeypatch.context() as patch:
        patch.setattr(kept, "MINUTE", -MINUTE)  # as if its instance had been killed
        assert "waits for an admin" not in (await admin.get("/")).text
    await admin.post(path + "/cancel")
    assert "waits for an admin" not in (await admin.get("/")).text


async def test_a_file_can_be_checked_without_loading_it(api, admin):
    assert "Would be accepted 1" in (await loaded(admin, USAGE, dry_run="on")).text
    assert (await api.line())["spent"] == "0.00"


async def test_a_subscriber_file_adds_lines(api, admin):
    await loaded(admin, b"numero;kieli;raja\n0501112222;sv;1000\n", kind="subscribers")
    assert (await api.line("+358501112222"))["limit"] == "1000.00"


async def test_a_file_that_cannot_be_read_fails_with_its_cause(admin):
    page = await loaded(admin, b"id,msisdn\na,0401234567\n")
    assert "Failed" in page.text and "amount" in page.text


async def test_only_so_many_rejected_rows_are_kept_and_the_page_says_so(admin, monkeypatch):
    monkeypatch.setattr(loading, "MOST_REJECTS", 1)
    page = await loaded(admin, USAGE)
    assert "Rejected 2" in page.text and "Download the first 1 causes" in page.text


async def test_a_file_that_is_too_large_missing_or_cut_short_loads_nothing(api, admin, monkeypatch):
    cut_short = (
        f'--x\r\nContent-Disposition: form-data; name="csrf"\r\n\r\n{admin.csrf}\r\n'
        '--x\r\nContent-Disposition: form-data; name="kind"\r\n\r\nusage\r\n'
        '--x\r\nContent-Disposition: form-data; name="file"; filename="a.csv"\r\n\r\n'
    ).encode() + USAGE
    headers = {"Content-Type": "multipart/form-data; boundary=x"}
    for body in (cut_short, cut_short[:30], b"", cut_short.replace(b'"a.csv"', b'""')):
        assert (await admin.request("POST", "/uploads", data=body, headers=headers)).status == 422
    monkeypatch.setattr(upload_pages, "MAX_UPLOAD_BYTES", len(USAGE) - 1)
    page = await upload(admin, USAGE)
    assert page.status == 413 and "The file is over" in page.text and "No loads" in page.text
    assert (await api.line())["spent"] == "0.00"


async def test_only_so_many_files_are_loaded_at_once(admin, monkeypatch):
    go_on, load_file = asyncio.Event(), loading.load_file

    async def held_up(*arguments, **options):
        await go_on.wait()
        return await load_file(*arguments, **options)

    monkeypatch.setattr(loading, "load_file", held_up)
    assert [(await upload(admin, USAGE)).status for _ in range(3)] == [200, 200, 503]
    go_on.set()

    async def is_taken():
        return (await upload(admin, USAGE)).status == 200

    await until(is_taken)


@pytest.mark.both_databases
async def test_an_upload_whose_instance_died_is_shown_as_such_and_later_forgotten(
    api, admin, monkeypatch
):
    await api.ledger.submit(kept.BeginUpload("march.csv", "usage", False, "user:admin"))
    await kept.forget_old_uploads(api.ledger)
    assert "being checked" in (await admin.get("/uploads/1")).text
    monkeypatch.setattr(kept, "real_time", lambda: real_time() + 2 * MINUTE)
    assert "Loading was interrupted" in (await admin.get("/uploads/1")).text
    monkeypatch.setattr(kept, "real_time", lambda: real_time() + (kept.KEPT_DAYS + 1) * DAY)
    await kept.forget_old_uploads(api.ledger)
    assert (await admin.get("/uploads/1")).status == 404


async def test_a_file_is_read_by_its_profile_and_what_did_not_count_is_told(
    api, admin, tmp_path, monkeypatch
):
    (tmp_path / "acme.toml").write_text(
        'files = "m*.txt"\nheadings = false\n[drop]\n"{#1}" = ["END"]\n[fields]\nid = "acme-{#1}"\n'
        'msisdn = "{#2}"\namount = "5"\ncategory = "call"\noccurred_at = "2027-03-01"\n'
    )
    monkeypatch.setitem(vars(api.ledger.context.settings), "feeds_dir", tmp_path)
    page = await loaded(admin, b"1,0401234567\nEND\n", name="march.txt")
    assert "Read by the profile acme, with 1 left out" in page.text
    assert "1 accepted but not counted: the use came before" in page.text
    assert "Most of this file added nothing" in page.text and "active_since" in page.text


async def test_the_causes_of_rejection_are_in_the_readers_language(admin):
    good = ["a", "0401234567", "1", "call", "2027-03-05 12:00"]
    faults = [(1, "123"), (1, "0407777777"), (2, ""), (2, "x"), (2, "-1"), (2, "0.0000001")]
    faults += [(3, "x"), (4, "then"), (4, "2027-02-30 10:00"), (4, "2036-01-01 10:00")]
    rows = [[f"r{n}", *good[1:at], value, *good[at + 1 :]] for n, (at, value) in enumerate(faults)]
    lines = ["id,msisdn,amount,category,occurred_at", *map(",".join, [good, *rows])]
    page = await loaded(admin, "\n".join(lines).encode())
    headers = {"Accept-Language": "fi"}
    page = await admin.request("GET", page.url.path.removeprefix("/console"), headers=headers)
    assert f"Hylätty {len(faults)}" in page.text and '<span lang="en">' not in page.html


async def test_an_upload_shows_its_effect_first_and_can_be_discarded_or_undone(
    api, admin, monkeypatch
):
    monkeypatch.setitem(vars(api.ledger.context.settings), "brake_lines", 0)
    cents = USAGE.replace(b",400,", b",40000,")
    path, page = await checked(admin, cents)
    assert "Alerted 1 Barred 1" in page.text and "more than the brake allows" in page.text
    assert "The largest changes" in page.text and (await api.line())["spent"] == "0.00"
    await admin.post(path + "/cancel")
    assert "Cancelled" in (await admin.post(path + "/load")).text

    assert "Open or undo load 1" in (await loaded(admin, cents)).text
    assert (await api.line())["barred"]
    assert "Records taken back 1" in (await admin.post("/loads/1/undo")).text
    assert not (await api.line())["barred"] and "Undone" in (await admin.get("/uploads")).text


async def test_an_upload_asks_again_if_it_has_come_to_exceed_the_brake(api, admin, monkeypatch):
    monkeypatch.setitem(vars(api.ledger.context.settings), "brake_lines", 0)
    path, page = await checked(admin, USAGE)
    assert "Load the file" in page.text
    await api.spend(150)
    await admin.post(path + "/load")
    assert "Load it anyway" in (await settled(admin, path)).text
    assert (await api.line())["spent"] == "150.00"


async def test_a_stopped_upload_reports_every_row_that_it_stored(api, admin):
    rows = (f"u{n},0401234567,0.01,call,2027-03-05 12:00\n" for n in range(3000))
    path, _ = await checked(
        admin, ("id,msisdn,amount,category,occurred_at\n" + "".join(rows)).encode()
    )
    await admin.post(path + "/load")

    async def has_begun():
        return (await api.line())["spent"] != "0.00"

    await until(has_begun)
    (job,) = (task for task in asyncio.all_tasks() if "_UploadJob.run" in repr(task))
    job.cancel()  # as stopping the service does
    page = await settled(admin, path)
    stored = int((await api.line())["spent"].replace(".", ""))
    assert 0 < stored < 3000 and f"Accepted {stored:,} " in page.text
    (load,) = (await api.ok("GET", "/v1/loads"))["loads"]
    assert (load["state"], load["accepted"]) == ("failed", stored)


@pytest.mark.both_databases
async def test_rejected_rows_download_to_be_corrected_and_an_erasure_reaches_them(api, admin):
    page = await loaded(admin, USAGE, name='ä" .csv')
    assert "Download the rows to correct" in page.text
    download = await admin.get("/uploads/1/rejected-rows")
    assert download.headers["Content-Disposition"].endswith("''%C3%A4%22%20.csv.rejected-rows.csv")
    await api.add_line("+358409999999")
    corrected = download.html.replace("' =cmd|<b>", "2").encode()
    assert "Accepted 2 Already loaded 0 Rejected 0" in (await loaded(admin, corrected)).text
    assert (await admin.get("/uploads/2/rejected-rows")).status == 404

    await api.ok("POST", "/v1/subscriptions/+358409999999/erase")
    assert "c,[erased],1" in (await admin.get("/uploads/1/rejected-rows")).html


async def test_too_many_rejected_rows_are_left_to_the_command(admin, monkeypatch):
    monkeypatch.setattr(loading, "MOST_REJECTED_ROWS_CHARS", 10)
    page = await loaded(admin, USAGE)
    assert "--rejected-rows" in page.text and "rows to correct" not in page.text
    assert "Rows were rejected" in (await admin.get("/")).text


async def test_a_faulty_profile_is_named_with_what_to_do(api, admin, tmp_path, monkeypatch):
    (tmp_path / "acme.toml").write_text("files = 1\n")
    monkeypatch.setitem(vars(api.ledger.context.settings), "feeds_dir", tmp_path)
    page = await loaded(admin, b"1,0401234567\n", name="march.txt")
    assert "feed profile has a fault; correct it" in page.text and "acme.toml: files" in page.text
