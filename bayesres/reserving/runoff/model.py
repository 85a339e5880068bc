"""The default reserving model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any, ClassVar, override

import numpy as np
import xarray as xr

from bayesres.core.errors import ModelError, listing
from bayesres.core.triangle import Triangle
from bayesres.inference.graph import Graph
from bayesres.inference.priors import Parameter, Prior, PriorLike
from bayesres.reserving import tail
from bayesres.reserving.classical.factors import chain_ladder, development_factors, regular_cells
from bayesres.reserving.fit import ReserveFit
from bayesres.reserving.inputs import unfinished_notes
from bayesres.reserving.model import ReserveModel
from bayesres.reserving.runoff import equations, noise, priors
from bayesres.reserving.runoff.inputs import check_factor_ages, history, measures_of
from bayesres.reserving.runoff.links import Cell, excluded, yearly_links
from bayesres.reserving.runoff.projection import TAIL_YEARS, as_arrays, project_runoff, simulate_history
from bayesres.reserving.volume import volume_of

_FUTURE_ONLY = ("future_drift", "future_level", "tail_error")


@dataclass(frozen=True, kw_only=True)
class Runoff(ReserveModel):
    """Paid and incurred losses running off together, or whichever of them is given.

    docs/models/runoff.md has the equations.

    Parameters
    ----------
    priors : mapping of str to prior, optional
        Replacements for any of those in `prior_table()`.
    tail : {"curve", "none"}, float or prior
        "curve" carries the fitted pattern past the last age, and "none" stops there. A number or a
        prior is a stated tail factor.
    line : str, optional
        The line whose industry priors to use. By default, the one that the data name, if any.
    factors : mapping of int to float or prior, optional
        Selected factors for the 12 months after each age. They apply to paid losses if there are any.
    exclude_cells : sequence of (origin, age), optional
        Cells whose movements, in and out, are not learned from.
    exclude_diagonals : sequence of date, str or int, optional
        Valuation dates or years. Movements in the period to then are not learned from.

    Examples
    --------
    >>> import bayesres as br
    >>> file = br.studies.list_studies()["indication-simple"] / "triangle.csv"
    >>> model = br.reserving.Runoff(tail=br.between(1.01, 1.05), priors={"loss_ratio": br.between(0.5, 0.8)})
    >>> fit = model.fit(br.read_triangle(file), seed=1)
    >>> fit.diagnostics.ok
    True
    >>> fit.liability()
    Unpaid at ...
    """

    name: ClassVar[str] = "runoff"
    parameters: ClassVar[Mapping[str, Parameter]] = priors.PARAMETERS
    ragged: ClassVar[tuple[str, ...]] = ("paid_link", "incurred_link")
    correlated: ClassVar[bool] = True

    tail: PriorLike = "curve"
    line: str | None = None
    factors: Mapping[int, PriorLike] = field(default_factory=dict)
    exclude_cells: Sequence[Cell] = ()
    exclude_diagonals: Sequence[date | str | int] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.line is not None:
            priors.check_line(self.line)
        object.__setattr__(self, "tail", tail.checked(self.tail))
        factors = {
            int(age): tail.checked_factor(x, f"The factor at {age} months") for age, x in self.factors.items()
        }
        object.__setattr__(self, "factors", dict(sorted(factors.items())))
        object.__setattr__(self, "exclude_cells", tuple(map(tuple, self.exclude_cells)))
        object.__setattr__(self, "exclude_diagonals", tuple(self.exclude_diagonals))

    @override
    def parameters_for(self, data: Triangle) -> Mapping[str, Parameter]:
        measures = measures_of(data)
        source = volume_of(data, measures[-1]).source
        if source != "premium" and "loss_ratio" in self.priors:
            raise ModelError("A prior on the loss ratio needs premium, in the same units as the losses.")
        unused = {"adequacy_shock": "incurred" not in measures, "first_year_shape": data.ages[0] >= 12}
        shared = {name: parameter for name, parameter in priors.SHARED.items() if not unused.get(name)}
        defaults = priors.industry_priors(self.line_of(data), measures)
        defaults |= {"exposure": priors.WITHOUT_PREMIUM, "losses": priors.WITHOUT_VOLUME}.get(source, {})
        selected = {
            f"factor_{age}": Parameter(
                Prior.of(prior), f"The factor from {age} to {age + 12} months", "positive"
            )
            for age, prior in self.factors.items()
        }
        return priors.with_priors(priors.by_book(measures), defaults) | shared | selected

    @override
    def prepare(self, data: Triangle) -> xr.Dataset:
        measures = measures_of(data)
        if self.factors:
            check_factor_ages(list(self.factors), yearly_links(data, measures, future=True))
        links = yearly_links(data, measures)
        counted = ~excluded(links, data, self.exclude_cells, self.exclude_diagonals)
        named = [name for name in self.parameters_for(data) if name not in _FUTURE_ONLY]
        inputs = history(links, data, counted, list(self.factors))
        return inputs.assign_attrs(parameters=" ".join(named))

    @staticmethod
    @override
    def build(graph: Graph) -> None:
        import pymc as pm
        import pytensor.tensor as pt

        measures = graph.switch("measures").split()
        p: dict[str, Any] = {name: graph.prior(name) for name in graph.switch("parameters").split()}
        p["payout_wobble"] = pm.Normal("payout_wobble", dims="development_year")
        p["level_steps"] = pm.Normal("level_steps", dims="year_of_origin")
        p["speed_steps"] = pm.Normal("speed_steps", dims="year_of_origin")
        p["calendar_effect"] = pm.Normal("calendar_effect", dims="calendar_year")
        if "incurred" in measures:
            p["adequacy_effect"] = pm.Normal("adequacy_effect", dims="calendar_year")
        if "factor" in graph:
            p["factors"] = pt.stack([1.0, *(p[name] for name in p if name.startswith("factor_"))])

        sizes = graph.size("development_year"), graph.size("calendar_year")
        for name, move in _movements(p, graph, measures, graph.switch("gaps"), sizes, pt).items():
            if graph.for_sampler:
                # The same likelihood as below. Over a fixed number of links it runs much faster.
                density = noise.log_density(graph[f"{name}_move"], move, pt)
                pm.Potential(f"{name}_change", graph[f"{name}_counted"] * density)
                continue
            rows = graph[f"{name}_rows"]
            pm.CustomDist(
                f"{name}_change",
                *(part[rows] for part in move),
                logp=lambda value, *parts: noise.log_density(value, noise.Movement(*parts), pt),
                random=lambda *parts, rng, size: noise.draw(noise.Movement(*parts), rng, size),
                observed=graph[f"{name}_observed"],
                dims=f"{name}_link",
            )

    def _pointwise(
        self, inputs: xr.Dataset, posterior: xr.Dataset, rng: np.random.Generator
    ) -> dict[str, xr.Dataset]:
        links = {str(name): array.values for name, array in inputs.items()}
        sizes = inputs.sizes["development_year"], inputs.sizes["calendar_year"]
        p = as_arrays(posterior, list(self.factors))
        moves = _movements(p, links, inputs.attrs["measures"].split(), inputs.attrs["gaps"], sizes, np)
        groups = {name: xr.Dataset() for name in ("observed_data", "log_likelihood", "posterior_predictive")}
        for name, padded in moves.items():
            move = noise.Movement(*(part[:, links[f"{name}_rows"]] for part in padded))
            seen = inputs[f"{name}_observed"].reset_coords(drop=True)
            like = seen.expand_dims(chain=posterior["chain"].values, draw=posterior["draw"].values)
            found = noise.log_density(seen.values, move, np), noise.draw(move, rng)
            arrays = seen, *(like.copy(data=values.reshape(like.shape)) for values in found)
            for group, array in zip(groups.values(), arrays, strict=True):
                group[f"{name}_change"] = array
        return groups

    @override
    def simulate(self, triangle: Triangle, parameters: xr.Dataset, rng: np.random.Generator) -> Triangle:
        p = as_arrays(parameters, list(self.factors))
        return simulate_history(triangle, p, list(self.factors), rng)

    @override
    def project(
        self, fit: ReserveFit, posterior: xr.Dataset, ages: xr.DataArray, rng: np.random.Generator
    ) -> xr.Dataset:
        future = {name: fit.priors[name] for name in _FUTURE_ONLY}
        return project_runoff(fit.triangle, posterior, future, self.tail, list(self.factors), ages, rng)

    @override
    def horizon(self, triangle: Triangle) -> int:
        return tail.horizon(self.tail, triangle.ages[-1], TAIL_YEARS)

    @override
    def classical(self, triangle: Triangle, measure: str) -> xr.DataArray:
        """The chain ladder, with the medians of any selected factors and of a stated tail."""
        yearly = self.factors if triangle.development_months == 12 else {}
        starts = regular_cells(triangle, measure)["development"].values[:-1]
        selected = {age: Prior.of(prior).median for age, prior in yearly.items() if age in starts}
        factors = development_factors(triangle, measure, selected=selected)
        return chain_ladder(triangle, measure, factors=factors, tail=tail.stated_factor(self.tail))

    @override
    def notes(self, triangle: Triangle) -> list[str]:
        measures, line, last = measures_of(triangle), self.line_of(triangle), triangle.ages[-1]
        business = (line or priors.ALL_LINES).replace("_", " ")
        of_curve = f"The tail past {last} months is fitted. The classical figure has no tail."
        notes = [
            f"Default priors are those of the US industry for {business}, 1988-1997.",
            tail.note(self.tail, last, of_curve),
            *volume_of(triangle, measures[-1]).notes,
        ]
        if (yearly_links(triangle, measures)["start"] > 0).sum() < 6 or len(triangle.origins) == 1:
            notes.append("There is little development to learn from, so the priors drive this result.")
        notes += unfinished_notes(triangle, measures[0], self.horizon(triangle))
        if self.exclude_cells or self.exclude_diagonals:
            cells = [f"{origin} at {age} months" for origin, age in self.exclude_cells]
            left_out = listing([*cells, *(f"the diagonal {day}" for day in self.exclude_diagonals)], 10)
            notes.append(f"The model, but not the classical figure, leaves out {left_out}.")
        return notes

    def line_of(self, triangle: Triangle) -> str | None:
        """The line whose industry priors apply, or None for those of all lines."""
        return priors.known_line(self.line or triangle.segment.get("line"))


def _movements(
    p: Any, links: Any, measures: list[str], gaps: bool, sizes: tuple[int, int], xp: Any
) -> dict[str, noise.Movement]:
    """The distribution of each link's changes, given the amounts at the start of it."""
    at = equations.pattern(p, links, *sizes, xp)
    paid, incurred = (links[name] if name in measures else None for name in ("paid", "incurred"))
    if gaps:
        paid, incurred = equations.fill(
            paid, incurred, links["has_paid"], links["has_incurred"], at, links, xp
        )
    means, at_risk = equations.expected(p, at, links, paid, incurred, xp)
    if len(measures) > 1:
        surprise = (links["incurred_move"] - means["incurred"]) * links["incurred_seen"]
        means["paid"] = means["paid"] + equations.passed_through(p, links) * surprise
    return {name: equations.movement(name, mean, at_risk, p, links, xp) for name, mean in means.items()}
