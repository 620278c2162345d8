"""Loads through the running service: the brake, dry runs, undo and re-rating."""

import json

import pytest

from bot.actions.loads import undo
from bot.actions.staff.api_tokens import IssueToken
from tests.support.service import LINE, START, call_command, until

LINES = [f"+35840700000{n}" for n in range(4)]
NOTHING = {"alerts": 0, "bars": 0, "lifted": 0, "stops": 0}


def usage_file(amount, lines=LINES, each=1):
    rows = (
        f"{n}-{k},{number},{amount},call,{START}\n"
        for k in range(each)
        for n, number in enumerate(lines)
    )
    return "id,msisdn,amount,category,occurred_at\n" + "".join(rows)


async def run_import(settings, content, *options, kind="usage"):
    status, output, errors = await call_command(
        settings, "import", kind, "-", "--json", *options, stdin=content
    )
    return status, json.loads(output), errors


async def send(api, load, *records, **more):
    return await api.ok("POST", "/v1/usage", {"records": records, "load": load} | more)


async def rerate(api, load, amount, record_id="r1", **fields):
    return await send(api, load, api.record(amount, id=record_id, **fields), same_id="replace")


async def undo_load(api, load_id, query=""):
    return (await api.ok("POST", f"/v1/loads/{load_id}/undo{query}"))["undo"]


async def spent(api, number=LINE):
    return (await api.line(number))["spent"]


async def reaches(api, load_id, state):
    async def look():
        status, load = await api.request("GET", f"/v1/loads/{load_id}")
        return status == 200 and load["state"] == state and load

    return await until(look)


def part(whole, like):
    return {name: whole[name] for name in like}


@pytest.fixture
async def watching(start, tmp_path):
    (folder := tmp_path / "in").mkdir()
    api = await start(watch_dir=folder, watch_quiet_s=0.02, brake_lines=3)
    for number in LINES:
        await api.add_line(number, language="en")
    return api, folder


@pytest.mark.both_databases
async def test_cents_are_held_released_and_undone_and_the_mended_file_loads(watching, caplog):
    api, folder = watching
    (folder / "day.csv").write_text(usage_file(1500))
    held = await reaches(api, 1, "held")
    assert (held["bars"], held["name"], held["feed"]) == (4, "day.csv", "files")
    assert held["examples"][0]["spent"] == "1500.00" and await spent(api, LINES[0]) == "0.00"
    await until(lambda: list(folder.glob("held/*day.csv")) and "is held as load 1" in caplog.text)
    async with api.http.get(
        api.url + "/metrics", headers={"Authorization": "Bearer test-api-token"}
    ) as answer:
        assert 'saldobot_loads{state="held"} 1.0' in await answer.text()
    assert (await api.request("POST", "/v1/loads/1/undo"))[1]["code"] == "nothing_stored"

    await api.ok("POST", "/v1/loads/1/release")
    assert (await reaches(api, 1, "done"))["bars"] == 4
    assert (await api.line(LINES[0]))["barred"]

    foreseen = await undo_load(api, 1, "?dry_run=true")
    assert (await api.line(LINES[0]))["barred"] and len(foreseen["examples"]) == 4
    assert await undo_load(api, 1) == foreseen | {"examples": []}
    assert (foreseen["records"], foreseen["lifted"]) == (4, 4)
    assert "our mistake" in (await api.timeline(LINES[0], "text"))[-1]["summary"]

    (folder / "day.csv").write_text(usage_file(15))
    assert (await reaches(api, 2, "done"))["accepted"] == 4
    await undo_load(api, 1)  # a repeat leaves the new records with the same ids alone
    assert await spent(api, LINES[0]) == "15.00"
    records = [entry["data"] for entry in await api.timeline(LINES[0], "record")]
    assert [(r["id"], r["load"], r["undone"]) for r in records] == [
        ("0-0", 1, True),
        ("0-0", 2, False),
    ]
    exported = (await api.ok("GET", f"/v1/subscriptions/{LINES[0]}/export"))["data"]["records"]
    assert [(r["id"], r["undone_at"]) for r in exported] == [("0-0", START), ("0-0", None)]


async def test_later_files_pass_a_held_one_which_can_be_discarded(watching, settings):
    api, folder = watching
    (folder / "bad.csv").write_text(usage_file(1500))
    await reaches(api, 1, "held")
    (folder / "good.csv").write_text(usage_file(1500, LINES[:3]))  # exactly what the brake allows
    await reaches(api, 2, "done")
    (folder / "junk.csv").write_text("nothing\nhere\n")
    assert "no column" in (await reaches(api, 3, "failed"))["note"]
    assert (await call_command(settings, "loads", "discard", 1))[0] == 0
    await until(lambda: list(folder.glob("failed/*bad.csv")))
    assert (await api.request("POST", "/v1/loads/1/release"))[0] == 409
    listed = json.loads((await call_command(settings, "loads", "list", "--json"))[1])
    assert [load["state"] for load in listed] == ["failed", "done", "discarded"]
    lines = (await call_command(settings, "loads", "show", 2, "--lines"))[1].splitlines()
    assert lines == ["msisdn,alerted,barred,stopped", *(f"{n},true,true,false" for n in LINES[:3])]


