"""Paragraphs and exhibits as text."""

from collections.abc import Iterable
from io import StringIO

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from bayesres.reports.grid import cell_text
from bayesres.reports.parts import Exhibit

# In characters. Tables have so much room that a number is never cut.
_PROSE_WIDTH, _TABLE_WIDTH, _WIDEST_COLUMN = 100, 400, 60


def to_text(blocks: Iterable[str | Exhibit]) -> str:
    """Each block in turn, with no colour, and with no markup read from a user's text."""
    buffer = StringIO()
    console = Console(
        file=buffer,
        width=_TABLE_WIDTH,
        markup=False,
        highlight=False,
        emoji=False,
        force_jupyter=False,
        color_system=None,
    )
    for block in blocks:
        if isinstance(block, str):
            console.print(block, width=_PROSE_WIDTH)
            continue
        console.print(f"\n{block.title}", width=_PROSE_WIDTH)
        console.print(_table(block))
        if block.note:
            console.print(block.note, width=_PROSE_WIDTH)
    return "\n".join(line.rstrip() for line in buffer.getvalue().splitlines())


def _table(exhibit: Exhibit) -> Table:
    text = cell_text(exhibit)
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    table.add_column(Text(str(text.index.name or "")))
    for column in text.columns:
        words = exhibit.unit(None, column) == "text"
        table.add_column(Text(str(column)), justify="left" if words else "right", max_width=_WIDEST_COLUMN)
    for label, row in text.iterrows():
        table.add_row(Text(str(label)), *map(Text, row))
    return table
