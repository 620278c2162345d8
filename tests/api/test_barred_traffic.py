"""A `bar.set` event lists the traffic that the bar stops."""

import pytest

from bot.limits.plan import TRAFFIC_KINDS
from tests.support.service import LINE

S = f"/v1/subscriptions/{LINE}"


async def refused(api, abroad):
    answers = {
        kind: await api.ok("GET", f"{S}/traffic/{kind}", params={"abroad": abroad})
        for kind in TRAFFIC_KINDS
    }
    return [kind for kind, answer in answers.items() if not answer["allowed"]]


@pytest.mark.parametrize("services", [[], ["package"]])
async def test_the_event_agrees_with_the_traffic_decisions(api, services):
    await api.add_line(services=services)
    await api.spend(600)
    told = (await api.events())[-1]["data"]
    assert {"call", "data"} <= set(told["traffic"]) and "incoming_call" in told["traffic_abroad"]
    assert told["traffic"] == await refused(api, "false")
    assert told["traffic_abroad"] == await refused(api, "true")

    await api.ok("PUT", f"{S}/plan", {"plan": "telia-saldosopimus", "limit": 500})
    (moved,) = [each["data"] for each in await api.events() if each["type"] == "plan.changed"]
    assert moved["traffic"] == await refused(api, "false") != told["traffic"]
    assert ("included" in moved["traffic"]) == (not services)
