import json

from bot.actions.webhooks.managing import AddEndpoint
from bot.actions.webhooks.status import list_endpoints
from tests.support.service import LINE, call_command, until

OTHER = "+358501112223"


async def bar(api, number=LINE):
    """Leaves four events: the activation, both alerts and the bar."""
    await api.add_line(number)
    await api.spend(400, number)
    await api.spend(100, number)


async def add(api, name, endpoint, types=None):
    endpoint.secret = await api.ledger.submit(AddEndpoint(name, endpoint.url, types, "test"))


async def webhook(settings, *arguments):
    status, output, errors = await call_command(settings, "webhook", *arguments)
    assert status == 0, errors
    return output.strip()


async def listed(settings):
    return {each["name"]: each for each in json.loads(await webhook(settings, "list", "--json"))}


async def standing(api, name):
    return next(each for each in await list_endpoints(api.ledger) if each.name == name)


async def until_failing(api, name):
    async def last_error():
        return (await standing(api, name)).last_error

    return await until(last_error)


async def until_empty(api, name):
    async def is_empty():
        return not (await standing(api, name)).waiting

    await until(is_empty)


def types(events):
    return [event["type"] for event in events]