async def test_a_file_that_grows_after_its_undo_does_not_come_back(watching):
    api, folder = watching
    (folder / "day.csv").write_text(usage_file(5))
    await reaches(api, 1, "done")
    (done,) = await until(lambda: list(folder.glob("done/*day.csv")))
    await undo_load(api, 1)
    done.write_text(usage_file(5, each=2))
    await until(lambda: list(folder.glob("failed/*day.csv")))
    assert await spent(api, LINES[0]) == "0.00"


@pytest.mark.both_databases
async def test_a_dry_run_adds_up_a_line_across_the_file_and_the_brake_yields_to_force(
    api, settings
):
    for number in LINES:
        await api.add_line(number)
    content, braked = usage_file(5, each=101), settings | {"brake_lines": 1}
    _, foreseen, _ = await run_import(braked, content, "--dry-run")
    expected = NOTHING | {"alerts": 4, "bars": 4, "accepted": 404}
    assert part(foreseen, expected) == expected and foreseen["load"] is None
    assert part(foreseen["examples"][0], ["spent_before", "spent"]) == {
        "spent_before": "0.00",
        "spent": "505.00",
    }

    status, held, errors = await run_import(braked, content)
    assert (status, held["held"], held["load"]) == (1, True, 1) and "--force" in errors
    assert await spent(api, LINES[0]) == "0.00"
    await run_import(braked, usage_file(1, lines=[LINE]))  # another file under the same name
    assert (await api.ok("GET", "/v1/loads/1"))["state"] == "held"
    status, loaded, _ = await run_import(braked, content, "--force")
    assert (status, loaded) == (0, foreseen | {"load": 3, "held": False, "examples": []})
    assert (await api.ok("GET", "/v1/loads/1"))["state"] == "discarded"


async def test_the_brake_holds_a_subscriber_file_that_ends_too_many_lines(api, settings):
    for number in LINES:
        await api.add_line(number)
    content = "msisdn,status\n" + "".join(f"{number},ended\n" for number in LINES)
    status, held, _ = await run_import(settings | {"brake_lines": 3}, content, kind="subscribers")
    assert (status, held["held"], held["ended"], held["load"]) == (1, True, 4, None)
    assert await spent(api, LINES[0]) == "0.00"
    listed = {"state": "held", "feed": "subscribers", "ended": 4}
    assert part(await api.ok("GET", "/v1/loads/1"), listed) == listed
    await run_import(settings, content, "--force", kind="subscribers")
    assert (await api.ok("GET", "/v1/loads/1"))["state"] == "discarded"


@pytest.mark.both_databases
async def test_the_same_id_corrects_its_latest_version_and_old_content_is_a_duplicate(api):
    await api.add_line()
    await api.add_line(LINES[0])
    for load, amount, barred in (("a", 600, True), ("b", 60, False), ("c", 70, False)):
        assert (await rerate(api, load, amount))["accepted"] == 1
        assert (await api.line())["barred"] is barred
    assert (await rerate(api, "d", 600))["duplicates"] == 1
    assert (await api.post_usage(api.record(60, id="r1")))["duplicates"] == 1
    assert (await api.post_usage(api.record(61, id="r1")))["rejected"][0]["code"] == "conflict"
    assert (await rerate(api, "d", 5, number=LINES[0]))["rejected"][0]["code"] == "conflict"
    assert await spent(api) == "70.00"

    await undo_load(api, 3)
    assert await spent(api) == "60.00"
    await api.spend(50, id="fix", replaces="r1")
    await rerate(api, "e", 40)
    assert await spent(api) == "40.00"
    await api.ok("DELETE", "/v1/usage/r1")
    assert await spent(api) == "0.00"


async def test_a_replaced_record_is_left_alone_and_does_not_return_after_both_undos(api):
    await api.add_line()
    await api.spend(10, id="r1")
    await rerate(api, "a", 600)
    await rerate(api, "b", 60)
    assert part(await undo_load(api, 1), ["records", "left_alone"]) == {
        "records": 0,
        "left_alone": 1,
    }
    assert await spent(api) == "60.00"
    assert (await undo_load(api, 2))["restored"] == 1
    assert await spent(api) == "10.00"


async def test_an_original_that_was_void_before_the_load_stays_void(api):
    await api.add_line()
    await api.spend(10, id="r1")
    await api.ok("DELETE", "/v1/usage/r1")
    await send(api, "a", api.record(20, replaces="r1"))
    await undo_load(api, 1)
    assert await spent(api) == "0.00"


