"""An analysis as text."""

from io import StringIO

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from bayesres.core.errors import listing
from bayesres.core.text import Unit, format_value
from bayesres.reports.analysis import Analysis, Exhibit

_PROSE_WIDTH = 100


def cell_text(exhibit: Exhibit) -> pd.DataFrame:
    """Every cell as people read it. The amounts in a table share their number of decimals."""
    table = exhibit.table
    cells = [
        [(table.iat[i, j], exhibit.unit(row, column)) for j, column in enumerate(table.columns)]
        for i, row in enumerate(table.index)
    ]
    amounts = [abs(value) for row in cells for value, unit in row if unit == "money" and _is_figure(value)]
    scale = max(amounts, default=None)
    text = [
        [
            format_value(_off_ties(value, unit), unit, scale=scale if unit == "money" else None)
            for value, unit in row
        ]
        for row in cells
    ]
    return pd.DataFrame(text, index=table.index, columns=table.columns, dtype=object)


def to_text(analysis: Analysis) -> str:
    buffer = StringIO()
    # Wide enough that a number is never cut; prose is wrapped apart.
    console = Console(
        file=buffer,
        width=400,
        markup=False,
        highlight=False,
        emoji=False,
        force_jupyter=False,
        color_system=None,
    )

    def say(text: str) -> None:
        console.print(text, width=_PROSE_WIDTH)

    say(f"{analysis.title}\n")
    if analysis.diagnostics and not analysis.diagnostics.ok:
        say(f"{analysis.diagnostics.verdict}\n")
    say(" ".join(analysis.answer))
    for exhibit in [analysis.summary(), *(exhibit for exhibit in analysis.exhibits if exhibit.headline)]:
        if not exhibit.table.empty:
            say(f"\n{exhibit.title}")
            console.print(_table(exhibit))
            if exhibit.note:
                say(exhibit.note)
    say("")
    for note in analysis.notes:
        say(f"Note: {note}")
    for name, reason in analysis.refused.items():
        say(f"Refused: {name}: {reason}")
    failed = [name for name, verdict in analysis.verdicts.items() if not verdict.ok]
    if failed:
        say(f"FAILED diagnostics: {listing(failed, 20)}.")
    elif analysis.diagnostics:
        say(analysis.diagnostics.verdict)
    return "\n".join(line.rstrip() for line in buffer.getvalue().splitlines())


def _table(exhibit: Exhibit) -> Table:
    text = cell_text(exhibit)
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    table.add_column(Text(str(text.index.name or "")))
    for column in text.columns:
        words = exhibit.unit(None, column) == "text"
        table.add_column(Text(str(column)), justify="left" if words else "right", max_width=60)
    for label, row in text.iterrows():
        table.add_row(Text(str(label)), *map(Text, row))
    return table


def _off_ties(value: object, unit: Unit) -> object:
    """A share of 4,000 draws often lies halfway between two roundings. Go away from zero, as Excel does."""
    return value * (1 + 1e-15) if isinstance(value, float) and unit != "text" else value


def _is_figure(value: object) -> bool:
    return pd.api.types.is_number(value) and bool(pd.notna(value))
