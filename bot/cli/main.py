"""The entry point, and the list of commands. A command's code is loaded only when it is called."""

from collections.abc import Iterator, Mapping
from pkgutil import resolve_name
from typing import Any, cast

import click

# Each command's place under bot.cli, and its line in the help.
COMMANDS = {
    "backup": ("running.database:backup", "Back up the SQLite database, also while it is in use."),
    "broadcast": ("broadcasts:broadcast", "Send one text to many subscribers."),
    "check": ("running.check:check", "Check the settings, files and database, and try a bind."),
    "clock": ("running.clock:clock", "Tell whether the system clock is believed."),
    "compare": ("files.compare:compare", "Compare another system's spend and bars with ours."),
    "copy": ("running.database:copy", "Copy the SQLite database to PostgreSQL."),
    "demo": ("running.demo:demo", "Try the service with a simulated SMSC and sample lines."),
    "erase": ("lines.privacy:erase", "Erase everything stored about a number, for good."),
    "explain": ("lines.show:explain", "Tell why a line was alerted or barred."),
    "export": ("lines.privacy:export", "Print everything stored about a number, as JSON."),
    "feeds": ("files.feeds:feeds", "Write and try profiles for a billing system's own export."),
    "import": ("files.imports:import_group", "Load a file of subscribers or usage."),
    "lines": ("lines.listing:lines", "Print lines as CSV: all, the barred, or those of a plan."),
    "loads": ("files.loads:loads", "List loads of usage, and undo, release or discard one."),
    "migrate": ("running.database:migrate", "Bring the database to this release's schema."),
    "plans": ("lines.plans:plans", "List the plans: the built-in ones, and yours."),
    "reconcile": ("lines.reconcile:reconcile", "Compare the network's bars with ours."),
    "report": ("lines.report:report", "Count alerts, bars and fees by day and plan, as CSV."),
    "restore": ("running.restore:restore", "Bring back a backup, and make it safe to run on."),
    "serve": ("running.serve:serve", "Run the service."),
    "show": ("lines.show:show", "Show one line's state."),
    "simulate": ("files.simulate:simulate", "Replay a usage file against other plans and limits."),
    "subscription": (
        "lines.subscription:subscription",
        "Change a line's extra, lock, plan, number or owner, or end it.",
    ),
    "texts": ("texts:texts", "Export, preview and try out the wording."),
    "token": ("staff.api_tokens:token", "Manage API tokens."),
    "user": ("staff.users:user", "Manage the console's users."),
    "void": ("lines.void:void", "Void mis-rated usage records."),
    "webhook": ("webhooks:webhook", "Manage the endpoints that events are posted to."),
}


class _LoadedOnUse(Mapping[str, click.Command]):
    def __getitem__(self, name: str) -> click.Command:
        place, _ = COMMANDS[name]
        return cast(click.Command, resolve_name(f"bot.cli.{place}"))

    def __iter__(self) -> Iterator[str]:
        return iter(COMMANDS)

    def __len__(self) -> int:
        return len(COMMANDS)


class _Commands(click.Group):
    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([(name, COMMANDS[name][1]) for name in self.list_commands(ctx)])

    def invoke(self, ctx: click.Context) -> Any:
        from bot.cli.common import plain_errors

        with plain_errors():
            return super().invoke(ctx)


@click.group(
    cls=_Commands,
    commands=_LoadedOnUse(),
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(package_name="saldobot")
def main() -> None:
    """A spending-limit service for mobile operators, over SMS and USSD.

    Settings come from SALDOBOT_* environment variables. To try it out, run: saldobot demo
    """
