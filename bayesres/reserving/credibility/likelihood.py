"""Development about a pattern, with origins pooled: what the chain ladder and growth curve models share.

From one age to a later one, an origin with `known` losses and `expected` = premium * loss_ratio moves by:

    ultimate  = (z * known + (1 - z) * expected) / (z * developed[start] + 1 - z),  z = credibility
    increment ~ Normal((developed[end] - developed[start]) * ultimate, variance)
    variance  = ultimate * the average origin's expected loss * the sum of sigma^2 * years, start to end
    log sigma = log volatility - decay * (years after the first) + a wobble at each age

That ultimate is the credibility estimate of an origin's own level, so no origin needs a parameter.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import xarray as xr

from bayesres.core.errors import InputError, ModelError
from bayesres.core.triangle import Triangle
from bayesres.inference import Graph, Parameter
from bayesres.inference.priors import Prior, PriorLike, between
from bayesres.reserving import inputs as grid
from bayesres.reserving.classical.factors import bornhuetter_ferguson, chain_ladder
from bayesres.reserving.fit import ReserveFit
from bayesres.reserving.inputs import cell_coords, maturity
from bayesres.reserving.model import ReserveModel
from bayesres.reserving.volume import volume_of

type Arrays = Mapping[str, Any]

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
# More lets a curve ignore the ages that it misses, and its posterior then splits into modes.
_WOBBLE = 0.25
# Without floors, an age at which nothing moved, or an origin with no losses, would have no finite density.
_LEAST_SIGMA, _LEAST_EXPOSED = 5e-4, 0.05
_TAIL_YEARS, _TAIL_LEFT_EACH_YEAR = 15, 0.7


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
        grid.check_measure(self.measure)
        if not isinstance(self.tail, str):
            object.__setattr__(self, "tail", Prior.of(self.tail).within("positive", "The tail factor"))
        if self.tail not in self.tails and not (isinstance(self.tail, Prior) and self.tail.bounds[1] > 0):
            words = ", ".join(f'"{word}"' for word in self.tails)
            raise InputError(
                f"The {self.name} model's tail is {words} or a factor above zero, not {self.tail}."
            )

    def developed(self, draws: Arrays, at: Arrays) -> np.ndarray:
        """The share of the ultimate that is developed, by draw and age."""
        raise NotImplementedError

    def parameters_for(self, data: Triangle) -> Mapping[str, Parameter]:
        if volume_of(data, self._measure(data)).source != "premium" and self.priors.keys() & {
            "loss_ratio",
            "a_priori",
        }:
            raise ModelError("A prior on the loss ratio needs premium, in the same units as the losses.")
        return {name: p for name, p in self.parameters.items() if name != "a_priori" or name in self.priors}

    def prepare(self, triangle: Triangle) -> xr.Dataset:
        measure, ages = self._measure(triangle), self._ages(triangle)
        volume, unit = self._volume(triangle)
        # Position 0 is age 0, where nothing is known yet.
        cells = np.insert(triangle[measure].sel(development=ages).values / unit, 0, 0.0, axis=1)
        origin, place = np.nonzero(~np.isnan(cells) & (volume[:, None] > 0))
        ends = np.flatnonzero(place)
        if not len(ends):
            raise ModelError(f"No origin has both {measure} losses and a premium above zero.")
        origin, start, end, dim = origin[ends], place[ends - 1], place[ends], f"{measure}_cell"
        spare = grid.spare_places(len(ages))
        at = self._clock(triangle, np.pad(ages, (0, spare), mode="edge"))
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
                **cell_coords(dim, triangle, origin, ages[end - 1]),
            },
            attrs={"measure": measure},
        )

    def project(
        self, fit: ReserveFit, posterior: xr.Dataset, ages: xr.DataArray, rng: np.random.Generator
    ) -> xr.Dataset:
        triangle, draws = fit.triangle, grid.flat_draws(posterior)
        measure, steps, count = self._measure(triangle), self._ages(triangle), len(draws["decay"])
        years = np.arange(1, _TAIL_YEARS + 1)
        tail = steps[-1] + 12 * years
        steps = np.append(steps, tail) if self.tail == "curve" else steps
        if "a_priori" in fit.priors:
            draws |= {"loss_ratio": fit.priors["a_priori"].draw(rng, (count, 1)), "credibility": np.zeros(1)}
        latest, latest_age = triangle.latest(measure).fillna(0).values, triangle.latest_age(measure).values
        paths = {
            name: self._walk(triangle, draws, steps, latest, latest_age, steps > latest_age[:, None], noise)
            for name, noise in ((measure, rng), (f"{measure}_expected", None))
        }
        if isinstance(self.tail, Prior):
            shares = (1 - _TAIL_LEFT_EACH_YEAR**years) / (1 - _TAIL_LEFT_EACH_YEAR**_TAIL_YEARS)
            growth = 1 + (self.tail.draw(rng, (count, 1, 1)) - 1) * shares
            paths = {name: np.append(path, path[..., -1:] * growth, axis=-1) for name, path in paths.items()}
            steps = np.append(steps, tail)
        return grid.at_ages(triangle, measure, steps, paths, ages, posterior.sizes["chain"])

    def simulate(self, triangle: Triangle, parameters: xr.Dataset, rng: np.random.Generator) -> Triangle:
        measure, ages, nothing = (
            self._measure(triangle),
            self._ages(triangle),
            np.zeros(len(triangle.origins)),
        )
        seen = triangle[measure].sel(development=ages).notnull().values
        cells = self._walk(triangle, grid.flat_draws(parameters), ages, nothing, nothing, seen, rng)
        return grid.with_cells(triangle, ages, {measure: cells[0]})

    def horizon(self, triangle: Triangle) -> int:
        return super().horizon(triangle) + (0 if self.tail == "none" else 12 * _TAIL_YEARS)

    def classical(self, triangle: Triangle, measure: str) -> xr.DataArray:
        """The chain ladder, or Bornhuetter-Ferguson given `a_priori`, at the medians of what was stated."""
        if "a_priori" not in self.priors:
            return chain_ladder(triangle, measure, tail=self._stated_tail())
        loss_ratio = self._resolve(self.parameters)["a_priori"].median
        return bornhuetter_ferguson(triangle, measure, loss_ratio=loss_ratio, tail=self._stated_tail())

    def notes(self, triangle: Triangle) -> list[str]:
        measure, ages = self._measure(triangle), self._ages(triangle)
        notes = [
            {
                "none": f"There is no tail: ultimates are at {ages[-1]} months.",
                "curve": f"The curve runs {_TAIL_YEARS} years past {ages[-1]} months. "
                "The classical figure has no tail.",
            }.get(str(self.tail), f"The tail factor past {ages[-1]} months is {self.tail}."),
            *volume_of(triangle, measure).notes,
            *grid.grid_notes(triangle, measure, ages),
        ]
        if "a_priori" in self.priors:
            notes.append(
                "This is Bornhuetter-Ferguson: what is still to come follows the a priori loss ratio."
            )
        if triangle[measure].sel(development=ages).count() < len(triangle.origins) + 6:
            notes.append("There is little development to learn from, so the priors drive this result.")
        return notes

    def _measure(self, triangle: Triangle) -> str:
        return grid.loss_measure(triangle, self.measure, self.name)

    def _ages(self, triangle: Triangle) -> np.ndarray:
        return grid.modelled_ages(triangle, [self._measure(triangle)])

    def _stated_tail(self) -> float:
        return self.tail.median if isinstance(self.tail, Prior) else 1.0

    def _volume(self, triangle: Triangle) -> tuple[np.ndarray, float]:
        """Premium in units of its mean, less the part that a stated tail accounts for, and that unit."""
        amounts = volume_of(triangle, self._measure(triangle)).amounts
        return amounts / amounts.mean() / self._stated_tail(), amounts.mean()

    def _clock(self, triangle: Triangle, ages: np.ndarray) -> dict[str, np.ndarray]:
        """At each age: its `maturity`, the `span` since the age before, and the maturity that is `final`."""
        final = self._ages(triangle)[-1] + 12 * _TAIL_YEARS * (self.tail == "curve")
        now, end = (maturity(months, triangle.origin_months) for months in (ages, np.full(len(ages), final)))
        return {"maturity": now, "span": np.diff(now, prepend=0), "final": end}

    def _walk(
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
        at, (volume, unit) = self._clock(triangle, ages), self._volume(triangle)
        fitted = len(self._ages(triangle))
        wobble = np.pad(draws["wobble"][:, :fitted], ((0, 0), (0, len(ages) - fitted)))
        developed = np.pad(self.developed(draws, at), ((0, 0), (1, 0)))
        spread = np.pad(_spread({**draws, "wobble": wobble}, at, np), ((0, 0), (1, 0)))
        start, known = np.searchsorted(ages, known_age, side="right"), known / unit
        paths = np.empty((len(developed), *new.shape))
        for k, moves in enumerate(new.T):
            end = np.where(moves, k + 1, start)
            mean, sd = _increment(
                draws,
                known,
                volume,
                developed[:, start],
                developed[:, end],
                spread[:, end] - spread[:, start],
                np,
            )
            noise = 0.0 if rng is None else sd * rng.standard_normal(sd.shape)
            paths[..., k] = known = known + (mean + noise) * (volume > 0)
            start = end
        return unit * paths


def observe(graph: Graph, developed: Any) -> None:
    """Declare the priors that the models share, and the increments, given the pattern by age."""
    import pymc as pm
    import pytensor.tensor as pt

    p = {name: graph.prior(name) for name in PARAMETERS if name != "a_priori"}
    p["wobble"] = pm.Normal("wobble", dims="development")
    developed = pt.concatenate([[0.0], pm.Deterministic("developed", developed, dims="development")])
    spread = pt.concatenate([[0.0], _spread(p, graph, pt)])
    start, end, measure = graph["start"], graph["end"], graph.switch("measure")
    mean, sd = _increment(
        p, graph["known"], graph["volume"], developed[start], developed[end], spread[end] - spread[start], pt
    )
    pm.Normal(f"{measure}_increment", mean, sd, observed=graph["increment"], dims=f"{measure}_cell")


def _spread(p: Arrays, at: Any, xp: Any) -> Any:
    """The running total of sigma^2 * years."""
    sigma = p["volatility"] * xp.exp(_WOBBLE * p["wobble"] - p["decay"] * (at["maturity"] - 1))
    return xp.cumsum((_LEAST_SIGMA + sigma) ** 2 * at["span"], axis=-1)


def _increment(
    p: Arrays, known: Any, volume: Any, start: Any, end: Any, spread: Any, xp: Any
) -> tuple[Any, Any]:
    """The mean and standard deviation of a move between the shares developed at its `start` and `end`."""
    expected, z = volume * p["loss_ratio"], p["credibility"] * (start > 0)
    weight = z / (z * start + 1 - z)
    from_premium = (1 - weight * start) * expected
    exposed = weight * xp.maximum(known, 0) + from_premium + _LEAST_EXPOSED * expected
    return (end - start) * (weight * known + from_premium), xp.sqrt(spread * exposed * p["loss_ratio"])
