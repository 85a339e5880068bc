"""The changepoint model: claim counts and severities, with a step in settlement speed or case adequacy.

A claim's cost depends on its maturity, the share of its origin's claims that closed before it. So closing
claims sooner moves payments forward, and leaves the ultimate where it was:

    log force of closure = level by age + speed step + calendar effect + noise
    payments             = claims closed at each maturity * its severity * trend * origin's level + noise
    log severity         ~ Normal(severity_level + severity_growth * the normal score of the maturity, 0.35)
    log incurred link    = level by age + adequacy step * case share + settlement_surprise * early payments
                           + calendar effect + noise

Each step comes in a calendar year of its own, or not at all. The sds of the calendar effects are
`speed_wobble` and `adequacy_wobble`. `equations.py` has all this as code. The priors are judgments, unless a
comment says otherwise.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Integral
from typing import ClassVar

import numpy as np
import xarray as xr

from bayesres.core.errors import InputError, ModelError, listing
from bayesres.core.triangle import Triangle
from bayesres.inference.graph import Graph
from bayesres.inference.priors import Parameter, Prior, PriorLike, between
from bayesres.reserving import tail
from bayesres.reserving.changepoint import equations, inputs, series
from bayesres.reserving.changepoint.fit import ChangepointFit, potentials_allowed
from bayesres.reserving.changepoint.projection import TAIL_YEARS, project_payments
from bayesres.reserving.changepoint.series import Book
from bayesres.reserving.classical.factors import chain_ladder
from bayesres.reserving.fit import ReserveFit
from bayesres.reserving.inputs import at_ages, flat_draws
from bayesres.reserving.model import ReserveModel

_PAYMENTS = {
    "trend": Parameter(between(-0.02, 0.10), "Yearly trend in severity"),
    "payment_year_share": Parameter(
        Prior("logitnormal", 0, 1.3),
        "Share of that trend that follows the year of payment, not of origin",
        "share",
    ),
    "origin_spread": Parameter(between(0.015, 0.15), "How far an origin's severity is off trend", "positive"),
    "severity_growth": Parameter(between(0.0, 1.2), "How much more the claims that close late cost"),
    "payment_response": Parameter(
        between(0.4, 1.4), "How far payments follow closures (1) rather than age (0)", "positive"
    ),
    "claim_variation": Parameter(between(0.6, 4.0), "Coefficient of variation of one claim", "positive"),
    "payment_noise": Parameter(between(0.02, 0.2), "Further noise in a year's payments", "positive"),
    "case_credibility": Parameter(
        between(0.1, 0.8), "Weight on an origin's average case reserve, against others that year", "share"
    ),
}
# These are not sampled: the data say nothing of them. `future_level` was set from simulated books.
_FUTURE = {
    "inflation_shock": Parameter(between(0.01, 0.04), "Yearly surprise in future inflation", "positive"),
    "future_level": Parameter(
        Prior("lognormal", 0, 0.04), "Error that all future payments share", "positive"
    ),
}
_SPEED = {
    "speed_chance": Parameter(Prior("fixed", 0.25), "Chance that the speed of settlement changed", "share"),
    "speed_step_size": Parameter(Prior("fixed", 0.4), "Typical step in the log rate of closure", "positive"),
    "speed_wobble": Parameter(between(0.015, 0.08), "Ordinary yearly variation in that rate", "positive"),
    "closure_noise": Parameter(between(0.6, 2.5), "Noise in closures, as a multiple of chance", "positive"),
}
_ADEQUACY = {
    "adequacy_chance": Parameter(Prior("fixed", 0.25), "Chance that case adequacy changed", "share"),
    "adequacy_step_size": Parameter(Prior("fixed", 0.4), "Typical step in log case reserves", "positive"),
    "adequacy_wobble": Parameter(between(0.015, 0.08), "Ordinary yearly drift in adequacy", "positive"),
    "settlement_surprise": Parameter(between(-0.1, 0.5), "Rise in incurred for each unit paid early"),
    "incurred_noise": Parameter(between(0.01, 0.2), "Noise in incurred link ratios", "positive"),
    "first_incurred_noise": Parameter(between(0.02, 0.25), "Noise in first-year incurred", "positive"),
}
PARAMETERS = _PAYMENTS | _SPEED | _ADEQUACY | _FUTURE

# Someone who names the year believes that something changed then, though perhaps not both things.
_CHANCE_IN_A_GIVEN_YEAR = Prior("fixed", 0.75)
# The sd of one maturity's log severity about the line through them all.
_SEVERITY_SPREAD = 0.35


@dataclass(frozen=True, kw_only=True)
class Changepoint(ReserveModel):
    """Claim counts and severities, for a book whose case adequacy or speed of settlement has changed.

    It needs paid losses and counts of reported and closed claims, by origin year. With incurred losses it
    learns about case adequacy too.

    Parameters
    ----------
    priors : mapping of str to float or prior, optional
        Replacements, by name, for any of the priors in `prior_table()`.
    change_year : int, optional
        The calendar year of the change, if it is known. By default each step's is inferred.
    tail : "curve", "none", float or prior
        "curve" pays for the claims that are unclosed at the last age, and "none" stops there. A number
        or a prior is a stated tail factor.
    """

    name: ClassVar[str] = "changepoint"
    parameters: ClassVar[Mapping[str, Parameter]] = PARAMETERS
    ragged: ClassVar[tuple[str, ...]] = (
        "origin",
        "paid_cell",
        "closure_part",
        "incurred_part",
        "speed_hypothesis",
        "adequacy_hypothesis",
    )
    correlated: ClassVar[bool] = True
    fit_class = ChangepointFit

    change_year: int | None = None
    tail: PriorLike = "curve"

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.change_year, bool) or not isinstance(self.change_year, Integral | None):
            raise InputError(f"The year of change must be a year such as 2021, not {self.change_year!r}.")
        object.__setattr__(self, "tail", tail.checked(self.tail))

    def parameters_for(self, data: Triangle) -> Mapping[str, Parameter]:
        """Those of adequacy apply only with incurred losses. A stated year makes a change likelier."""
        unused = () if "incurred" in data else _ADEQUACY
        parameters = {name: p for name, p in self.parameters.items() if name not in unused}
        if self.change_year is not None:
            for name in parameters.keys() & {"speed_chance", "adequacy_chance"}:
                parameters[name] = replace(parameters[name], prior=_CHANCE_IN_A_GIVEN_YEAR)
        return parameters

    def prepare(self, data: Triangle) -> xr.Dataset:
        """Payments by maturity, and the series of closures and of incurred losses."""
        book = inputs.checked_book(data)
        sampled = [name for name in self.parameters_for(data) if name not in _FUTURE]
        return inputs.describe_book(data, book, self._years(book)).assign_attrs(parameters=" ".join(sampled))

    @staticmethod
    def build(graph: Graph) -> None:
        """The severities, the likelihood of payments, and the evidence for each kind of step."""
        import pymc as pm
        import pytensor.tensor as pt

        p = {name: graph.prior(name) for name in graph.switch("parameters").split()}
        line = pm.Normal("severity_level") + p["severity_growth"] * graph["lateness"]
        p["log_severity"] = pm.Normal("log_severity", line, _SEVERITY_SPREAD, dims="maturity")
        p["origin_shocks"] = pm.Normal("origin_shocks", dims="shock")

        mean, variance = equations.payments(p, graph, graph, pt)
        pm.Normal("paid_by_maturity", mean, pt.sqrt(variance), observed=graph["paid"], dims="paid_cell")
        # The year and the size of each step are summed and integrated out, so no chain can stick in one year.
        for kind in ("speed", "adequacy") if "incurred" in graph else ("speed",):
            evidence = equations.EVIDENCE[kind](p, graph, pt)
            weights = equations.log_weights(evidence, p[f"{kind}_chance"], pt)
            pm.Potential(f"{kind}_evidence", evidence.unchanged + pm.math.logsumexp(weights, keepdims=False))

    def prior_predictive(self, data: Triangle, *, draws: int = 1000, seed: int = 0) -> xr.DataTree:
        """Parameters and payments drawn from the priors alone."""
        with potentials_allowed():
            return super().prior_predictive(data, draws=draws, seed=seed)

    def project(
        self, fit: ReserveFit, posterior: xr.Dataset, ages: xr.DataArray, rng: np.random.Generator
    ) -> xr.Dataset:
        """Close the remaining claims at the speed that now holds, and pay for them as they mature."""
        book = Book.of(fit.triangle)
        unpadded = {"maturity": slice(len(book.ages) + 1)}
        p, fitted = flat_draws(posterior.isel(unpadded)), fit.inputs.isel(unpadded)
        p |= {name: fit.priors[name].draw(rng, p["trend"].shape) for name in _FUTURE}
        closure = series.closure_series(book, self._years(book))
        speed = equations.draw_change("speed", p, fitted, rng)
        grid, paths = project_payments(closure, speed, p, fitted, self.tail, rng)
        return at_ages(fit.triangle, "paid", grid, paths, ages, posterior.sizes["chain"])

    def horizon(self, triangle: Triangle) -> int:
        """The last age, and ten years more if there is a tail to pay."""
        book = Book.of(triangle)
        all_closed = self.tail == "curve" and book.usual_share[-1] >= 1
        return tail.horizon(self.tail, book.ages[-1], 0 if all_closed else TAIL_YEARS)

    def classical(self, triangle: Triangle, measure: str) -> xr.DataArray:
        """The chain ladder, with any stated tail. It ignores the change."""
        return chain_ladder(triangle, measure, tail=tail.stated_factor(self.tail))

    def notes(self, triangle: Triangle) -> list[str]:
        """The tail, and what the data leave unknown."""
        book = Book.of(triangle)
        last, unclosed = book.ages[-1], 1 - book.usual_share[-1]
        notes = ["The classical figure is the paid chain ladder on all origins, which ignores any change."]
        if self.tail != "curve" or unclosed > 0:
            of_curve = f"The tail is the cost of the {unclosed:.1%} of claims unclosed at {last} months."
            notes.append(tail.note(self.tail, last, of_curve))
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
