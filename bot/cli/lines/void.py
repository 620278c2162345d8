"""`saldobot void`: cancels usage records that billing rated wrongly."""

import click

from bot.actions.lines.corrections import Voided, VoidUsage
from bot.cli.common import actor, printable, with_ledger
from bot.ledger.ledger import Ledger
from bot.ledger.request import NotFound
from bot.values.money import format_amount


@click.command()
@click.argument("ids", nargs=-1, required=True, metavar="ID...")
@click.option("--dry-run", is_flag=True, help="Only tell what voiding each, alone, would do.")
def void(ids: tuple[str, ...], dry_run: bool) -> None:
    """Void mis-rated usage records. Below the limit a bar lifts, and the ids stay used.

    To put a correction in a record's place, import it with the column replaces instead.
    Exits with 1 if an id is unknown; the others are voided all the same.
    """

    async def void_each(ledger: Ledger) -> bool:
        run, is_whole = ledger.dry_run if dry_run else ledger.submit, True
        for record_id in ids:
            try:  # an argument may hold invalid UTF-8; escaped, it simply matches no record
                voided = await run(
                    VoidUsage(record_id.encode(errors="backslashreplace").decode(), actor())
                )
            except NotFound as unknown:
                is_whole = False
                click.echo(f"{printable(record_id)}: {unknown.detail}", err=True)
            else:
                click.echo(printable(f"{record_id}: {_outcome(voided, dry_run)}"))
        return is_whole

    if not with_ledger(void_each):
        raise SystemExit(1)


def _outcome(voided: Voided, dry_run: bool) -> str:
    record, account = voided
    if record.replaced_by:
        return f"already replaced by {record.replaced_by}, which this leaves alone"
    if record.voided_at is not None:
        return "already voided"
    done = f"{format_amount(record.amount_micros)} € {'would be ' if dry_run else ''}voided"
    if account is None:
        return f"{done}; its subscription has ended"
    line = account.line
    state = f"{format_amount(line.spent_micros)} € spent, {'' if line.barred else 'not '}barred"
    return f"{done}, leaving {line.msisdn} at {state}"
