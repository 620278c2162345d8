"""The entry point, and the list of commands."""

from typing import Any

import click

from bot.cli.broadcasts import broadcast
from bot.cli.files.imports import import_group
from bot.cli.files.simulate import simulate
from bot.cli.frame import plain_errors
from bot.cli.lines.plans import plans
from bot.cli.lines.privacy import erase, export
from bot.cli.lines.show import explain, show
from bot.cli.running.check import check
from bot.cli.running.database import backup, copy
from bot.cli.running.demo import demo
from bot.cli.running.serve import serve
from bot.cli.staff.api_tokens import token
from bot.cli.staff.users import user


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        with plain_errors():
            return super().invoke(ctx)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="saldobot")
def main() -> None:
    """A spending-limit service for mobile operators, over SMS and USSD.

    Settings come from SALDOBOT_* environment variables. To try it out, run: saldobot demo
    """


main.add_command(demo)
main.add_command(serve)
main.add_command(import_group)
main.add_command(simulate)
main.add_command(check)
main.add_command(broadcast)
main.add_command(show)
main.add_command(explain)
main.add_command(user)
main.add_command(token)
main.add_command(plans)
main.add_command(backup)
main.add_command(copy)
main.add_command(export)
main.add_command(erase)
