"""Two instances race for the same work."""

import asyncio
from random import Random

from storage.tables.events import events
from tests.service.instances.steps import NEXT_PERIOD, add_lines, count_rows, until_all_is_out
from tests.support.service import LINE, until


async def test_records_posted_to_both_count_once(pair):
    numbers = await add_lines(pair, 20)
    records = [pair[0].record(1, number) for number in numbers * 15]
    answers = await asyncio.gather(
        pair[0].post_usage(*records), pair[1].post_usage(*reversed(records))
    )
    assert [sum(a[count] for a in answers) for count in ("accepted", "duplicates")] == [300, 300]
    assert {(await pair[1].line(number))["spent"] for number in numbers} == {"15.00"}


async def test_one_id_on_two_lines_at_once_is_a_conflict_for_one(pair):
    numbers = await add_lines(pair, 2)
    for round_ in range(10):
        posts = (
            api.post_usage(api.record(1, number, id=f"same-{round_}"))
            for api, number in zip(pair, numbers, strict=True)
        )
        answers = await asyncio.gather(*posts)
        assert [each["code"] for answer in answers for each in answer["rejected"]] == ["conflict"]
    assert await count_rows(pair[0], "usage") == 10


async def test_a_line_created_at_both_is_activated_once(pair):
    await asyncio.gather(*(api.add_line() for api in pair))
    assert await pair[0].event_types() == ["service.activated"]


async def test_alerts_bars_and_new_periods_are_told_once_and_in_order(pair, smsc, endpoint):
    refusals = Random(1)
    endpoint.status_for = lambda event: 204 if refusals.random() > 0.05 else 500
    numbers = await add_lines(pair, 40)
    smsc.refuse_submits(15, 0x08)  # a system error: the first warnings have to be tried again
    for amount in (200, 50):
        await asyncio.gather(
            *(api.post_usage(*(api.record(amount, number) for number in numbers)) for api in pair)
        )
    await until_all_is_out(pair[0])  # or the new period would withdraw those that still wait
    await asyncio.gather(*(api.move_clock(NEXT_PERIOD) for api in pair))
    await until_all_is_out(pair[0])

    logged = await pair[0].events()
    for number in numbers:
        of_line = [event for event in logged if event["msisdn"] == number]
        kinds = ["service.activated", "alert.raised", "alert.raised", "bar.set", "bar.lifted"]
        assert [event["type"] for event in of_line] == kinds
        assert [event for event in endpoint.taken if event["msisdn"] == number] == of_line
        warned, barred, freed = smsc.phone(number).inbox
        assert ("80%" in warned, "112" in barred, "lifted" in freed) == (True, True, True)


async def test_the_cursor_does_not_pass_an_event_whose_commit_is_slow(pair, monkeypatch):
    slow, quick = pair
    await slow.add_line()
    (other,) = await add_lines(pair, 1)
    cursor = (await quick.events())[-1]["id"]
    append, is_written, may_commit = events.append, asyncio.Event(), asyncio.Event()

    async def append_and_linger(db, rows, **options):
        await append(db, rows, **options)
        if rows and rows[0][1] == LINE:
            is_written.set()
            await may_commit.wait()

    async def has_passed_or_waits():
        return second.done() or await count_rows(quick, "pg_locks", "NOT granted")

    monkeypatch.setattr(events, "append", append_and_linger)
    first = asyncio.create_task(slow.spend(400))
    await is_written.wait()
    second = asyncio.create_task(quick.spend(400, other))
    await until(has_passed_or_waits)
    seen_meanwhile = await quick.events(after=cursor)
    may_commit.set()
    await asyncio.gather(first, second)
    assert seen_meanwhile == []
    assert [event["msisdn"] for event in await quick.events(after=cursor)] == [LINE, other]


async def test_a_broadcast_ordered_at_both_reaches_each_line_once(pair, smsc):
    numbers = await add_lines(pair, 300, plan=None)
    order, key = {"kind": "service", "texts": {"en": "News"}}, {"Idempotency-Key": "k"}
    answers = await asyncio.gather(
        *(api.ok("POST", "/v1/broadcasts", order, headers=key) for api in pair)
    )
    assert answers[0]["id"] == answers[1]["id"]

    async def all_delivered():
        found = await pair[1].ok("GET", f"/v1/broadcasts/{answers[0]['id']}")
        return (found["state"], found["sent"], found["delivered"]) == ("done", 300, 300)

    await until(all_delivered)
    assert {len(smsc.phone(number).inbox) for number in numbers} == {1}
