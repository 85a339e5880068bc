"""The default reserving model. Each origin is a chain of links, and for one link:

    thinness      = volatility / typical_volatility
    expected_loss = premium^premium_elasticity * loss_ratio * exp(growth * years + a walk by origin year)
    force         = the payout curve * exp(speedup * years + thinness^speed_power * (a walk + yearly shocks))
    payout        = 1 - exp(-force)
    unpaid        = the product of (1 - payout) over earlier links
    case_share    = unpaid * adequacy

    ultimate      = (incurred + k * expected_loss) / (1 - unpaid + case_share + k)
    k             = a_priori_weight * thinness * incurred_a_priori * unpaid^4
    due           = payout * (Z * case reserves / adequacy + (1 - Z) * unpaid * ultimate)

    change in incurred = the change in (1 - unpaid + case_share) * ultimate
                         - case_savings * (case reserves - case_share * ultimate)
                         + departure * z[age] * (incurred_departure * due + reopening * incurred) + noise
    change in paid     = due + pass_through * the noise in incurred
                         + departure * z'[age] * (due + reopening * paid) + noise

Amounts are in units of the mean premium. Z is `case_credibility`, and each z is a standard normal. From
paid alone Z and `case_share` are 0, paid takes the place of incurred in the ultimate, and k is
a_priori_weight * thinness * paid_a_priori * unpaid.

`priors.py` and `constants.py` explain each name, `equations.py` is the code of these lines, and `noise.py`
has the noise.
"""  # noqa: D400

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import ClassVar, override

import numpy as np
import xarray as xr

from bayesres.core.errors import ModelError, listing
from bayesres.core.triangle import Triangle
from bayesres.inference.priors import Parameter, Prior, PriorLike
from bayesres.reserving import tail
from bayesres.reserving.classical.factors import chain_ladder, development_factors, regular_cells
from bayesres.reserving.fit import ReserveFit
from bayesres.reserving.inputs import unfinished_notes
from bayesres.reserving.model import ReserveModel
from bayesres.reserving.runoff import likelihood, priors
from bayesres.reserving.runoff.constants import Constants
from bayesres.reserving.runoff.inputs import as_arrays, check_factor_ages, history, measures_of
from bayesres.reserving.runoff.links import Cell, excluded, links_of
from bayesres.reserving.runoff.migration import FORMAT_1, from_format_1
from bayesres.reserving.runoff.projection import TAIL_YEARS, project_runoff, simulate_history
from bayesres.reserving.volume import volume_of

