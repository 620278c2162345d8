"""HTTP USSD gateways that differ from the common form."""

import pytest

from bot.actions.conversation import ussd
from tests.support.service import USSD_TOKEN

FIELDS = "sessionId=session,phoneNumber=msisdn,text=input"


async def call(api, how, text, token=USSD_TOKEN, **fields):
    given = {"session": 7, "msisdn": 358401234567, "input": text} | fields
    method = "GET" if how == "params" else "POST"
    async with api.http.request(method, f"{api.url}/ussd/{token}", **{how: given}) as answer:
        return await answer.text()


async def test_fields_of_other_names_come_in_a_query_a_form_or_json(start):
    api = await start(ussd_http_fields=FIELDS)
    await api.add_line(plan=None)
    assert (await call(api, "params", "")).startswith("CON ")
    assert (await call(api, "json", 2, serviceCode=None)).startswith("CON ")
    assert (await call(api, "data", "2*2")).startswith("END ")
    assert (await api.line())["limit"] == "1000.00"

    await api.add_line("+46701234567", language="en")
    assert "used" in await call(api, "json", "1", msisdn=46701234567)
    assert "unauthorized" in await call(api, "params", "", token="wrong")
    assert "msisdn" in await call(api, "json", "", msisdn=None)
    assert "input" in await call(api, "json", [1])


@pytest.mark.parametrize("dialled", ["", "*100#"])
async def test_with_only_the_latest_input_the_same_is_a_repeat_only_at_once(
    start, monkeypatch, dialled
):
    api = await start(ussd_http_fields=FIELDS, ussd_http_input="latest")
    await api.add_line(plan=None)
    monkeypatch.setattr(ussd, "REPEAT_WITHIN", 10**9)
    menu, limits, again = [await call(api, "json", text) for text in (dialled, "2", "2")]
    assert (again, (await api.line())["plan"]) == (limits, None)
    monkeypatch.setattr(ussd, "REPEAT_WITHIN", 0)
    assert (await call(api, "json", "2")).startswith("END ")
    assert (await api.line())["limit"] == "1000.00"
    assert (await call(api, "json", dialled))[:12] == menu[:12]
