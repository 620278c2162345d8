import asyncio
import gzip
import sys
from types import SimpleNamespace

import pytest

from bot.imports.errors import ReadError
from bot.imports.watch import completeness, recent
from bot.imports.watch import watcher as watching
from bot.imports.watch.folder import WatchedFolder
from bot.imports.watch.watcher import Watcher
from storage.engine.database import Unavailable
from tests.support.files import NOON, NUMBER, row, usage_csv, xlsx
from tests.support.service import until

QUIET_S = 5
AT_NOON = f'occurred_at="{NOON}"'
WHOLE = usage_csv(row("a"), row("b")).encode()


class Folder:
    """A watched folder whose time moves only when a test says so."""

    def __init__(self, path, api):
        self.path, self.api, self.now_s = path, api, 0
        self.watchers = [Watcher(api.ledger, path, QUIET_S)]

    async def wait(self, seconds=QUIET_S):
        await asyncio.gather(*(watcher.look() for watcher in self.watchers))
        self.now_s += seconds
        await asyncio.gather(*(watcher.look() for watcher in self.watchers))

    def names(self, place):
        return sorted(path.name.split("-", 4)[4] for path in (self.path / place).glob("[!.]*"))

    async def spent(self):
        return (await self.api.line(NUMBER))["spent"]


@pytest.fixture
def path(tmp_path):
    (tmp_path / "in").mkdir()
    return tmp_path / "in"


async def add_line(api):
    await api.add_line(NUMBER)
    await api.move_clock("2027-03-10T12:00:00+02:00")


@pytest.fixture
async def folder(path, api, monkeypatch):
    await add_line(api)
    folder = Folder(path, api)
    monkeypatch.setattr(completeness, "time", SimpleNamespace(monotonic=lambda: folder.now_s))
    return folder


def after_next_load(monkeypatch, happen):
    load_file = watching.load_file

    async def once(*arguments, **options):
        monkeypatch.setattr(watching, "load_file", load_file)
        await load_file(*arguments, **options)
        happen(arguments[2])

    monkeypatch.setattr(watching, "load_file", once)


def failing_with(error):
    def fail(_):
        raise error

    return fail


async def test_the_service_loads_a_file_and_moves_it_aside_with_its_rejects(start, path):
    api = await start(watch_dir=path, watch_quiet_s=0.05)
    await add_line(api)
    (path / "day.tmp").write_text(usage_csv(row("a"), row("b", "?")))
    (path / "day.tmp").rename(path / "day.csv")
    [done] = await until(lambda: list(path.glob("done/*-day.csv")))
    assert "3,amount,?," in done.with_suffix(".csv.rejects.csv").read_text()
    assert (await api.line(NUMBER))["spent"] == "1.50"


async def test_a_growing_file_waits_until_it_is_quiet(folder, path):
    for length in (len(usage_csv(row("a"))), len(WHOLE)):
        (path / "day.csv").write_bytes(WHOLE[:length])
        await folder.wait(QUIET_S - 1)
    assert await folder.spent() == "0.00"
    await folder.wait(1)
    assert (await folder.spent(), folder.names("done")) == ("3.00", ["day.csv"])


@pytest.mark.parametrize(
    ("content", "place"),
    [
        (WHOLE[:-1], "done"),
        (b"", "failed"),
        (gzip.compress(WHOLE)[:-4], "failed"),
        (xlsx(Data=[["id"]])[:-4], "failed"),
    ],
    ids=["text", "empty", "gzip", "xlsx"],
)
async def test_a_file_that_looks_cut_short_waits_longer(folder, path, content, place):
    (path / "day").write_bytes(content)
    await folder.wait(3 * QUIET_S)
    assert (path / "day").exists()
    await folder.wait()
    assert folder.names(place) == ["day", "day.error.txt"][: 1 + (place == "failed")]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells of open files")
async def test_a_file_waits_for_as_long_as_its_writer_keeps_it_open(folder, path):
    with (path / "day.csv").open("wb", buffering=0) as writer:
        writer.write(WHOLE)
        await folder.wait(3600)
        assert await folder.spent() == "0.00"
    await folder.wait()
    assert await folder.spent() == "3.00"


async def test_temporary_names_and_links_are_left_alone(folder, path):
    for name in (".day.csv", "day.csv.PART", "~$day.xlsx"):
        (path / name).write_bytes(WHOLE)
    (path / "link.csv").symlink_to(path / ".day.csv")
    await folder.wait(3600)
    assert (await folder.spent(), folder.names("done")) == ("0.00", [])


