from urllib.parse import quote

import pytest
from yarl import URL

from bot.actions.lines.usage import RecordUsage
from bot.values.instants import parse_instant
from storage.records import Usage
from tests.support.service import LINE, START, TOKEN

pytestmark = pytest.mark.both_databases

BAD_RECORDS = [
    ({"msisdn": "+358409999999"}, "unknown_number"),
    ({"msisdn": "12345"}, "invalid_number"),
    ({"msisdn": None}, "invalid_number"),
    ({"amount": "-0.01"}, "negative_amount"),
    ({"amount": "NaN"}, "invalid_amount"),
    ({"amount": float("nan")}, "invalid_amount"),
    ({"amount": float("inf")}, "invalid_amount"),
    ({"amount": "1000000.01"}, "invalid_amount"),
    ({"amount": "0.0000001"}, "invalid_amount"),
    ({"amount": True}, "invalid_amount"),
    ({"category": "pizza"}, "invalid_category"),
    ({"category": ["call"]}, "invalid_category"),
    ({"occurred_at": "2027-03-05T12:05:01+02:00"}, "in_future"),
    ({"occurred_at": "2026-09-06T11:59:59+02:00"}, "too_old"),
    ({"occurred_at": "2027-03-05T12:00:00"}, "invalid_time"),
    ({"id": ""}, "invalid_id"),
    ({"id": "a\0b"}, "invalid_id"),
    ({"id": "\ud800"}, "invalid_id"),
    ({"id": "x" * 257}, "invalid_id"),
    ({"replaces": ""}, "invalid_id"),
    ({"replaces": "nothing"}, "unknown_record"),
    ({"roaming": "no"}, "malformed"),
    ({"roming": True}, "malformed"),
    ({"\ud800": True}, "malformed"),
]


async def test_each_bad_record_is_rejected_alone_with_its_index_and_code(api):
    await api.add_line()
    bad = [api.record("1") | fault for fault, _ in BAD_RECORDS]
    answer = await api.post_usage(api.record("1"), *bad, "not a record", api.record("2"))

    expected = [*(code for _, code in BAD_RECORDS), "malformed"]
    assert [(each["index"], each["code"]) for each in answer["rejected"]] == [
        *enumerate(expected, 1)
    ]
    assert all(each["detail"] for each in answer["rejected"])
    assert (answer["accepted"], (await api.line())["spent"]) == (2, "3.00")


async def test_the_edges_of_what_is_taken(api):
    await api.add_line()
    answer = await api.post_usage(
        api.record("0.000001", occurred_at="2027-03-05T12:05:00+02:00"),
        api.record("1000000", occurred_at="2026-09-06T12:00:00+02:00"),
        api.record("-5", category="credit"),
        api.record(0, "040 123 4567", id=7),
    )
    assert (answer["accepted"], (await api.line())["spent"]) == (4, "0.000001")


async def test_json_numbers_are_read_exactly(api):
    await api.add_line()
    await api.post_usage(api.record(0.1), api.record(0.2), api.record(399.7))
    assert (await api.line())["spent"] == "400.00"
    assert (await api.events())[-1]["data"]["percent"] == 80


async def test_an_id_counts_once_and_other_content_under_it_is_a_conflict(api):
    await api.add_line()
    record = api.record("12.50")
    respelt = record | {
        "amount": 12.5,
        "msisdn": "0401234567",
        "occurred_at": "2027-03-05T10:00:00Z",
    }
    first = await api.post_usage(record, respelt, record | {"amount": "13"})
    second = await api.post_usage(record, record | {"roaming": True})

    assert (first["accepted"], first["duplicates"], second["duplicates"]) == (1, 1, 1)
    assert [each["code"] for each in first["rejected"] + second["rejected"]] == ["conflict"] * 2
    assert (await api.line())["spent"] == "12.50"


async def test_a_rejected_record_leaves_its_id_free(api):
    record = api.record("5")
    assert (await api.post_usage(record))["rejected"]
    await api.add_line()
    assert (await api.post_usage(record))["accepted"] == 1


async def test_indexes_hold_across_a_large_batch(api):
    await api.add_line()
    records = [api.record("-1" if index % 333 == 0 else "0.01") for index in range(1000)]
    answer = await api.post_usage(*records)
    assert [each["index"] for each in answer["rejected"]] == [0, 333, 666, 999]
    assert (await api.line())["spent"] == "9.96"


async def test_a_batch_over_the_limit_is_refused_whole(api):
    await api.add_line()
    status, problem = await api.request("POST", "/v1/usage", {"records": [api.record(1)] * 10_001})
    assert (status, problem["code"], (await api.line())["spent"]) == (
        413,
        "too_many_records",
        "0.00",
    )


async def test_voiding_lowers_spend_once_lifts_the_bar_and_keeps_the_id_used(api):
    await api.add_line()
    record = api.record("600", id="file 1/row 2")
    await api.post_usage(record, api.record("10"))
    for _ in range(2):
        await api.ok("DELETE", "/v1/usage/file%201%2Frow%202")
    assert (await api.post_usage(record))["duplicates"] == 1
    line = await api.line(LINE)
    assert (line["spent"], line["barred"]) == ("10.00", False)
    assert (await api.request("DELETE", "/v1/usage/other"))[0] == 404


async def test_a_record_can_be_voided_whatever_its_id_holds(api):
    await api.add_line()
    ids = [
        "{6F9619FF-8B86}",
        "}{",
        "a%2Fb",
        "%",
        "%25",
        "/",
        "a?b#c",
        "+ ;ä€😀",
        "\\",
        ".",
        "..",
        " ",
    ]
    await api.post_usage(*(api.record(1, id=each) for each in ids))
    ids.append("from\na\u00a0file")
    await api.ledger.submit(RecordUsage([Usage(ids[-1], LINE, 1, "sms", parse_instant(START))], ""))
    assert not (await api.ok("DELETE", "/v1/usage/%25?dry_run=true"))["voided"]
    assert (await api.line())["spent"] == "12.000001"
    await api.spend(1, id="feed/7/2")
    await api.ok("DELETE", "/v1/usage/feed/7/2")
    for each in ids:
        url = URL(f"{api.url}/v1/usage/{quote(each, safe='')}", encoded=True)
        async with api.http.delete(url, headers={"Authorization": f"Bearer {TOKEN}"}) as answer:
            assert (answer.status, (await answer.json())["id"]) == (200, each)
    assert (await api.line())["spent"] == "0.00"
