"""What an analysis found, in the one form that the terminal, JSON, HTML and Excel all show."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from bayesres.core.draws import describe, monte_carlo_error
from bayesres.core.liability import Liability
from bayesres.core.text import Unit
from bayesres.inference.diagnostics import Diagnostics
from bayesres.inference.fit import Fit
from bayesres.inference.versions import library_versions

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
    """One headline figure: a summary of its draws, and the classical figure where there is one."""

    label: str
    unit: Unit
    figures: dict[str, Any]

    @classmethod
    def of(
        cls, label: str, draws: xr.DataArray, classical: Any = None, unit: Unit = "money", **more: Any
    ) -> Estimate:
        """From scalar draws. `more` adds keys to its JSON."""
        known = classical is not None and math.isfinite(classical)
        summary = {str(name): float(value) for name, value in describe(draws).items()}
        figures = {
            "classical": float(classical) if known else None,
            **summary,
            "mcse": monte_carlo_error(draws),
        }
        return cls(label, unit, figures | more)

    @classmethod
    def of_liability(cls, liability: Liability, label: str | None = None, **more: Any) -> Estimate:
        """The total's range of outcomes, with its range of reasonable estimates under `expected`."""
        classical = None if liability.classical is None else float(liability.classical.sum(skipna=False))
        expected = {str(name): float(value) for name, value in describe(liability.total("expected")).items()}
        return cls.of(label or liability.name, liability.total(), classical, expected=expected, **more)


@dataclass(frozen=True, eq=False)
class Exhibit:
    """A table for people: its headings and row labels are words, and its cells are numbers or text.

    `units` is one unit for all, or a unit for each column or each row label; the rest are numbers. A
    `headline` exhibit is printed in the terminal too.
    """

    title: str
    table: pd.DataFrame
    units: Unit | Mapping[str, Unit] = "money"
    note: str = ""
    headline: bool = False

    def unit(self, row: object, column: object) -> Unit:
        units = self.units
        unit = units if isinstance(units, str) else units.get(str(column)) or units.get(str(row)) or "number"
        # The spread of a change has no sign.
        return "percent" if unit == "change" and column == STATISTICS["sd"] else unit


@dataclass(frozen=True)
class Chart:
    """A figure that is drawn only if a report is written. The first of an analysis opens its report."""

    draw: Callable[[], Figure]
    caption: str


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Analysis:
    """The result of a study or a command.

    `answer` is a few sentences, `results` are keyed as in the JSON, and `notes` say what to bear in mind.
    `fits` are saved beside a report. `checks` holds the verdicts of fits too many to keep, and `refused`
    the reason for each segment that gave no result. `draws` has each segment's key and the draws that
    `--draws-csv` writes. `extra` adds keys to the JSON. `fit_checks` gives tables and charts of how well the
    model suits the data, and is called only when a report or a workbook is written. `sources` has the hash
    of each input file, and `settings` anything else that it takes to get the same figures again.
    """

    title: str
    answer: Sequence[str]
    results: Mapping[str, Estimate]
    exhibits: Sequence[Exhibit] = ()
    charts: Sequence[Chart] = ()
    notes: Sequence[str] = ()
    fits: Mapping[str, Fit] = field(default_factory=dict)
    checks: Mapping[str, Diagnostics] = field(default_factory=dict)
    refused: Mapping[str, str] = field(default_factory=dict)
    liabilities: Mapping[str, Liability] = field(default_factory=dict)
    draws: Sequence[tuple[Mapping[str, str], xr.Dataset]] = ()
    extra: Mapping[str, Any] = field(default_factory=dict)
    fit_checks: Callable[[], Sequence[Exhibit | Chart]] = tuple
    seed: int = 0
    sources: Mapping[str, str] = field(default_factory=dict)
    settings: Mapping[str, str] = field(default_factory=dict)

    @property
    def verdicts(self) -> dict[str, Diagnostics]:
        return {name: fit.diagnostics for name, fit in self.fits.items()} | dict(self.checks)

    @property
    def diagnostics(self) -> Diagnostics | None:
        """The worst over all fits, or None if nothing was sampled."""
        return Diagnostics.worst(self.verdicts.values()) if self.verdicts else None

    @property
    def ok(self) -> bool:
        return not self.refused and all(verdict.ok for verdict in self.verdicts.values())

    def summary(self) -> Exhibit:
        """The results as one table."""
        rows = {
            result.label: [result.figures.get(key) for key in STATISTICS] for result in self.results.values()
        }
        table = pd.DataFrame.from_dict(rows, orient="index", columns=list(STATISTICS.values()), dtype=float)
        if table["Classical"].isna().all():
            table = table.drop(columns="Classical")
        return Exhibit("Results", table, {result.label: result.unit for result in self.results.values()})

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        unsampled = {"ok": not self.refused, "max_rhat": None, "min_ess_bulk": None, "divergences": 0}
        diagnostics = self.diagnostics.to_dict() if self.diagnostics else unsampled
        return {
            "title": self.title,
            "results": {name: result.figures for name, result in self.results.items()},
            "diagnostics": diagnostics
            | {"fits": {name: fit.to_dict() for name, fit in self.verdicts.items()}},
            "refused": dict(self.refused),
            "notes": list(self.notes),
            **self.extra,
            "seed": self.seed,
            "sources": dict(self.sources),
            "settings": dict(self.settings),
            "versions": library_versions(),
        }

    def __repr__(self) -> str:
        from bayesres.reports.terminal import to_text

        return to_text(self)

    def _repr_html_(self) -> str:
        from bayesres.reports.page import to_fragment

        return to_fragment(self)