async def test_a_name_used_again_overwrites_nothing(folder, path, monkeypatch):
    name = "ä" * 120 + ".csv"
    (path / name).write_bytes(WHOLE)
    after_next_load(monkeypatch, lambda _: (path / name).write_text(usage_csv(row("c"))))
    await folder.wait()
    await folder.wait()
    assert (await folder.spent(), len(folder.names("done"))) == ("4.50", 2)


async def test_rows_added_during_the_load_are_not_lost(folder, path, monkeypatch):
    (path / "day.csv").write_bytes(WHOLE)
    after_next_load(monkeypatch, lambda file: file.write_bytes(WHOLE + f"{row('c')}\n".encode()))
    await folder.wait()
    await folder.wait()
    assert (await folder.spent(), folder.names("done")) == ("4.50", ["day.csv"])


async def test_another_instance_finishes_a_load_that_was_cut_off(folder, path, monkeypatch):
    (path / "day.csv").write_bytes(WHOLE)
    after_next_load(monkeypatch, failing_with(Unavailable("the database is down")))
    with pytest.raises(Unavailable):
        await folder.wait()
    assert folder.names("loading") == ["day.csv"]
    folder.watchers = [Watcher(folder.api.ledger, path, QUIET_S)]
    await folder.wait()
    assert (await folder.spent(), folder.names("done")) == ("3.00", ["day.csv"])
    assert list((path / "loading").iterdir()) == []


async def test_a_file_that_cannot_be_read_for_now_holds_up_no_other(folder, path, monkeypatch):
    for name in "ab":
        (path / name).write_text(usage_csv(row(name)))
    after_next_load(monkeypatch, failing_with(ReadError("no space")))
    await folder.wait()
    assert (folder.names("loading"), folder.names("done")) == (["a"], ["b"])
    await folder.wait(3600)
    assert folder.names("done") == ["a", "b"]


async def test_instances_take_turns(folder, path):
    folder.watchers.append(Watcher(folder.api.ledger, path, QUIET_S))
    for name in "abc":
        (path / name).write_text(usage_csv(row(name)))
    with WatchedFolder(path).turn():
        await folder.wait()
    assert await folder.spent() == "0.00"
    await folder.wait()
    assert (await folder.spent(), folder.names("done")) == ("4.50", list("abc"))


async def test_an_unknown_column_is_named_beside_the_file_and_warned_of(folder, caplog):
    header, record = usage_csv(row("a")).splitlines()
    (folder.path / "a.csv").write_text(f"{header},visited\n{record},true\n")
    await folder.wait()
    (report,) = (folder.path / "done").glob("*a.csv.ignored-columns.txt")
    assert report.read_text() == "visited\n"
    assert "columns that were ignored" in caplog.text and "visited" not in caplog.text


async def test_the_log_tells_what_did_not_count_and_why(folder, caplog):
    (folder.path / "a.csv").write_text(usage_csv(row("a", at="2027-03-02 12:00")))
    await folder.wait()
    assert "not_counted: before_activation 1" in caplog.text and "active_since" in caplog.text


async def test_a_file_is_read_by_the_one_profile_that_its_name_fits(start, path, tmp_path):
    (feeds := tmp_path / "feeds").mkdir()
    fields = f'{{id="x{{#1}}", msisdn="{NUMBER}", amount="{{#2}}", category="sms", {AT_NOON}}}'
    for name in ("a", "*b"):
        profile = f'files = "{name}*.dat"\nheadings = false\nfields = {fields}'
        (feeds / f"{name[-1]}.toml").write_text(profile)
    api = await start(watch_dir=path, watch_quiet_s=0.02, feeds_dir=feeds)
    await add_line(api)
    (path / "ab.dat").write_text("1,4\n")
    (path / "a1.dat").write_text("2,3\n")
    [error] = await until(lambda: list(path.glob("done/*")) and list(path.glob("failed/*.txt")))
    assert "profiles a and b" in error.read_text()
    assert (await api.line(NUMBER))["spent"] == "3.00"


AMOUNT_LAST = "id,msisdn,category,occurred_at,amount\n" + "".join(
    f"{id},{NUMBER},call,{NOON},{amount}\n" for id, amount in (("a", "12.75"), ("b", "1"))
)
ID_LAST = "msisdn,category,occurred_at,amount,id\n" + "".join(
    f"{NUMBER},call,{NOON},{amount},{id}\n" for id, amount in (("a12.75", "12.75"), ("b", "1"))
)


def finish(way, path, first, rest):
    if way == "same handle":
        [taken] = path.glob("[df]*/*day.csv")
        with taken.open("a") as file:
            file.write(rest)
    else:
        (path / "day.csv").write_text(rest if way == "appended by name" else first + rest)


