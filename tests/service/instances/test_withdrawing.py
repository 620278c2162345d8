"""One instance checks whether a line's notices are still true, while another changes that line."""

import pytest

from storage.tables.outbox import notices
from tests.service.instances.steps import until_all_is_out
from tests.support.service import LINE


@pytest.mark.parametrize("moment", ["before", "after"])
async def test_a_bar_that_is_set_during_the_check_is_told(
    start, smsc, endpoint, monkeypatch, moment
):
    feeder, read_notices, moments = await start(smpp_url=None), notices.of_lines, [moment]

    async def bar_at(now):
        if moments == [now]:
            moments.clear()
            await feeder.spend(100)

    async def read_while_barring(db, numbers):
        await bar_at("before")
        found = await read_notices(db, numbers)
        await bar_at("after")
        return found

    await feeder.add_line(language="en")
    await feeder.spend(400)  # its warning waits for a link, and so it will be checked
    monkeypatch.setattr(notices, "of_lines", read_while_barring)
    await until_all_is_out(await start(**endpoint.settings))
    assert moments == []
    assert ["112" in text for text in smsc.phone(LINE).inbox] == [False, True]
