"""The changepoint model."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Integral
from typing import ClassVar

import numpy as np
import xarray as xr

from bayesres.core.errors import InputError, ModelError, listing
from bayesres.core.triangle import Triangle
from bayesres.inference.fit import Fit
from bayesres.inference.priors import Parameter, Prior, PriorLike
from bayesres.reserving.changepoint import equations, inputs, priors, series
from bayesres.reserving.changepoint.book import COUNTS, Book
from bayesres.reserving.changepoint.changes import draw_change
from bayesres.reserving.changepoint.fit import ChangepointFit, potentials_allowed
from bayesres.reserving.changepoint.projection import TAIL_YEARS, project_payments
from bayesres.reserving.classical.factors import chain_ladder
from bayesres.reserving.fit import ReserveFit
from bayesres.reserving.inputs import at_ages, cell_coords, flat_draws
from bayesres.reserving.model import ReserveModel

_NEEDED = ("paid", *COUNTS)
_FEWEST_YEARS = 4
# Every triangle of up to ten years then shares one compiled model.
_PADDED = {"shock": 10, "maturity": 11}


@dataclass(frozen=True, kw_only=True)
class Changepoint(ReserveModel):
    """Claim counts and severities, for a book whose case adequacy or speed of settlement has changed.

    A claim's cost depends on its maturity, the share of its origin's claims that closed before it. So
    closing claims sooner moves payments forward, and leaves the ultimate where it was:

        log force of closure = level by age + speed step + wobble + noise
        payments = claims closed at each maturity * its severity * trend * origin's level + noise
        log incurred link = level by age + adequacy step * case share + surprise * payments + wobble + noise

    Each step comes in a calendar year of its own, or not at all.

    Args:
        change_year: The calendar year of the change, if it is known. By default each step's is inferred.
        tail: "curve" pays for the claims that are unclosed at the last age, and "none" stops there. A number
            or a prior is a stated tail factor.
        priors: Replacements for any of those in `prior_table()`.
    """

    name: ClassVar[str] = "changepoint"
    parameters: ClassVar[Mapping[str, Parameter]] = priors.PARAMETERS
    ragged: ClassVar[tuple[str, ...]] = (
        "origin",
        "paid_cell",
        "closure_part",
        "incurred_part",
        "speed_hypothesis",
        "adequacy_hypothesis",
    )
    correlated: ClassVar[bool] = True
    fit_class: ClassVar[type[Fit]] = ChangepointFit

    change_year: int | None = None
    tail: PriorLike = "curve"

    build = staticmethod(equations.build)

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.change_year, bool) or not isinstance(self.change_year, Integral | None):
            raise InputError(f"The year of change must be a year such as 2021, not {self.change_year!r}.")
        if not isinstance(self.tail, str):
            factor = Prior.of(self.tail).within("positive", "The tail factor")
            if factor.bounds[1] <= 0:
                raise InputError("The tail factor must be above zero.")
            object.__setattr__(self, "tail", factor)
        elif self.tail not in ("curve", "none"):
            raise InputError(f'The tail must be "curve", "none", a factor or a prior, not {self.tail!r}.')

    def parameters_for(self, data: Triangle) -> Mapping[str, Parameter]:
        parameters = {
            n: p for n, p in self.parameters.items() if "incurred" in data or n not in priors.ADEQUACY
        }
        if self.change_year is not None:
            for name in parameters.keys() & {"speed_chance", "adequacy_chance"}:
                parameters[name] = replace(parameters[name], prior=priors.CHANCE_IN_A_GIVEN_YEAR)
        return parameters

    def prepare(self, data: Triangle) -> xr.Dataset:
        book = _checked_book(data)
        years = self._years(book)
        arrays, origin, age = inputs.payment_inputs(book)
        arrays |= inputs.speed_inputs(series.closure_series(book, years))
        arrays["speed_year"] = "speed_hypothesis", np.tile(years, 2)
        if book.has("incurred"):
            links, first = series.incurred_series(book, years), series.first_incurred_series(book, years)
            arrays |= inputs.adequacy_inputs(links, first)
        coords = cell_coords("paid_cell", data, origin, book.ages[age]) | {"origin": data.origins}
        sampled = [name for name in self.parameters_for(data) if name not in priors.FUTURE]
        # Laid out as a saved fit's are, so that sums run in the same order after loading.
        arrays = {name: (dims, np.ascontiguousarray(values)) for name, (dims, values) in arrays.items()}
        prepared = xr.Dataset(arrays, coords, {"parameters": " ".join(sampled)})
        padding = {dim: (0, max(size - prepared.sizes[dim], 0)) for dim, size in _PADDED.items()}
        return prepared.pad(padding, constant_values=0)

    def prior_predictive(self, data: Triangle, *, draws: int = 1000, seed: int = 0) -> xr.DataTree:
        with potentials_allowed():
            return super().prior_predictive(data, draws=draws, seed=seed)

    def project(
        self, fit: ReserveFit, posterior: xr.Dataset, ages: xr.DataArray, rng: np.random.Generator
    ) -> xr.Dataset:
        book = Book.of(fit.triangle)
        unpadded = {"maturity": slice(len(book.ages) + 1)}
        p, fitted = flat_draws(posterior.isel(unpadded)), fit.inputs.isel(unpadded)
        p |= {name: fit.priors[name].draw(rng, p["trend"].shape) for name in priors.FUTURE}
        closure, speed = series.closure_series(book, self._years(book)), draw_change("speed", p, fitted, rng)
        grid, paths = project_payments(closure, speed, p, fitted, self.tail, rng)
        return at_ages(fit.triangle, "paid", grid, paths, ages, posterior.sizes["chain"])

    def horizon(self, triangle: Triangle) -> int:
        book = Book.of(triangle)
        has_tail = book.usual_share[-1] < 1 if self.tail == "curve" else self.tail != "none"
        return int(book.ages[-1]) + 12 * TAIL_YEARS * bool(has_tail)

    def classical(self, triangle: Triangle, measure: str) -> xr.DataArray:
        return chain_ladder(triangle, measure, tail=self.tail.median if isinstance(self.tail, Prior) else 1)

    def notes(self, triangle: Triangle) -> list[str]:
        book = Book.of(triangle)
        last, unclosed = book.ages[-1], 1 - book.usual_share[-1]
        notes = ["The classical figure is the paid chain ladder on all origins, which ignores any change."]
        if self.tail == "none":
            notes.append(f"There is no tail: ultimates are at {last} months.")
        elif self.tail != "curve":
            notes.append(f"The tail factor past {last} months is {self.tail}.")
        elif unclosed > 0:
            notes.append(f"The tail is the cost of the {unclosed:.1%} of claims unclosed at {last} months.")
        if not book.has("incurred"):
            notes.append("There are no incurred losses, so nothing is learned about case adequacy.")
        empty = np.array(triangle.origins)[book.claims <= 0]
        if len(empty):
            notes.append(f"No claim is reported for {listing(empty)}, so none is projected.")
        return notes

    def _years(self, book: Book) -> np.ndarray:
        years = series.candidate_years(book)
        if self.change_year is None:
            return years
        if self.change_year not in years:
            raise ModelError(
                f"These data can show a change in the years {years[0]} to {years[-1]}, not in "
                f"{self.change_year}. It needs two years before it to be measured against."
            )
        return np.array([self.change_year])


def _checked_book(triangle: Triangle) -> Book:
    if missing := [name for name in _NEEDED if name not in triangle]:
        raise ModelError(
            f"The changepoint model needs {listing(_NEEDED)}, and there is no {' or '.join(missing)}. "
            "Without claim counts use runoff, in which speed and adequacy drift."
        )
    if triangle.origin_months != 12:
        raise ModelError("The changepoint model needs origin years. Read the data with --origin-grain year.")
    book, origins = Book.of(triangle), np.array(triangle.origins)
    if min(len(book.years), len(origins)) < _FEWEST_YEARS or len(book.ages) < 2:
        raise ModelError(
            f"The changepoint model needs at least {_FEWEST_YEARS} origins, {_FEWEST_YEARS} yearly "
            "valuations and 2 ages, to tell a change from noise."
        )
    due = triangle.current_age.values.clip(max=book.ages[-1])
    for name in _NEEDED:
        stale = np.isnan(book.latest(book[name], name)) | (book.ages[book.last(name)] != due)
        if stale.any():
            raise ModelError(
                f"The changepoint model needs valuations a year apart, up to the last. That is not so of "
                f"{name} for {listing(origins[stale])}. Fill the gap, or set an earlier valuation."
            )
    reported, closed = book["reported_count"], book["closed_count"]
    # Half a claim allows for counts that were rounded.
    for origin, age in zip(*np.nonzero((closed > reported + 0.5) | (closed < 0)), strict=True):
        raise ModelError(
            f"Origin {origins[origin]} at {book.ages[age]} months has {closed[origin, age]:g} claims closed "
            f"of {reported[origin, age]:g} reported. Both counts must be cumulative, and of the same claims."
        )
    if not (np.nansum(closed) > 0 and np.nansum(book["paid"]) > 0):
        raise ModelError("No claim has been closed and paid, so there is no severity to learn from.")
    return book