@pytest.mark.parametrize("way", ["same handle", "sent again", "appended by name"])
@pytest.mark.parametrize(
    ("content", "stalls_before"),
    [(AMOUNT_LAST, ".75"), (AMOUNT_LAST, "b,"), (AMOUNT_LAST, "egory"), (ID_LAST, ".75\n")],
    ids=["amount", "between rows", "headings", "id"],
)
async def test_a_stalled_file_loads_once_the_rest_has_come(folder, way, content, stalls_before):
    cut = content.index(stalls_before)
    (folder.path / "day.csv").write_text(content[:cut])
    await folder.wait(3600)
    folder.watchers = [Watcher(folder.api.ledger, folder.path, QUIET_S)]  # as after a restart
    finish(way, folder.path, content[:cut], content[cut:])
    await folder.wait()
    assert (await folder.spent(), set(folder.names("done"))) == ("13.75", {"day.csv"})
    (folder.path / "again.csv").write_text(content)
    await folder.wait()
    assert (await folder.spent(), set(folder.names("done"))) == ("13.75", {"day.csv", "again.csv"})


@pytest.mark.both_databases
async def test_a_row_that_stalls_twice_is_mended_without_lifting_its_bar(folder):
    content = AMOUNT_LAST.replace("12.75", "600.25")
    for end in (content.index(".25"), content.index("5\n"), None):
        (folder.path / "day.csv").write_text(content[:end])
        await folder.wait(3600)
    assert await folder.spent() == "601.25"
    assert (await folder.api.event_types())[1:] == ["alert.raised", "bar.set"]
    assert len(await folder.api.timeline(NUMBER, "record")) == 4


@pytest.mark.parametrize(
    ("later", "report"),
    [
        (AMOUNT_LAST.replace(",1\n", ",2\n"), "done/*.rejects.csv"),
        (f"id,msisdn,category,when,cents\nc,{NUMBER},call,{NOON},100\n", "failed/*.error.txt"),
    ],
    ids=["conflict", "other columns"],
)
async def test_another_file_of_the_same_name_changes_no_whole_row(folder, later, report):
    for content in (AMOUNT_LAST.rstrip(), later):
        (folder.path / "day.csv").write_text(content)
        await folder.wait(3600)
    assert (await folder.spent(), len(list(folder.path.glob(report)))) == ("13.75", 1)


async def test_a_sender_that_wakes_as_its_file_is_taken_leaves_no_half_row(folder, monkeypatch):
    cut, load_file = AMOUNT_LAST.index(".75"), watching.load_file

    async def as_it_grows(*arguments, **options):
        monkeypatch.setattr(watching, "load_file", load_file)
        arguments[2].write_text(AMOUNT_LAST[: cut + 2])
        await load_file(*arguments, **options)
        arguments[2].write_text(AMOUNT_LAST)

    monkeypatch.setattr(watching, "load_file", as_it_grows)
    (folder.path / "day.csv").write_text(AMOUNT_LAST[:cut])
    await folder.wait(3600)
    await folder.wait()
    assert (await folder.spent(), folder.names("done")) == ("13.75", ["day.csv"])


async def test_notes_are_bounded_in_number_and_age(folder, monkeypatch):
    monkeypatch.setattr(recent, "MOST_NOTES", 2)
    for name in "abc":
        (folder.path / name).write_bytes(WHOLE)
    for kept_s, left in ((recent.KEPT_S, 2), (0, 0)):
        monkeypatch.setattr(recent, "KEPT_S", kept_s)
        await folder.wait()
        await folder.wait()
        assert len(list(folder.path.glob(".saldobot-recent/*"))) == left


async def test_mended_rows_that_are_dropped_in_again_are_read_by_the_same_profile(start, path):
    (profiles := path.parent / "feeds").mkdir()
    (profiles / "acme.toml").write_text(
        'files = "calls_*.csv"\nscale = "0.01"\n[fields]\nid = "acme-{id}"\nmsisdn = "{msisdn}"\n'
        'amount = "{amount}"\ncategory = "call"\noccurred_at = "{occurred_at}"\n'
    )
    api = await start(watch_dir=path, watch_quiet_s=0.05, feeds_dir=profiles)
    await add_line(api)
    (path / "calls_1.csv").write_text(usage_csv(row("a", "100"), row("b", "lots")))
    [rows] = await until(lambda: list(path.glob("done/*-calls_1.csv.rejected-rows.csv")))
    (path / rows.name).write_text(rows.read_text().replace("lots", "250"))
    await until(lambda: len(list(path.glob("done/*.rejected-rows.csv"))) == 2)
    assert (await api.line(NUMBER))["spent"] == "3.50"
