"""The progress bar of a file being read."""

from rich.console import Console, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table

from bot.imports.summary import Summary


def progress_bar(summary: Summary) -> Live:
    def render() -> RenderableType:
        row = Table.grid(padding=(0, 1))
        counts = f"{summary.share_read:4.0%}  {summary.rows} rows, {summary.rejected} rejected"
        row.add_row(ProgressBar(total=1, completed=summary.share_read, width=30), counts)
        return row

    return Live(console=Console(stderr=True), get_renderable=render, transient=True)
