"""The `triangle` command, and the options of every command that reads a triangle."""

import csv
import sys
from dataclasses import asdict, dataclass
from functools import partial
from math import isnan
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bayesres.cli.options import NOT_TO_BE_TRUSTED, File, option, pairs
from bayesres.core.errors import InputError

if TYPE_CHECKING:
    from bayesres.core.triangle import Triangle

_MOST_NOTES = 20
_PERIODS = "month|quarter|half|year"
_option = partial(option, panel="Reading the file")


@dataclass(frozen=True)
class Reading:
    """The flags that say how to read a file: the keywords of `read_triangle`."""

    by: Annotated[str | None, _option("--by", "COL,COL", "Columns that tell segments apart.")] = None
    sum_over: Annotated[str | None, _option("--sum-over", "COL,COL", "Columns whose segments to add.")] = None
    where: Annotated[
        list[str] | None, _option("--where", "COL=VALUE", "Keep these rows only. Repeatable.")
    ] = None
    sheet: Annotated[str | None, _option("--sheet", "NAME", "Read this sheet only.")] = None
    range: Annotated[str | None, _option("--range", "C11:G15", "Read these cells only.")] = None
    columns: Annotated[
        list[str] | None,
        _option("--column", "ROLE=HEADER", 'Name a column, as in "paid=Net paid". Repeatable.'),
    ] = None
    measure: Annotated[
        str | None, _option("--measure", "paid|incurred|...", "What an unlabelled grid holds.")
    ] = None
    incremental: Annotated[bool, _option("--incremental", None, "Amounts are movements in each period.")] = (
        False
    )
    transactions: Annotated[bool, _option("--transactions", None, "Rows are movements, to be added.")] = False
    snapshots: Annotated[
        bool, _option("--snapshots", None, "Rows are claims' positions at each valuation.")
    ] = False
    limit: Annotated[float | None, _option("--limit", "AMOUNT", "Cap each claim at this.")] = None
    as_of: Annotated[
        str | None, _option("--as-of", "DATE", "The valuation date. Later cells are left out.")
    ] = None
    redate: Annotated[str | None, _option("--redate", "last|all", "Diagonals to move to --as-of.")] = None
    year_end: Annotated[int | None, _option("--year-end", "1-12", "The last month of a fiscal year.")] = None
    development_unit: Annotated[
        str | None, _option("--development-unit", "PERIOD", f"What 1, 2, 3 count: {_PERIODS}.")
    ] = None
    origin_grain: Annotated[
        str | None, _option("--origin-grain", "PERIOD", "Group origins by this period.")
    ] = None
    development_grain: Annotated[
        str | None, _option("--development-grain", "PERIOD", "The time between diagonals.")
    ] = None
    encoding: Annotated[str | None, _option("--encoding", "NAME", "The code page of a CSV file.")] = None
    decimal: Annotated[str | None, _option("--decimal", ".|,", "The decimal mark.")] = None
    day_first: Annotated[
        bool | None, _option("--day-first/--month-first", None, "How to read 01/02/2024.")
    ] = None

    @property
    def by_columns(self) -> list[str]:
        """The names that `--by` lists."""
        return [name.strip() for name in (self.by or "").split(",") if name.strip()]

    def segments(self, file: Path) -> "dict[tuple[str, ...], Triangle | InputError]":
        """Each segment's triangle or refusal, with notes printed. If all are refused, it raises."""
        from bayesres.io import read_segments
        from bayesres.io.triangles.reconciliation import in_a_sentence, total_reconciliation

        options = asdict(self)
        del options["by"]
        options["where"] = {}
        for column, value in pairs("--where", self.where):
            options["where"].setdefault(column, []).append(value)
        options["columns"] = dict(pairs("--column", self.columns))
        segments = read_segments(file, self.by_columns, **options)
        triangles = [found for found in segments.values() if not isinstance(found, InputError)]
        if not triangles:
            raise next(error for error in segments.values() if isinstance(error, InputError))
        notes = list(dict.fromkeys(note for triangle in triangles for note in triangle.notes))
        if len(notes) > _MOST_NOTES:
            notes[_MOST_NOTES:] = [f"There are {len(notes) - _MOST_NOTES} more notes."]
        notes += [in_a_sentence(name, lines) for name, lines in total_reconciliation(triangles).items()]
        for note in notes:
            print(note, file=sys.stderr)
        return segments


def triangle(file: File, reading: Reading) -> None:
    """Print what was read from a file, as long CSV."""
    from bayesres.core.triangle import MEASURES
    from bayesres.io.cells import as_text

    segments = reading.segments(file)
    triangles = {key: found for key, found in segments.items() if not isinstance(found, InputError)}
    measures = [name for name in MEASURES if any(name in found for found in triangles.values())]
    by = list(next(iter(triangles.values())).segment)[: len(reading.by_columns)]
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow([*by, "origin", "development", *measures])
    for key, found in triangles.items():
        for origin, age, figures in _cells(found):
            writer.writerow([*key, origin, age, *(as_text(figures.get(name, "")) for name in measures)])
    for key, error in segments.items():
        if isinstance(error, InputError):
            print(f"Refused {' / '.join(key)}: {error}", file=sys.stderr)
    if len(triangles) < len(segments):
        raise typer.Exit(NOT_TO_BE_TRUSTED)


def _cells(triangle: "Triangle") -> list[tuple[str, int, dict[str, float]]]:
    """The observed cells. An origin with premium and no loss yet gets a row too, so that none is lost."""
    import numpy as np

    arrays = {name: triangle.data.variables[name].values for name in triangle.measures}
    ages, cells = triangle.ages.tolist(), []
    for row, origin in enumerate(triangle.origins):
        known = {name: array[row] for name, array in arrays.items() if not np.isnan(array[row]).all()}
        volumes = {name: float(value) for name, value in known.items() if not value.ndim}
        grids = {name: values.tolist() for name, values in known.items() if values.ndim}
        for k, age in enumerate(ages):
            figures = {name: values[k] for name, values in grids.items() if not isnan(values[k])}
            if figures:
                cells.append((origin, age, figures | volumes))
        if volumes and not grids:
            cells.append((origin, int(triangle.current_age[row]), volumes))
    return cells
