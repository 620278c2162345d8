"""A line with many records is exported whole, without being held in memory."""

import json
import tracemalloc

import pytest

from bot.api.routes.privacy import Export, open_export
from tests.support.service import LINE


@pytest.mark.both_databases
async def test_an_export_takes_less_memory_than_its_own_size(api, monkeypatch):
    monkeypatch.setattr("bot.actions.privacy.export._BYTES_IN_MEMORY", 1000)
    await api.add_line()
    ids = [f'{index}-ä"{"x" * 100}' for index in range(6001)]
    await api.post_usage(*(api.record("0.01", id=each) for each in ids))
    export = Export.model_validate(await api.ok("GET", f"/v1/subscriptions/{LINE}/export"))
    assert [record["id"] for record in export.data["records"]] == ids

    tracemalloc.start()
    try:
        document = await open_export(api.ledger, LINE, "test")
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    with document:
        written = document.read()
    assert json.loads(written)["data"]["records"] == export.data["records"]
    assert peak < len(written)
