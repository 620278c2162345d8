"""A command loads only what it uses."""

import subprocess
import sys

import click
import pytest

from bot.cli.main import COMMANDS, main
from tests.support.service import call_command, environment

_LOADED = """
import sys
from bot.cli.main import main
main(sys.argv[1:], standalone_mode=False)
print(*sys.modules)
"""


@pytest.mark.parametrize(
    ("arguments", "unused"),
    [
        ("--version", {"asyncio", "pydantic", "sqlalchemy"}),
        ("--help", {"asyncio", "pydantic", "sqlalchemy"}),
        ("show --help", {"aiohttp", "jinja2", "openpyxl", "rich"}),
    ],
)
def test_what_a_command_does_not_use_is_not_imported(arguments, unused):
    command = [sys.executable, "-c", _LOADED, *arguments.split()]
    loaded = set(subprocess.check_output(command, text=True).splitlines()[-1].split())
    assert "click" in loaded
    assert unused & loaded == set()


@pytest.mark.both_databases
async def test_the_tools_of_an_upgrade_are_not_imported_for_a_current_database(settings):
    assert (await call_command(settings, "migrate"))[0] == 0
    command = [sys.executable, "-c", _LOADED, "token", "list"]
    loaded = set(subprocess.check_output(command, text=True, env=environment(settings)).split())
    assert "storage.upkeep.revisions" in loaded
    assert {"alembic", "sqlalchemy.ext.asyncio"} & loaded == set()


@pytest.mark.parametrize("name", COMMANDS)
def test_every_listed_command_is_found_under_its_name(name):
    assert main.get_command(click.Context(main), name).name == name