async def test_batches_are_one_load_by_token_and_name_until_it_is_undone(api):
    await api.add_line()
    token = await api.ledger.submit(IssueToken("billing", ["usage"], "test"))
    body = {"records": [api.record(1)], "load": "night"}
    ids = [(await send(api, "night", api.record(1), {"id": "bad"}))["load"] for _ in range(2)]
    assert (*ids, (await api.ok("POST", "/v1/usage", body, token=token))["load"]) == (1, 1, 2)
    found = (await api.ok("GET", "/v1/loads"))["loads"]
    assert [(each["feed"], each["accepted"], each["rejected"]) for each in found] == [
        ("billing", 1, 0),
        ("api", 2, 2),
    ]
    await undo_load(api, 1)
    assert (await send(api, "night", api.record(1)))["load"] == 3
    assert "load" not in await api.post_usage(api.record(1))
    foreseen = await api.ok(
        "POST",
        "/v1/usage?dry_run=true",
        body | {"records": [api.record(2)] * 2 + [api.record(1.7) for _ in range(300)]},
    )
    assert (foreseen["accepted"], foreseen["duplicates"], foreseen["bars"]) == (301, 1, 1)
    assert await spent(api) == "3.00" and len((await api.ok("GET", "/v1/loads"))["loads"]) == 3


@pytest.mark.both_databases
async def test_an_undo_that_was_cut_off_in_a_line_is_finished_and_judges_it_once(
    start, monkeypatch
):
    monkeypatch.setattr(undo, "_MOST_OF_ONE_LINE", 2)
    api = await start(caps="eu-roaming-data")
    await api.add_line(language="en")
    await api.spend(600, id="r1")
    # Taken back newest first, these pass through states that would bar the line, and then free it.
    await send(api, "a", *(api.record(30, category="data", roaming=True) for _ in range(5)))
    await send(api, "a", api.record(1, replaces="r1"), api.record(1), api.record(1))
    before = len(await api.events())
    load = await api.ledger.submit(undo.BeginUndo(1, "test"))
    async for step in undo._steps(api.ledger, load, "test"):
        if not step.is_last_part:
            await api.ledger.submit(undo._StoredStep(step))
    assert (await api.request("POST", "/v1/usage", {"records": []}))[0] == 200
    assert len(await api.events()) == before

    monkeypatch.setattr(undo, "_ABANDONED_AFTER", 0)  # the service takes over
    assert (await reaches(api, 1, "undone"))["undo"]["records"] == 8
    assert (await api.event_types())[before:] == ["alert.raised", "bar.set", "cap.resumed"]
    assert await spent(api) == "600.00"
    assert "our mistake" in (await api.timeline(kind="text"))[-1]["summary"]


async def test_a_large_undo_goes_on_in_the_background_and_follows_a_renumbered_line(
    api, monkeypatch
):
    monkeypatch.setattr(undo, "_MOST_AT_ONCE", 1)
    for number in (LINE, *LINES[1:3]):
        await api.add_line(number)
    await send(api, "a", *(api.record(600, number) for number in (LINE, *LINES[1:3])))
    await api.ok("POST", f"/v1/subscriptions/{LINE}/renumber", {"msisdn": LINES[0]})
    await api.ok("DELETE", f"/v1/subscriptions/{LINES[1]}")
    await api.add_line(LINES[1])
    await api.spend(7, LINES[1])
    await api.ok("POST", f"/v1/subscriptions/{LINES[2]}/erase")
    assert (await api.request("POST", "/v1/loads/1/undo"))[0] == 202
    assert (await reaches(api, 1, "undone"))["undo"]["records"] == 2
    assert (await spent(api, LINES[0]), await spent(api, LINES[1])) == ("0.00", "7.00")


async def test_a_reloaded_record_that_never_counted_says_why_and_what_to_do(api, settings):
    await api.add_line(plan=None)
    await run_import(settings, content := usage_file(5, [LINE]))
    await api.add_line()
    _, again, told = await run_import(settings, content)
    assert (again["duplicates"], again["never_counted"]) == (1, {"no_service": 1})
    assert "no spending limit" in told and "saldobot loads undo 1" in told
    assert "1 record taken back" in (await call_command(settings, "loads", "undo", 1))[1]
    await run_import(settings, content)
    assert await spent(api) == "5.00"


async def test_a_profile_can_ask_for_re_rating_also_of_an_id_that_lost_its_zeros(
    api, settings, tmp_path
):
    await api.add_line()
    (profile := tmp_path / "acme.toml").write_text(
        'same_id = "replace"\n[fields]\nid = "{n}"\nmsisdn = "{a}"\namount = "{sum}"\n'
        f'category = "call"\noccurred_at = "{START}"\n'
    )
    for row in (f"007,{LINE},600", f"7,{LINE},60"):
        await run_import(settings, f"n,a,sum\n{row}\n", "--profile", profile)
    assert await spent(api) == "60.00"
    assert (await api.ok("GET", "/v1/loads/2"))["feed"] == "acme"
    refused = await run_import(
        settings, f"n,a,sum\n007,{LINE},1\n", "--profile", profile, "--same-id", "reject"
    )
    assert refused[1]["rejected"] == 1
