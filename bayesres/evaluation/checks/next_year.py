"""A year on: what happened against what an earlier fit expected, and how the estimate moved."""

from __future__ import annotations

from dataclasses import dataclass, replace
from datetime import date
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from bayesres.core.display import Displayed, Part
from bayesres.core.draws import SAMPLE
from bayesres.core.errors import InputError, listing
from bayesres.core.liability import flagged
from bayesres.core.text import date_text, in_words
from bayesres.core.triangle import Triangle
from bayesres.evaluation import holdout
from bayesres.evaluation.candidates import tail_of
from bayesres.reserving import ReserveFit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

STEPS = {
    "previous": "Previous ultimate",
    "restated": "Restated history",
    "surprise": "Actual less expected",
    "revision": "Revised future",
    "origins": "Origins added or dropped",
    "current": "Current ultimate",
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ActualVsExpected(Displayed):
    """What happened after an earlier fit, beside what it expected.

    Attributes
    ----------
    previous, current : ReserveFit
        The earlier fit, and the new one. `current` is None if only a triangle was given.
    measure : str
        The amount that is compared, such as "paid".
    valuation : date
        The date of the later data.
    cells : xarray.Dataset
        By origin, the previous `latest` amount, how far it was `restated`, and the `actual` and the `draws`
        of the amount now, both as if nothing had been restated.
    restated : pandas.DataFrame
        Each value up to the previous valuation that has since changed.
    notes : tuple of str
        What to bear in mind.
    """

    previous: ReserveFit
    current: ReserveFit | None
    measure: str
    valuation: date
    cells: xr.Dataset
    restated: pd.DataFrame
    notes: tuple[str, ...]

    @property
    def converged(self) -> bool:
        """Whether the fits passed their diagnostics."""
        return all(fit.diagnostics.ok for fit in (self.previous, self.current) if fit)

    def summary(self) -> pd.DataFrame:
        """Each origin's movement since the previous valuation, its predicted range, and its percentile."""
        table = pd.concat([holdout.score(self.cells), holdout.score(holdout.in_total(self.cells))])
        table.index = pd.Index([*self.cells["origin"].values.tolist(), "Total"], name="origin")
        table["difference"] = table["actual"] - table["mean"]
        # Where the model allowed no movement, an outcome has no percentile.
        table["percentile"] = table["percentile"].where(table["q95"] > table["q05"])
        columns = ["actual", "mean", "difference", "q05", "q95", "percentile"]
        return flagged(table[columns].rename(columns={"mean": "expected"}), self.converged)

    def bridge(self) -> pd.DataFrame:
        """From each origin's previous mean ultimate to its current one, in steps that add up."""
        if self.current is None:
            raise InputError("To see how the estimate moved, give the new fit in place of the new triangle.")
        before = self.previous.ultimate(self.measure).mean(SAMPLE).to_pandas()
        after = self.current.ultimate(self.measure).mean(SAMPLE).to_pandas()
        kept = before.index.intersection(after.index)
        moves = {
            "restated": self.cells["restated"].to_pandas(),
            "surprise": (self.cells["actual"] - self.cells["draws"].mean(SAMPLE)).to_pandas(),
        }
        moves["revision"] = (after - before)[kept] - sum(moves.values())
        moves["origins"] = after.sub(before, fill_value=0).drop(kept)
        origins = sorted({*before.index, *after.index}, key=lambda origin: (len(origin), origin))
        table = pd.DataFrame({"previous": before, **moves, "current": after}).reindex(origins).fillna(0.0)
        table.loc["Total"] = table.sum()
        return flagged(table.rename_axis("origin"), self.converged)

    def plot(self) -> Figure:
        """Actual against expected by origin and, given the new fit, the steps in the total ultimate."""
        from bayesres.evaluation.checks.plots import plot_next_year

        since = self.previous.triangle.valuation
        title = f"Actual against expected {self.measure}, {since} to {self.valuation}"
        bridge = self.bridge().drop("Total") if self.current else None
        return plot_next_year(title, self.summary().drop("Total"), bridge, STEPS, self.converged)

    def _parts(self) -> list[Part]:
        heading = (
            f"Actual against expected {self.measure}, "
            f"{date_text(self.previous.triangle.valuation)} to {date_text(self.valuation)}"
        )
        return [heading, self.summary(), *(["Ultimates", self.bridge()] if self.current else []), *self.notes]


def actual_vs_expected(
    previous: ReserveFit, current: ReserveFit | Triangle, measure: str | None = None
) -> ActualVsExpected:
    """Set a later triangle, or its fit, against what an earlier fit expected.

    Parameters
    ----------
    previous : ReserveFit
        The fit at the earlier valuation.
    current : ReserveFit or Triangle
        The later data. A fit also shows how the estimate moved.
    measure : str, optional
        The amount to compare. By default, the first of the previous fit's that both sides have.

    Returns
    -------
    ActualVsExpected
        Each origin's movement, with restated history shown apart from it.
    """
    fit, later = (current, current.triangle) if isinstance(current, ReserveFit) else (None, current)
    check_follows(previous, later)
    known = previous.triangle
    shared = [name for name in previous.measures if name in (fit.measures if fit else later)]
    measure = measure or next(iter(shared), previous.measures[0])
    if measure not in shared:
        raise InputError(f"Both sides must have {measure}, but they share {listing(shared) or 'no measure'}.")

    cells = holdout.later_cells(known, later, measure, oldest=int(later.ages[-1]))
    if not cells["scored"].any():
        raise InputError(
            f"No origin of the previous fit has a cell of {measure} after {date_text(known.valuation)}."
        )
    again = later[measure].reindex(origin=known.origins)
    again = again.where(again["development"] == known.latest_age(measure)).sum("development", min_count=1)
    cells["restated"] = (again - cells["latest"]).fillna(0)
    cells["actual"] = cells["actual"] - cells["restated"].where(cells["scored"], 0)
    origins = [origin for origin in known.origins if origin in later.origins]
    cells = holdout.predict(previous, {measure: cells})[measure].sel(origin=origins)

    found = ActualVsExpected(
        previous=previous,
        current=fit,
        measure=measure,
        valuation=later.valuation,
        cells=cells,
        restated=_restated(known, later, origins),
        notes=(),
    )
    return replace(found, notes=tuple(_notes(found, later)))


def check_follows(previous: object, later: Triangle) -> None:
    """Refuse a triangle that cannot be a later view of the one behind a fit."""
    if not isinstance(previous, ReserveFit):
        raise InputError("The previous fit must be that of a reserving model.")
    known = previous.triangle
    if later.valuation <= known.valuation:
        raise InputError(
            f"The previous fit is valued at {date_text(known.valuation)}, and the new data end no later."
        )
    if known.year_end != later.year_end or not set(known.origins) & set(later.origins):
        raise InputError(
            f"The previous fit and the new data share no origin period: one has {listing(known.origins, 2)}, "
            f"and the other {listing(later.origins, 2)}. Check their year ends too."
        )
    if not any(measure in later for measure in previous.measures):
        raise InputError(f"The previous fit predicts {listing(previous.measures)}, which the new data lack.")


def _restated(known: Triangle, later: Triangle, origins: list[str]) -> pd.DataFrame:
    """Values up to the previous valuation that differ now. One that was added or removed has a blank side."""
    tables = []
    for measure in (name for name in known.measures if name in later):
        sides = xr.align(known[measure].sel(origin=origins), later[measure].sel(origin=origins), join="outer")
        changed = sides[0].copy(data=~np.isclose(*sides, rtol=1e-9, atol=0, equal_nan=True))
        if changed.ndim == 2:
            changed &= changed["development"] <= known.current_age.sel(origin=origins)
        table = xr.Dataset({"previous": sides[0], "current": sides[1]}).to_dataframe(changed.dims)
        tables.append(table[changed.values.ravel()].reset_index().assign(measure=measure))
    table = pd.concat(tables, ignore_index=True).rename(columns={"development": "age"})
    return table[["measure", "origin", "age", "previous", "current"]]


def _notes(found: ActualVsExpected, later: Triangle) -> list[str]:
    previous, current, cells, restated = found.previous, found.current, found.cells, found.restated
    known, notes = previous.triangle, []
    if len(restated):
        counts = listing(f"{count:,} of {name}" for name, count in restated["measure"].value_counts().items())
        notes.append(
            f"History was restated. Values that differ from those behind the previous fit: {counts}. "
            "Actual movement is measured from the restated amounts."
        )
    if any(later.segment.get(column, value) != value for column, value in known.segment.items()):
        notes.append(f"The previous fit is of {listing(known.segment.values())}, and these data are not.")
    dropped = [origin for origin in known.origins if origin not in later.origins]
    if dropped:
        notes.append(f"The new data no longer have the origins {listing(dropped)}.")
    horizon = previous.model.horizon(known)
    beyond = cells["scored"] & (cells["age"] > horizon)
    if beyond.any():
        origins = listing(cells["origin"].values[beyond.values], 3)
        notes.append(
            f"The previous fit ended at {horizon} months, so it expected nothing later of {origins}."
        )
    if current is None:
        return notes
    end = current.model.horizon(later)
    if horizon == known.ages[-1] and end > horizon:
        notes.append(f"Ultimates now run to {end} months and not {horizon}, which counts as revision.")
    if current.model != previous.model:
        was = f"{in_words(previous.model.name, capital=False)}, with {tail_of(previous.model, known)}"
        notes.append(f"The model or its settings have changed, which counts as revision. It was {was}.")
    return notes
