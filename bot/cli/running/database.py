"""`saldobot backup`, `copy` and `migrate`: the commands that look after the database."""

import asyncio
from pathlib import Path

import click

from bot.cli.common import WrongCall
from bot.config.logs import start_logging
from bot.config.settings import load_settings
from storage.upkeep.backup import back_up
from storage.upkeep.opening import (
    POSTGRES_SCHEMES,
    open_database,
    require_postgres_extra,
    sqlite_path,
)
from storage.upkeep.revisions import REVISIONS


def _sqlite_file(otherwise: str) -> Path:
    if path := sqlite_path(load_settings().database_url.get_secret_value()):
        return path
    raise WrongCall(f"SALDOBOT_DATABASE_URL names a PostgreSQL database; {otherwise}")


@click.command()
@click.argument("file", type=click.Path(path_type=Path, dir_okay=False, readable=False))
def backup(file: Path) -> None:
    """Back up the SQLite database to FILE, also while the service runs.

    An older FILE is replaced only once the new one is whole, checked and on disk. Bring it back
    with saldobot restore: merely putting FILE in the database's place would reuse event ids.
    """
    live = _sqlite_file("back it up with pg_dump --format=custom --file FILE")
    if str(file) == "-":
        raise WrongCall("a backup goes to a file, not to standard output")
    back_up(live, file)
    click.echo(f"Backed up {live} to {file} ({file.stat().st_size / 1e6:.1f} MB).")


@click.command()
@click.argument("url")
def copy(url: str) -> None:
    """Copy the SQLite database whole to the empty PostgreSQL database at URL.

    Stop the service first. URL is postgresql://user@host/database; give a password in PGPASSWORD
    or ~/.pgpass, where other users cannot see it. If the copy fails, no row is kept.
    """
    if not url.startswith(POSTGRES_SCHEMES):
        raise WrongCall("URL must be postgresql://user@host/database")
    source = _sqlite_file("set it to the SQLite database to copy from")
    require_postgres_extra()
    from storage.upkeep.copying import copy_database

    for table, rows in asyncio.run(copy_database(source, url)).items():
        click.echo(f"{table:<24}{rows:>12}")
    click.echo("Copied and counted. Now set SALDOBOT_DATABASE_URL to the new database.")


@click.command()
def migrate() -> None:
    """Create the database, or bring it to this release's schema, and do nothing else.

    Other commands do this first, except backup and check. Run it by itself to time an upgrade, or
    as a role that may change tables when the service's own may not. It is safe to interrupt.
    """
    settings = load_settings()
    start_logging(settings)

    async def open_and_close() -> None:
        await (await open_database(settings.database_url.get_secret_value())).close()

    asyncio.run(open_and_close())
    click.echo(f"The database has schema {REVISIONS[-1]}.")
