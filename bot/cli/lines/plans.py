"""`saldobot plans`."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from textwrap import fill

import click

from bot.cli.frame import printable
from bot.config.plan_tables import Table, markdown, tables
from bot.config.settings import load_settings
from bot.ledger.context import Context

_WIDTH = 80
_INDENT = 34


@click.command()
@click.option("--markdown", "in_markdown", is_flag=True, help="Print tables, side by side.")
def plans(in_markdown: bool) -> None:
    """List the plans: the built-in ones, and yours from SALDOBOT_PLANS_DIR.

    "Ours" marks a value that does not come from the published terms.
    """
    rules = Context.of(load_settings()).rules
    terms, *traffic = tables(rules.plans.values(), rules.default_plan)
    if in_markdown:
        click.echo("\n".join(map(markdown, (terms, *traffic))), nl=False)
        return
    for name in terms.columns:
        click.secho(f"{name} (default)" if name == rules.default_plan else name, bold=True)
        click.echo("\n".join(_describe(name, terms, traffic)) + "\n")


def _describe(name: str, terms: Table, traffic: Sequence[Table]) -> Iterator[str]:
    for label, text in terms.column(name).items():
        yield _entry(label, text)
    for table in traffic:
        kinds_by_answer = defaultdict(list)
        for kind, cell in table.column(name).items():
            answer, bracket, mark = cell.partition(" (")
            kinds_by_answer[answer].append(kind + bracket + mark)
        for answer, kinds in kinds_by_answer.items():
            yield _entry(f"{table.title}: {answer}", ", ".join(kinds))


def _entry(label: str, text: str) -> str:
    lead = f"  {label} ".ljust(_INDENT)
    return fill(printable(text), _WIDTH, initial_indent=lead, subsequent_indent=" " * _INDENT)
