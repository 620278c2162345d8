"""`saldobot restore`: brings back a backup, and makes it safe to run the service on."""

import asyncio
import os
from pathlib import Path

import click
from pydantic import SecretStr

from bot.actions.clock import accept_clock
from bot.actions.recovery import Recover, Recovered
from bot.cli.common import WrongCall, actor
from bot.config.logs import start_logging
from bot.config.settings import Settings, load_settings
from bot.ledger.opening import open_ledger
from storage.engine.database import StorageError
from storage.upkeep.opening import require_postgres_extra, sqlite_path
from storage.upkeep.restore import put_in_place, staged

_POSTGRES_DUMP = b"PGDMP"


@click.command()
@click.argument(
    "file", required=False, type=click.Path(path_type=Path, exists=True, dir_okay=False)
)
@click.option("--in-place", is_flag=True, help="The SQLite file was put back by other means.")
def restore(file: Path | None, in_place: bool) -> None:
    """Put the backup FILE in the SQLite database's place, and make it safe to run on.

    Stop the service first. The database that is replaced is kept in a folder beside it.
    On PostgreSQL, run pg_restore and then this command without FILE.

    New events then get ids that no receiver has seen, unfinished broadcasts are paused, and the
    console's users are signed out.
    """
    settings = load_settings()
    start_logging(settings)
    url = settings.database_url.get_secret_value()
    live = sqlite_path(url)
    if file and not live:
        raise WrongCall("on PostgreSQL, load FILE with pg_restore and then run: saldobot restore")
    if live and bool(file) == in_place:
        raise WrongCall("give either the backup's FILE or --in-place")
    if file and live:
        recovered = _restore_file(settings, file, Path(os.path.realpath(live)))
    else:
        if not live:
            asyncio.run(_require_data(url))
        recovered = asyncio.run(_recover(settings))
    _report(recovered)


def _restore_file(settings: Settings, file: Path, live: Path) -> Recovered:
    with file.open("rb") as opened:
        if opened.read(len(_POSTGRES_DUMP)) == _POSTGRES_DUMP:
            raise WrongCall(
                f"{file} is from pg_dump, but SALDOBOT_DATABASE_URL names a SQLite file"
            )
    with staged(file, live) as copy:
        on_copy = settings.model_copy(update={"database_url": SecretStr(f"sqlite:///{copy}")})
        recovered = asyncio.run(_recover(on_copy))
        kept = put_in_place(copy, live)
    click.echo(f"Restored {file} to {live}.")
    if kept:
        click.echo(f"The replaced database is in {kept}; delete it once you no longer need it.")
    return recovered


async def _require_data(url: str) -> None:
    require_postgres_extra()
    from storage.engine.postgres_hosts import Hosts
    from storage.upkeep.postgres_survey import survey

    if (await survey(Hosts(url))).revision is None:
        raise StorageError("the database is empty; load the backup with pg_restore first")


async def _recover(settings: Settings) -> Recovered:
    async with open_ledger(settings, create=False) as ledger:
        if ledger.clock_skew and ledger.clock_skew.may_be_downtime:  # the backup is old
            await accept_clock(ledger, actor())
        return await ledger.submit(Recover(actor()))


def _report(recovered: Recovered) -> None:
    click.echo(f"Event ids go on from {recovered.next_event_id}. Console users are signed out.")
    if paused := ", ".join(map(str, recovered.paused_broadcasts)):
        click.echo(f"Paused broadcasts, to resume or cancel with saldobot broadcast: {paused}")
    if names := ", ".join(recovered.endpoints):
        click.echo(f"Webhook endpoints, with the secrets that they had at the backup: {names}")
    click.echo(
        "What happened after the backup is gone. Load the files since then; repeat later changes, "
        "erasures and revocations; then run saldobot reconcile."
    )
