"""Development about a pattern, with origins pooled: what the chain ladder and growth curve models share.

From one age to a later one, an origin with `known` losses and `expected` = premium * loss_ratio moves by:

    ultimate  = (z * known + (1 - z) * expected) / (z * developed[start] + 1 - z),  z = credibility
    increment ~ Normal((developed[end] - developed[start]) * ultimate, variance)
    variance  = ultimate * the average origin's expected loss * the sum of sigma^2 * years, start to end
    log sigma = log volatility - decay * (years after the first) + a normal effect of each age

That ultimate is the credibility estimate of an origin's own level, so no origin needs a parameter.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np
import xarray as xr

from bayesres.core.arrays import ArrayLibrary, Arrays, Tensor, Tensors
from bayesres.core.errors import ModelError
from bayesres.core.triangle import Triangle
from bayesres.inference import Graph, Parameter
from bayesres.inference.priors import Prior, PriorLike, between
from bayesres.reserving import inputs, tail
from bayesres.reserving.classical.factors import bornhuetter_ferguson, chain_ladder
from bayesres.reserving.fit import ReserveFit
from bayesres.reserving.model import ReserveModel
from bayesres.reserving.volume import volume_of

PARAMETERS = {
    "loss_ratio": Parameter(between(0.3, 1.4), "The book's mean loss ratio, updated by the data", "positive"),
    # From mostly the expected loss to all but the chain ladder.
    "credibility": Parameter(between(0.2, 0.99), "Weight on a fully developed origin's own losses", "share"),
    "volatility": Parameter(
        between(0.015, 0.3), "Spread of the first year's losses, as a share of an ultimate", "positive"
    ),
    "decay": Parameter(between(0.05, 0.7), "Yearly fall in the log of that volatility"),
    # It applies only when it is given, so this default is never used.
    "a_priori": Parameter(
        between(0.3, 1.4), "Bornhuetter-Ferguson's loss ratio, which the data do not update", "positive"
    ),
}
# The sd of each age's effect. More lets a curve skip the ages that it misses, and the posterior splits.
_AGE_EFFECT_SD = 0.25
# Without floors, an age at which nothing moved, or an origin with no losses, would have no finite density.
_LEAST_SIGMA, _LEAST_EXPOSED = 5e-4, 0.05
_TAIL_YEARS, _TAIL_LEFT_EACH_YEAR = 15, 0.7
# With fewer link ratios than this, a note says that the priors drive the result.
_FEW_LINKS = 6


@dataclass(frozen=True, kw_only=True)
class CredibilityModel(ReserveModel):
    """A subclass adds the pattern: `developed`, and a `build` that passes it to `observe`."""

    ragged: ClassVar[tuple[str, ...]] = ("paid_cell", "incurred_cell")
    correlated: ClassVar[bool] = True
    tails: ClassVar[tuple[str, ...]] = ("none",)

    tail: PriorLike = "none"
    measure: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        inputs.check_measure(self.measure)
        object.__setattr__(self, "tail", tail.checked(self.tail, self.tails))

    def developed(self, draws: Arrays, at: Arrays) -> np.ndarray:
        """The share of the ultimate that is developed, by draw and age."""
        raise NotImplementedError

    def parameters_for(self, data: Triangle) -> Mapping[str, Parameter]:
        """All but `a_priori`, which applies only when it is given."""
        has_premium = volume_of(data, self._measure(data)).source == "premium"
        if not has_premium and ("loss_ratio" in self.priors or "a_priori" in self.priors):
            raise ModelError("A prior on the loss ratio needs premium, in the same units as the losses.")
        return {name: p for name, p in self.parameters.items() if name != "a_priori" or name in self.priors}

    def prepare(self, triangle: Triangle) -> xr.Dataset:
        """Each movement from one observed age to the next, in units of the mean premium."""
        measure, ages = self._measure(triangle), self._ages(triangle)
        volume, unit = self._volume(triangle)
        # Position 0 is age 0, where nothing is known yet.
        cells = np.insert(triangle[measure].sel(development=ages).values / unit, 0, 0.0, axis=1)
        origin, place = np.nonzero(~np.isnan(cells) & (volume[:, None] > 0))
        ends = np.flatnonzero(place)
        if not len(ends):
            raise ModelError(f"No origin has both {measure} losses and a premium above zero.")
        origin, start, end = origin[ends], place[ends - 1], place[ends]
        dim = f"{measure}_cell"
        spare = inputs.spare_places(len(ages))
        at = self._maturities(triangle, np.pad(ages, (0, spare), mode="edge"))
        return xr.Dataset(
            {
                "start": (dim, start),
                "end": (dim, end),
                "volume": (dim, volume[origin]),
                "known": (dim, cells[origin, start]),
                "increment": (dim, cells[origin, end] - cells[origin, start]),
                **{name: ("development", values) for name, values in at.items()},
            },
            coords={
                "development": np.append(ages, ages[-1] + 12 * np.arange(1, spare + 1)),
                **inputs.cell_coords(dim, triangle, origin, ages[end - 1]),
            },
            attrs={"measure": measure},
        )

    def project(
        self, fit: ReserveFit, posterior: xr.Dataset, ages: xr.DataArray, rng: np.random.Generator
    ) -> xr.Dataset:
        """Develop each origin from its latest amount, then through any tail."""
        triangle, draws = fit.triangle, inputs.flat_draws(posterior)
        measure, grid = self._measure(triangle), self._ages(triangle)
        count = len(draws["decay"])
        with_tail = np.append(grid, grid[-1] + 12 * np.arange(1, _TAIL_YEARS + 1))
        grid = with_tail if self.tail == "curve" else grid
        if "a_priori" in fit.priors:
            draws |= {"loss_ratio": fit.priors["a_priori"].draw(rng, (count, 1)), "credibility": np.zeros(1)}
        latest, latest_age = triangle.latest(measure).fillna(0).values, triangle.latest_age(measure).values
        develop = partial(
            self._develop, triangle, draws, grid, latest, latest_age, grid > latest_age[:, None]
        )
        paths = {measure: develop(rng), f"{measure}_expected": develop(None)}
        if isinstance(self.tail, Prior):
            factor = self.tail.draw(rng, (count, 1, 1))
            growth = 1 + (factor - 1) * tail.share_paid(_TAIL_YEARS, _TAIL_LEFT_EACH_YEAR)
            paths = {name: np.append(path, path[..., -1:] * growth, axis=-1) for name, path in paths.items()}
            grid = with_tail
        return inputs.at_ages(triangle, measure, grid, paths, ages, posterior.sizes["chain"])

    def simulate(self, triangle: Triangle, parameters: xr.Dataset, rng: np.random.Generator) -> Triangle:
        """Develop each origin from nothing."""
        measure, ages = self._measure(triangle), self._ages(triangle)
        nothing = np.zeros(len(triangle.origins))
        seen = triangle[measure].sel(development=ages).notnull().values
        cells = self._develop(triangle, inputs.flat_draws(parameters), ages, nothing, nothing, seen, rng)
        return inputs.with_cells(triangle, ages, {measure: cells[0]})

    def horizon(self, triangle: Triangle) -> int:
        """The last age, and 15 years more if there is a tail."""
        return tail.horizon(self.tail, triangle.ages[-1], _TAIL_YEARS)

    def classical(self, triangle: Triangle, measure: str) -> xr.DataArray:
        """The chain ladder, or Bornhuetter-Ferguson given `a_priori`, at the medians of what was stated."""
        factor = tail.stated_factor(self.tail)
        if "a_priori" not in self.priors:
            return chain_ladder(triangle, measure, tail=factor)
        loss_ratio = self._resolve(self.parameters)["a_priori"].median
        return bornhuetter_ferguson(triangle, measure, loss_ratio=loss_ratio, tail=factor)

    def notes(self, triangle: Triangle) -> list[str]:
        """The tail, what was assumed about volume, and whether the data are thin."""
        measure, ages = self._measure(triangle), self._ages(triangle)
        of_curve = (
            f"The curve runs {_TAIL_YEARS} years past {ages[-1]} months. The classical figure has no tail."
        )
        notes = [tail.note(self.tail, ages[-1], of_curve), *volume_of(triangle, measure).notes]
        notes += inputs.grid_notes(triangle, measure, ages)
        if "a_priori" in self.priors:
            notes.append(
                "This is Bornhuetter-Ferguson: what is still to come follows the a priori loss ratio."
            )
        if triangle[measure].sel(development=ages).count() < len(triangle.origins) + _FEW_LINKS:
            notes.append("There is little development to learn from, so the priors drive this result.")
        return notes

    def _measure(self, triangle: Triangle) -> str:
        return inputs.loss_measure(triangle, self.measure, self.name)

    def _ages(self, triangle: Triangle) -> np.ndarray:
        return inputs.modelled_ages(triangle, [self._measure(triangle)])

    def _volume(self, triangle: Triangle) -> tuple[np.ndarray, float]:
        """Premium in units of its mean, less the part that a stated tail accounts for, and that unit."""
        amounts = volume_of(triangle, self._measure(triangle)).amounts
        return amounts / amounts.mean() / tail.stated_factor(self.tail), amounts.mean()

    def _maturities(self, triangle: Triangle, ages: np.ndarray) -> Arrays:
        """At each age: its `maturity`, the `span` since the age before, and the maturity that is `final`."""
        final_age = self._ages(triangle)[-1] + (12 * _TAIL_YEARS if self.tail == "curve" else 0)
        maturity = inputs.maturity(ages, triangle.origin_months)
        final = inputs.maturity(np.full(len(ages), final_age), triangle.origin_months)
        return {"maturity": maturity, "span": np.diff(maturity, prepend=0), "final": final}

    def _develop(
        self,
        triangle: Triangle,
        draws: Arrays,
        ages: np.ndarray,
        known: np.ndarray,
        known_age: np.ndarray,
        new: np.ndarray,
        rng: np.random.Generator | None,
    ) -> np.ndarray:
        """Amounts by draw, origin and age, moving at `new` cells. With no `rng`, their means."""
        at = self._maturities(triangle, ages)
        volume, unit = self._volume(triangle)
        fitted = len(self._ages(triangle))
        age_effect = np.pad(draws["wobble"][:, :fitted], ((0, 0), (0, len(ages) - fitted)))
        developed = np.pad(self.developed(draws, at), ((0, 0), (1, 0)))
        variance = np.pad(_cumulative_variance({**draws, "age_effect": age_effect}, at, np), ((0, 0), (1, 0)))
        start, known = np.searchsorted(ages, known_age, side="right"), known / unit
        paths = np.empty((len(developed), *new.shape))
        for k, moves in enumerate(new.T):
            end = np.where(moves, k + 1, start)
            added = variance[:, end] - variance[:, start]
            mean, sd = _increment(draws, known, volume, developed[:, start], developed[:, end], added, np)
            noise = 0.0 if rng is None else sd * rng.standard_normal(sd.shape)
            known = known + (mean + noise) * (volume > 0)
            paths[..., k] = known
            start = end
        return unit * paths


def observe(graph: Graph, developed: Tensor) -> None:
    """Declare the priors that the models share, and the increments, given the pattern by age."""
    import pymc as pm
    import pytensor.tensor as pt

    p = {name: graph.prior(name) for name in PARAMETERS if name != "a_priori"}
    p["age_effect"] = pm.Normal("wobble", dims="development")
    developed = pt.concatenate([[0.0], pm.Deterministic("developed", developed, dims="development")])
    variance = pt.concatenate([[0.0], _cumulative_variance(p, graph, pt)])
    start, end, measure = graph["start"], graph["end"], graph.switch("measure")
    added = variance[end] - variance[start]
    mean, sd = _increment(p, graph["known"], graph["volume"], developed[start], developed[end], added, pt)
    pm.Normal(f"{measure}_increment", mean, sd, observed=graph["increment"], dims=f"{measure}_cell")


def _cumulative_variance(p: Tensors, at: Tensors | Graph, xp: ArrayLibrary) -> Tensor:
    """The running total of sigma^2 * years."""
    sigma = p["volatility"] * xp.exp(_AGE_EFFECT_SD * p["age_effect"] - p["decay"] * (at["maturity"] - 1))
    return xp.cumsum((_LEAST_SIGMA + sigma) ** 2 * at["span"], axis=-1)


def _increment(
    p: Tensors, known: Tensor, volume: Tensor, start: Tensor, end: Tensor, variance: Tensor, xp: ArrayLibrary
) -> tuple[Tensor, Tensor]:
    """The mean and standard deviation of a move between the shares developed at its `start` and `end`."""
    expected, z = volume * p["loss_ratio"], p["credibility"] * (start > 0)
    weight = z / (z * start + 1 - z)
    from_premium = (1 - weight * start) * expected
    exposed = weight * xp.maximum(known, 0) + from_premium + _LEAST_EXPOSED * expected
    return (end - start) * (weight * known + from_premium), xp.sqrt(variance * exposed * p["loss_ratio"])