# With fewer movements after the first than this, the priors drive the result.
_FEWEST_LINKS = 6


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
        The US line whose industry priors to use, "all lines" for a blend of the six, or "generic" for
        priors that assume no country or line. By default, the line that the data name, or else generic.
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
    _not_fitted: ClassVar[tuple[str, ...]] = priors.NOT_FITTED

    tail: PriorLike = "curve"
    line: str | None = None
    factors: Mapping[int, PriorLike] = field(default_factory=dict)
    exclude_cells: Sequence[Cell] = ()
    exclude_diagonals: Sequence[date | str | int] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.line is not None:
            priors.checked_line(self.line)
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
        defaults = priors.industry_priors(self.line_of(data), measures)
        defaults |= {"exposure": priors.WITHOUT_PREMIUM, "losses": priors.WITHOUT_VOLUME}.get(source, {})

        applies = {name: name in self.priors or name in defaults for name in priors.OPTIONAL}
        applies["benchmark_tail"] &= "paid" in measures and self.tail == "curve"
        applies["adequacy_shock"] = "incurred" in measures
        applies["first_year_shape"] = data.ages[0] < 12
        parameters = priors.by_book(measures) | priors.SHARED | priors.FUTURE | priors.OPTIONAL
        parameters = {
            name: replace(parameter, prior=defaults.get(name, parameter.prior))
            for name, parameter in parameters.items()
            if applies.get(name, True)
        }
        for age, factor in self.factors.items():
            meaning = f"The factor from {age} to {age + 12} months"
            parameters[f"factor_{age}"] = Parameter(Prior.of(factor), meaning, "positive")
        return parameters

    @override
    def prepare(self, data: Triangle) -> xr.Dataset:
        if self.factors:
            check_factor_ages(list(self.factors), links_of(data, measures_of(data), False, future=True))
        fitted = [name for name in self.parameters_for(data) if name not in priors.NOT_FITTED]
        return self._history(data, self._constants()).assign_attrs(parameters=" ".join(fitted))

    build = staticmethod(likelihood.build)

    @override
    def simulate(self, triangle: Triangle, parameters: xr.Dataset, rng: np.random.Generator) -> Triangle:
        return simulate_history(triangle, as_arrays(parameters), self._constants(), list(self.factors), rng)

    @override
    def project(
        self, fit: ReserveFit, posterior: xr.Dataset, ages: xr.DataArray, rng: np.random.Generator
    ) -> xr.Dataset:
        future = {name: fit.priors[name] for name in priors.NOT_FITTED if name in fit.priors}
        c = Constants.from_text(fit.inputs.attrs["constants"])
        return project_runoff(fit.triangle, posterior, future, self.tail, c, list(self.factors), ages, rng)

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
        return self._notes(
            triangle, self.line_of(triangle), "benchmark_tail" in self.parameters_for(triangle)
        )

    def line_of(self, triangle: Triangle) -> str:
        """Whose default priors apply: a line's, those of all US lines, or the generic ones."""
        if self.line is not None:
            return priors.checked_line(self.line)
        return priors.known_line(triangle.segment.get("line")) or priors.GENERIC

    def _notes_on(self, fit: ReserveFit) -> list[str]:
        line = self.line_of(fit.triangle)
        if line == priors.GENERIC and fit.inputs.attrs["constants"] == FORMAT_1.to_text():
            line = priors.ALL_LINES
        return self._notes(fit.triangle, line, "benchmark_tail" in fit.priors)

    def _notes(self, triangle: Triangle, line: str, has_benchmark: bool) -> list[str]:
        measures, last = measures_of(triangle), triangle.ages[-1]
        if line == priors.GENERIC:
            notes = ["Default priors are generic: they assume no country or line."]
        else:
            notes = [f"Default priors are those of the US industry for {line.replace('_', ' ')}, 1988-1997."]
        how = "fitted, and weighed against a benchmark" if has_benchmark else "fitted"
        of_curve = f"The tail past {last} months is {how}. The classical figure has no tail."
        notes += [tail.note(self.tail, last, of_curve), *volume_of(triangle, measures[-1]).notes]
        links = links_of(triangle, measures, self._constants().own_grain)
        if (links["start"] > 0).sum() < _FEWEST_LINKS or len(triangle.origins) == 1:
            notes.append("There is little development to learn from, so the priors drive this result.")
        if self.factors and max(triangle.origin_months, triangle.development_months) < 12:
            notes.append("Selected factors span a year, so development within a year is not learned from.")
        notes += unfinished_notes(triangle, measures[0], self.horizon(triangle))
        if self.exclude_cells or self.exclude_diagonals:
            cells = [f"{origin} at {age} months" for origin, age in self.exclude_cells]
            left_out = listing([*cells, *(f"the diagonal {day}" for day in self.exclude_diagonals)], 10)
            notes.append(f"The model, but not the classical figure, leaves out {left_out}.")
        return notes

    def _constants(self) -> Constants:
        # A selected factor spans a year, so it needs links that do too.
        return Constants(own_grain=not self.factors)

    def _history(self, triangle: Triangle, c: Constants) -> xr.Dataset:
        links = links_of(triangle, measures_of(triangle), c.own_grain)
        counted = ~excluded(links, triangle, self.exclude_cells, self.exclude_diagonals)
        return history(links, triangle, counted, c, list(self.factors))

    def _pointwise(
        self, inputs: xr.Dataset, posterior: xr.Dataset, rng: np.random.Generator
    ) -> dict[str, xr.Dataset]:
        return likelihood.pointwise(inputs, posterior, rng)

    def _migrated(self, fit: ReserveFit) -> ReserveFit:
        return from_format_1(fit, self._history(fit.triangle, FORMAT_1))
