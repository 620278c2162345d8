"""`saldobot plans`: prints the terms of each plan and cap."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from textwrap import fill

import click

from bot.cli.common import printable
from bot.config.cap_files import load_caps
from bot.config.plan_tables import ComparisonTable, cap_table, markdown, tables
from bot.config.settings import load_settings
from bot.ledger.context import Context

_WIDTH = 80
_INDENT = 34


@click.command()
@click.option("--markdown", "in_markdown", is_flag=True, help="Print tables, side by side.")
@click.option("--caps", "only_caps", is_flag=True, help="List only the caps, also those off.")
def plans(in_markdown: bool, only_caps: bool) -> None:
    """List the plans and the caps that are on: built in, or yours from SALDOBOT_PLANS_DIR.

    "Ours" marks a value that does not come from the published terms.
    """
    settings = load_settings()
    rules = Context.of(settings).rules
    terms, *traffic = tables(rules.plans.values(), rules.default_plan)
    caps = cap_table((load_caps(settings.plans_dir) if only_caps else rules.caps).values())
    if in_markdown:
        shown = [] if only_caps else [terms, *traffic]
        click.echo("\n".join(map(markdown, [*shown, caps] if caps.columns else shown)), nl=False)
        return
    for name in () if only_caps else terms.columns:
        click.secho(f"{name} (default)" if name == rules.default_plan else name, bold=True)
        click.echo("\n".join(_describe(name, terms, traffic)) + "\n")
    for name in caps.columns:
        click.secho(f"{name} (cap, {'on' if name in rules.caps else 'off'})", bold=True)
        click.echo("\n".join(_describe(name, caps, ())) + "\n")


def _describe(
    name: str, terms: ComparisonTable, traffic: Sequence[ComparisonTable]
) -> Iterator[str]:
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
