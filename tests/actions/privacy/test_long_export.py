"""A line with many records is exported whole, without being held in memory."""

import asyncio
import json
import tracemalloc

import pytest

from bot.actions.privacy import export
from bot.api.routes.privacy import Export, open_export
from tests.support.service import LINE


@pytest.mark.both_databases
async def test_an_export_takes_less_memory_than_its_own_size(api, monkeypatch):
    monkeypatch.setattr("bot.actions.privacy.export._BYTES_IN_MEMORY", 1000)
    await api.add_line()
    ids = [f'{index}-ä"{"x" * 100}' for index in range(6001)]
    await api.post_usage(*(api.record("0.01", id=each) for each in ids))
    whole = Export.model_validate(await api.ok("GET", f"/v1/subscriptions/{LINE}/export"))
    assert [record["id"] for record in whole.data["records"]] == ids

    tracemalloc.start()
    try:
        document = await open_export(api.ledger, LINE, "test")
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    with document:
        written = document.read()
    assert json.loads(written)["data"]["records"] == whole.data["records"]
    assert peak < len(written)


async def test_other_work_gets_its_turn_between_every_few_rows(api, monkeypatch):
    await api.add_line()
    await api.post_usage(*(api.record("0.01") for _ in range(600)))
    rows_per_turn, readable = [0], export._readable

    def counted(*arguments):
        rows_per_turn[-1] += 1
        return readable(*arguments)

    monkeypatch.setattr(export, "_readable", counted)
    exporting = asyncio.create_task(open_export(api.ledger, LINE, "test"))
    while not exporting.done():
        rows_per_turn.append(0)
        await asyncio.sleep(0)
    exporting.result().close()
    assert (sum(rows_per_turn) > 600, max(rows_per_turn)) == (True, 20)
