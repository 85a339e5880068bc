"""A fitted reserving model: from projected cells to ultimates and a `Liability`."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from bayesres.core.detail import Detail
from bayesres.core.display import Part
from bayesres.core.errors import ModelError, unknown
from bayesres.core.liability import DIMS, Liability, Range
from bayesres.core.triangle import AMOUNTS, Triangle
from bayesres.inference.fit import Fit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# These two bound the memory that a simulation takes.
CELLS_IN_A_CHUNK, _CELLS_IN_A_DRAW = 2_000_000, 2_500
# Five years of tail show its size without squeezing the ages that have data.
_PLOTTED_TAIL_MONTHS = 60

_NAMES = {"paid": "Unpaid", "incurred": "IBNR", "booked": "Development of booked ultimates"}
_NOT_PAYMENTS = {
    "incurred": "With no paid losses to go on, this is IBNR: ultimate less incurred. It leaves out case "
    "reserves, and its timing is that of reporting, not payment.",
    "booked": "This is the future change in booked ultimates, not a flow of payments.",
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ReserveFit(Fit):
    """The fit of a reserving model.

    Attributes
    ----------
    triangle : Triangle
        The data that were fitted.
    measures : tuple of str
        The amounts that the model predicts. The first is the basis of the liability.
    """

    @property
    def triangle(self) -> Triangle:
        """The data that were fitted."""
        return self.data

    @property
    def measures(self) -> tuple[str, ...]:
        """The amounts that the model predicts. The first is the basis of the liability."""
        return tuple(name for name in AMOUNTS if f"{name}_ultimate" in self._results())

    def liability(self) -> Liability:
        """Future payments by origin and time; IBNR if the model has no paid losses."""
        results, basis = self._results(), self.measures[0]
        notes = [_NOT_PAYMENTS[basis]] if basis in _NOT_PAYMENTS else []
        liability = Liability(
            expected=results["expected"],
            outcome=results["outcome"],
            valuation=self.triangle.valuation,
            name=_NAMES[basis],
            classical=results["classical"] if results["classical"].notnull().all() else None,
            converged=self.diagnostics.ok,
            notes=(*notes, *filter(None, results.attrs["notes"].split("\n")), *self._cautions()),
        )
        return liability._with(Detail(news=results.get("news")))

    def ultimate(self, measure: str | None = None, of: Range = "outcome") -> xr.DataArray:
        """Draws of each origin's ultimate, from the same simulation as the liability.

        Parameters
        ----------
        measure : str, optional
            One of `measures`. By default, the first.
        of : {"outcome", "expected"}
            The simulated outcome, or its mean given each posterior draw.

        Returns
        -------
        xarray.DataArray
            Ultimates by `chain`, `draw` and `origin`.
        """
        measure = measure or self.measures[0]
        if measure not in self.measures:
            raise unknown("predicted measure", measure, self.measures)
        if of not in ("outcome", "expected"):
            raise unknown("range", of, ("outcome", "expected"))
        return self._results()[f"{measure}_ultimate" if of == "outcome" else f"{measure}_expected_ultimate"]

    def project(self, ages: xr.DataArray | None = None) -> xr.Dataset:
        """Draws of future cumulative amounts.

        Parameters
        ----------
        ages : xarray.DataArray, optional
            Ages in months by `origin` and `step`. By default they are `future_ages()`, and the draws are
            the very ones behind the liability.

        Returns
        -------
        xarray.Dataset
            Each measure's outcome, and its mean as `<measure>_expected`, by `chain`, `draw`, `origin` and
            `step`.
        """
        ages = self.future_ages() if ages is None else ages.transpose("origin", "step")
        return xr.concat(list(self._chunks(ages)), "draw").assign_coords(age=ages)

    def future_ages(self) -> xr.DataArray:
        """Each origin's age at each future valuation. It stops rising at the model's horizon."""
        triangle, horizon = self.triangle, self.model.horizon(self.triangle)
        step, age = triangle.development_months, triangle.current_age
        within = step * math.ceil(max(int(triangle.ages[-1] - age.min()), 1) / step)
        # Past the triangle's last age, years are fine enough.
        months = [*range(step, within + 1, step), *range(within + 12, horizon - int(age.min()) + 12, 12)]
        ahead = xr.DataArray(months, dims="step")
        return (age + ahead).clip(max=horizon).assign_coords(months_ahead=ahead)

    def plot_development(self, measure: str | None = None) -> Figure:
        """Each origin's history, and a fan of where it may go.

        Parameters
        ----------
        measure : str, optional
            One of `measures`. By default, the first.
        """
        from bayesres.reserving.plots import plot_development

        triangle, measure = self.triangle, measure or self.measures[0]
        end = min(self.model.horizon(triangle), int(triangle.ages[-1]) + _PLOTTED_TAIL_MONTHS)
        ahead = xr.DataArray(np.arange(12, end + 12, 12), dims="step")
        paths = self.project((triangle.latest_age(measure) + ahead).clip(max=end))
        return plot_development(triangle, measure, paths[measure], self.diagnostics.ok)

    def _cautions(self) -> list[str]:
        """Notes that depend on the draws, and not only on the model and the triangle."""
        return []

    def _chunks(self, ages: xr.DataArray) -> Iterator[xr.Dataset]:
        if not hasattr(self.model, "project"):
            raise ModelError(f"Define or import the model {self.model.name!r}, then load this fit again.")
        rng = self.rng("project")
        size = max(1, CELLS_IN_A_CHUNK // (ages.size * self.posterior.sizes["chain"]))
        for start in range(0, self.posterior.sizes["draw"], size):
            part = self.posterior.isel(draw=slice(start, start + size))
            paths = self.model.project(self, part, ages.reset_coords(drop=True), rng)
            paths = paths.assign_coords(chain=part["chain"], draw=part["draw"], origin=ages["origin"])
            yield paths.transpose("chain", "draw", "origin", "step")

    def _results(self) -> xr.Dataset:
        if "liability" not in self.derived:
            self.derived["liability"] = self._simulate()
        return self.derived["liability"]

    def _simulate(self) -> xr.Dataset:
        ages = self.future_ages()
        time, timing = _payment_times(ages["months_ahead"].values, len(self.triangle.origins))
        parts = []
        for paths in self._chunks(ages):
            basis, *others = (name for name in AMOUNTS if name in paths)
            latest = self.triangle.latest(basis).fillna(0)
            last = paths.isel(step=-1, drop=True).copy(deep=True)
            part = last.rename({name: f"{name}_ultimate" for name in paths})
            for of, name in (("outcome", basis), ("expected", f"{basis}_expected")):
                if not np.isfinite(paths[name].values).all():
                    raise ModelError(
                        f"{self.model.name} projects amounts that are not finite. Check its priors."
                    )
                start = np.broadcast_to(latest.values[:, None], (*paths[name].shape[:-1], 1))
                part[of] = DIMS, np.diff(paths[name].values, prepend=start) @ timing
            if others:
                known = self.triangle.latest(others[0]).fillna(0).values[:, None]
                part["news"] = DIMS, np.diff(paths[others[0]].values - known, prepend=0) @ timing
            parts.append(part)
        results = xr.concat(parts, "draw").assign_coords(time=time)
        results["classical"] = self.model.classical(self.triangle, basis) - latest
        return results.assign_attrs(notes="\n".join(self.model._notes_on(self)))

    def _derive_all(self) -> dict[str, xr.Dataset]:
        self._results()
        return super()._derive_all()

    def _parts(self) -> list[Part]:
        return [self._heading(), self.liability()]


def _payment_times(months_ahead: np.ndarray, origins: int) -> tuple[np.ndarray, np.ndarray]:
    """The middle of each payment period in years, and a 0/1 matrix from steps to periods.

    A period is a step, unless the triangle is so large that steps must be gathered into quarters or years.
    """
    for months in (1, 3, 12):
        periods, period_of = np.unique(np.ceil(months_ahead / months), return_inverse=True)
        if len(periods) * origins <= _CELLS_IN_A_DRAW:
            break
    timing = np.eye(len(periods))[period_of]
    ends = (months_ahead[:, None] * timing).max(axis=0)
    return (ends - np.diff(ends, prepend=0) / 2) / 12, timing
