"""`saldobot demo`: runs the service with a simulated SMSC, sample lines and a test clock."""

import asyncio
import sys

import click

from bot.cli.running.serve import stop_on_signals
from bot.console.frame.request_context import url
from bot.demo.phone_page import USER, DemoConsole
from bot.demo.samples import load_samples
from bot.demo.simulation import run_demo
from bot.demo.terminal import Terminal


@click.command()
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    default=8080,
    envvar="PORT",
    show_default=True,
    help="For the console and the API. If it is taken, a free one is used.",
)
@click.option(
    "--wait", is_flag=True, help="Skip the tour and keep running, even without a terminal."
)
def demo(port: int, wait: bool) -> None:
    """Try the service with a simulated SMSC, sample lines and a test clock.

    In a terminal you text as a phone, add usage and move the clock. Without one it plays a short
    tour and exits. It reads no settings, and keeps nothing afterwards.
    """
    asyncio.run(_run(port, wait))


async def _run(port: int, wait: bool) -> None:
    stopping = stop_on_signals()
    console = DemoConsole()
    async with run_demo(port, console.mount) as (world, service):
        await asyncio.gather(load_samples(world), console.add_user())
        api_token = service.ledger.context.settings.api_token
        assert api_token
        click.secho("saldobot demo: the real service, bound to a simulated SMSC", bold=True)
        click.echo(f"Console  {service.url}{url('/')}, as {USER}, password {console.password}")
        click.echo(f"Sign in  {click.style(service.url + console.link, bold=True)} (works once)")
        click.echo(f"API      {service.url}/openapi.json, token {api_token.get_secret_value()}")

        terminal = Terminal(world)
        tasks: list[asyncio.Task[object]] = [asyncio.create_task(stopping.wait())]
        if sys.stdin and sys.stdin.isatty():
            tasks.append(asyncio.create_task(terminal.converse()))
        elif not wait:
            tasks.append(asyncio.create_task(terminal.tour()))
        done, pending = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        for task in pending:
            task.cancel()
        for task in done:
            task.result()
