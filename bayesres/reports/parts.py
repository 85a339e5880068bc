"""The parts of an analysis: headline figures, tables and charts."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from bayesres.core.draws import describe, monte_carlo_error
from bayesres.core.liability import Liability
from bayesres.core.text import Unit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

STATISTICS = {
    "classical": "Classical",
    "mean": "Mean",
    "sd": "SD",
    "q05": "5%",
    "q50": "Median",
    "q95": "95%",
}


@dataclass(frozen=True)
class Estimate:
    """One headline figure: a summary of its draws, and the classical figure where there is one.

    Parameters
    ----------
    label : str
        Its name in the table of results.
    unit : {"money", "percent", "change", "factor", "number", "count"}
        How it is written.
    figures : dict
        Its JSON: `classical`, `mean`, `sd`, `q05`, `q50`, `q95` and any more.
    """

    label: str
    unit: Unit
    figures: dict[str, Any]

    @classmethod
    def of(
        cls, label: str, draws: xr.DataArray, classical: Any = None, unit: Unit = "money", **more: Any
    ) -> Estimate:
        """Summarise draws, with the Monte Carlo error of their mean as `mcse`.

        Parameters
        ----------
        label : str
            The figure's name in the table of results.
        draws : xarray.DataArray
            One number for each `chain` and `draw`.
        classical : float, optional
            The figure by the traditional method. One that is not finite counts as none.
        unit : {"money", "percent", "change", "factor", "number", "count"}
            How the figure is written.
        **more
            Further keys for the JSON.
        """
        known = classical is not None and math.isfinite(classical)
        figures = {"classical": float(classical) if known else None, **summarise(draws)}
        figures["mcse"] = monte_carlo_error(draws)
        return cls(label, unit, figures | more)

    @classmethod
    def of_liability(cls, liability: Liability, label: str | None = None, **more: Any) -> Estimate:
        """Summarise a total's possible outcomes, with its reasonable estimates under `expected`.

        Parameters
        ----------
        liability : Liability
            The payments to total.
        label : str, optional
            The figure's name in the table of results. By default, the liability's.
        **more
            Further keys for the JSON.
        """
        classical = None if liability.classical is None else float(liability.classical.sum(skipna=False))
        expected = summarise(liability.total("expected"))
        return cls.of(label or liability.name, liability.total(), classical, expected=expected, **more)


@dataclass(frozen=True, eq=False)
class Exhibit:
    """A table for people.

    Parameters
    ----------
    title : str
        Its heading, which also names its sheet in the workbook.
    table : pandas.DataFrame
        Its headings and row labels are words, and its cells are numbers or text.
    units : str or mapping of str to str
        One unit for all, or a unit for each column or each row label: "money", "percent", "change",
        "factor", "count" or "text". The rest are of the unit "number".
    note : str
        What stands beneath it.
    headline : bool
        Whether the terminal and a notebook show it too.
    """

    title: str
    table: pd.DataFrame
    units: Unit | Mapping[str, Unit] = "money"
    note: str = ""
    headline: bool = False

    def unit(self, row: object, column: object) -> Unit:
        """The unit of one cell: its column's, or else its row's.

        Parameters
        ----------
        row, column : object
            The cell's labels.
        """
        units = self.units
        unit = units if isinstance(units, str) else units.get(str(column)) or units.get(str(row)) or "number"
        # The spread of a change has no sign.
        return "percent" if unit == "change" and column == STATISTICS["sd"] else unit


@dataclass(frozen=True)
class Chart:
    """A figure that is drawn only if a report is written.

    Parameters
    ----------
    draw : callable
        Takes no arguments, and returns a Matplotlib figure.
    caption : str
        What stands beneath it.
    """

    draw: Callable[[], Figure]
    caption: str


def summarise(draws: xr.DataArray) -> dict[str, float]:
    """The mean, sd and percentiles of scalar draws."""
    return {str(name): float(value) for name, value in describe(draws).items()}
