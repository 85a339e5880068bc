"""How booked ultimates go on to move: reserve risk as a company's own estimates have shown it.

For origin i and the link from age k, with x the log of the change in the booked ultimate:

    x[i,k] = scale[k] * (bias[k] + z[i,k])
    z[i,k] = a z[i-1,k] + b z[i,k-1] - a b z[i-1,k-1] + sqrt((1 - a^2)(1 - b^2)) * shock[i,k]
    shock[i,k] = sqrt(calendar_share) * calendar_effect[i+k] + sqrt(1 - calendar_share) * Normal(0, 1)
    log scale[k] = log volatility - decay * k + a little noise;  bias[k] = drift + a little noise

Here a is `origin_persistence` and b is `age_persistence`. A term drops out where its neighbour is unknown.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
import xarray as xr

from bayesres.core.draws import SAMPLE
from bayesres.core.errors import InputError, unknown
from bayesres.core.triangle import Triangle
from bayesres.inference import Graph, Parameter
from bayesres.inference.priors import Prior, PriorLike, between
from bayesres.reserving.classical.booked_development import booked_development, log_links
from bayesres.reserving.classical.payout import CURVES, PayoutPattern
from bayesres.reserving.fit import ReserveFit
from bayesres.reserving.inputs import cell_coords
from bayesres.reserving.model import ReserveModel

# How far one age strays from the smooth curve: in its log scale, and in its bias.
_SCALE_NOISE, _BIAS_NOISE = 0.25, 0.15
# Without a floor, ages at which nothing ever moved would have no finite density.
_LEAST_SCALE = 1e-4
# How far a company strays from its industry, as a standard deviation on each prior's own scale.
_COMPANY_SPREAD = {
    "decay": 0.08,
    "drift": 0.3,
    "origin_persistence": 0.7,
    "age_persistence": 0.7,
    "calendar_share": 0.7,
}
_COMPANY_VOLATILITY = between(0.8, 4)


@dataclass(frozen=True, kw_only=True)
class Booked(ReserveModel):
    """The development of booked ultimates. With paid losses too, its liability is the unpaid claims.

    tail_curve, paid_years: the payout pattern's curve, and how many origins its factors average.
    age_scales, age_biases: where each age is expected to stray from the curves. `pooled_with` sets them.
    """

    name: ClassVar[str] = "booked"
    ragged: ClassVar[tuple[str, ...]] = ("cell",)
    parameters: ClassVar[dict[str, Parameter]] = {
        # From a large book of a short line to a small book of a long one.
        "volatility": Parameter(
            between(0.01, 0.2), "Typical relative change in an ultimate from 12 to 24 months", "positive"
        ),
        "decay": Parameter(between(0, 0.5), "Yearly fall in the log of that volatility"),
        # Centred on booking without bias.
        "drift": Parameter(between(-0.8, 0.8), "Long-run mean change, in units of its volatility"),
        "origin_persistence": Parameter(
            between(0.15, 0.85), "Correlation of a change with that of the origin before", "share"
        ),
        "age_persistence": Parameter(
            between(0.1, 0.75), "Correlation of a change with the same origin's last one", "share"
        ),
        "calendar_share": Parameter(
            between(0.04, 0.5), "Share of a surprise's variance common to its calendar year", "share"
        ),
    }

    tail_curve: str = "power"
    paid_years: int | None = 10
    age_scales: tuple[float, ...] = ()
    age_biases: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.tail_curve not in (*CURVES, "none"):
            raise unknown("tail curve", self.tail_curve, [*CURVES, "none"])

    def pooled_with(self, industry: ReserveFit, relative_volatility: PriorLike = _COMPANY_VOLATILITY) -> Self:
        """This model for one company, with priors from its industry's fit. Priors already set are kept.

        `relative_volatility` is the company's over the industry's, which diversifies more away.
        """
        if not isinstance(getattr(industry, "model", None), Booked) or not industry.diagnostics.ok:
            raise InputError("industry must be a fit of the booked model that passed its diagnostics.")
        low, middle, high = np.log(
            Prior.of(relative_volatility)
            .within("positive", "relative_volatility")
            .quantile([0.159, 0.5, 0.841])
        )
        priors = {}
        for name, spread in {**_COMPANY_SPREAD, "volatility": (high - low) / 2}.items():
            draws, family = industry.posterior[name].values, "normal"
            if name == "volatility":
                draws, family = np.log(draws) + middle, "lognormal"
            elif self.parameters[name].support == "share":
                draws, family = np.log(draws / (1 - draws)), "logitnormal"
            priors[name] = Prior(family, draws.mean(), max(np.hypot(draws.std(), spread), 1e-6))
        strays = industry.inputs["strays"] + industry.posterior["age_noise"].mean(SAMPLE) * _noise_sizes()
        scales, biases = map(tuple, strays.values.tolist())
        return replace(self, priors={**priors, **self.priors}, age_scales=scales, age_biases=biases)

    def prepare(self, triangle: Triangle) -> xr.Dataset:
        links = log_links(triangle)
        # Refuse now what would otherwise fail after the sampling.
        booked_development(triangle)
        self.horizon(triangle)
        years, grid = _years(triangle), _grid(triangle)
        origin, age = np.nonzero(links.notnull().values)
        row = years[origin]
        years_back = int(triangle.current_age[0]) // 12 - (row + age + 2)
        near = np.stack(
            [grid[row + 1, age + 1], grid[row, age + 1], grid[row + 1, age], grid[row, age]], axis=1
        )
        strays = np.zeros((2, links.sizes["development"]))
        for stray, given in zip(strays, (self.age_scales, self.age_biases), strict=True):
            stray[: len(given)] = given[: len(stray)]
        return xr.Dataset(
            {
                "links": (("cell", "neighbour"), np.nan_to_num(near)),
                "known": (("cell", "neighbour"), 1.0 * np.isfinite(near)),
                "place": (("cell", "axis"), np.stack([age, years_back.max() - years_back], axis=1)),
                "strays": (("curve", "development"), strays),
            },
            coords={
                **cell_coords("cell", triangle, origin, 12 * age + 24),
                "neighbour": ["own", "older origin", "earlier age", "both"],
                "axis": ["development", "calendar_year"],
                "curve": ["scale", "bias"],
                "development": links["development"].values,
                "calendar_year": np.arange(years_back.max(), years_back.min() - 1, -1),
            },
        )

    @staticmethod
    def build(graph: Graph) -> None:
        import pymc as pm

        noise = pm.Normal("age_noise", dims=("curve", "development"))
        strays = graph["strays"] + noise * _noise_sizes().values[:, None]
        curve = strays[0] - graph.prior("decay") * np.arange(graph.size("development"))
        scale = _LEAST_SCALE + graph.prior("volatility") * pm.math.exp(curve)
        scale = pm.Deterministic("scale", scale, dims="development")
        bias = pm.Deterministic("bias", graph.prior("drift") + strays[1], dims="development")
        calendar = pm.Normal("calendar_effect", dims="calendar_year")
        share = graph.prior("calendar_share")

        links, known, age = graph["links"], graph["known"], graph["place"][:, 0]
        before = pm.math.maximum(age - 1, 0)
        own_scale, own_bias, scale_before, bias_before = scale[age], bias[age], scale[before], bias[before]
        carried, fresh = _carry(
            graph.prior("origin_persistence") * known[:, 1],
            graph.prior("age_persistence") * known[:, 2],
            older=links[:, 1] / own_scale - own_bias,
            earlier=links[:, 2] / scale_before - bias_before,
            both=(links[:, 3] / scale_before - bias_before) * known[:, 3],
        )
        mean = own_bias + carried + fresh * share**0.5 * calendar[graph["place"][:, 1]]
        sd = fresh * (1 - share) ** 0.5
        pm.Normal("booked_log_link", own_scale * mean, own_scale * sd, observed=links[:, 0], dims="cell")

    def project(
        self, fit: ReserveFit, posterior: xr.Dataset, ages: xr.DataArray, rng: np.random.Generator
    ) -> xr.Dataset:
        triangle, years = fit.triangle, self.horizon(fit.triangle) // 12
        latest = triangle.latest("booked").values[:, None]
        held = np.minimum(np.arange(years), len(triangle.ages) - 1)
        growth = zip(("", "_expected"), _log_growth(triangle, posterior, rng), strict=True)
        paths = {f"booked{of}": latest * np.exp(logs[..., held]) for of, logs in growth}
        if "paid" in triangle:
            paths |= {
                name.replace("booked", "paid"): self._pay(triangle, path) for name, path in paths.items()
            }
        rows, columns = np.arange(len(latest))[:, None], (ages.values // 12).clip(1, years) - 1
        shape = posterior.sizes["chain"], posterior.sizes["draw"], *ages.shape
        dims = (*SAMPLE, "origin", "step")
        return xr.Dataset({name: (dims, x[:, rows, columns].reshape(shape)) for name, x in paths.items()})

    def simulate(self, triangle: Triangle, parameters: xr.Dataset, rng: np.random.Generator) -> Triangle:
        """Each origin keeps its first booked ultimate."""
        p, years = {name: x.values for name, x in parameters.items()}, _years(triangle)
        known, share = np.isfinite(_grid(triangle)), p["calendar_share"]
        z, booked = np.zeros(known.shape), triangle["booked"].values.copy()
        cells, calendar = np.argwhere(known[years + 1, 1:]), self.prepare(triangle)["place"].values[:, 1]
        for (i, k), year in zip(cells, calendar, strict=True):
            row = years[i]
            carried, fresh = _carry(
                p["origin_persistence"] * known[row, k + 1],
                p["age_persistence"] * known[row + 1, k],
                older=z[row, k + 1],
                earlier=z[row + 1, k],
                both=z[row, k],
            )
            shock = share**0.5 * p["calendar_effect"][year] + (1 - share) ** 0.5 * rng.normal()
            z[row + 1, k + 1] = carried + fresh * shock
            booked[i, k + 1] = booked[i, k] * np.exp(p["scale"][k] * (p["bias"][k] + z[row + 1, k + 1]))
        return replace(triangle, data=triangle.data.assign(booked=triangle["booked"].copy(data=booked)))

    def pattern(self, triangle: Triangle) -> PayoutPattern:
        return PayoutPattern.of(triangle, self.tail_curve, latest=self.paid_years)

    def horizon(self, triangle: Triangle) -> int:
        return 12 * self.pattern(triangle).shares.size if "paid" in triangle else int(triangle.ages[-1])

    def classical(self, triangle: Triangle, measure: str) -> xr.DataArray:
        return booked_development(triangle)["developed"]

    def notes(self, triangle: Triangle) -> list[str]:
        notes = [f"Booked ultimates are taken as final at {triangle.ages[-1]} months."]
        if "paid" in triangle:
            stale = triangle["paid"]["origin"].values[
                (triangle.latest_age("paid") < triangle.current_age).values
            ]
            notes.append("Payments follow a fixed pattern, so their timing adds no risk.")
            if len(stale):
                notes.append(
                    f"Some origins, the latest {stale[-1]}, have no paid losses at the valuation date. "
                    "What they have paid since their last figure still counts as unpaid."
                )
        return notes

    def _pay(self, triangle: Triangle, booked: np.ndarray) -> np.ndarray:
        """Each year pays its share of what is then booked as unpaid, so news reaches payments as it comes."""
        settled = self.pattern(triangle).settled
        start = np.minimum(triangle.current_age.values // 12, len(settled) - 1)
        paid, paths = triangle.latest("paid").fillna(0).values, np.empty_like(booked)
        for year, share in enumerate(settled):
            paths[..., year] = paid = paid + share * (year >= start) * (booked[..., year] - paid)
        return paths


def _noise_sizes() -> xr.DataArray:
    return xr.DataArray([_SCALE_NOISE, _BIAS_NOISE], dims="curve")


def _carry(by_origin: Any, by_age: Any, *, older: Any, earlier: Any, both: Any) -> tuple[Any, Any]:
    """What a cell inherits from its neighbours, and the standard deviation of its own surprise."""
    carried = by_origin * older + by_age * (earlier - by_origin * both)
    return carried, ((1 - by_origin**2) * (1 - by_age**2)) ** 0.5


def _years(triangle: Triangle) -> np.ndarray:
    return (triangle.starts.values - triangle.starts.values[0]) // 12


def _grid(triangle: Triangle) -> np.ndarray:
    """Log links on a row for every year, after a row and a column of gaps so that all have neighbours."""
    links, years = log_links(triangle).values, _years(triangle)
    grid = np.full((years[-1] + 2, links.shape[1] + 1), np.nan)
    grid[years + 1, 1:] = links
    return grid


def _log_growth(triangle: Triangle, posterior: xr.Dataset, rng: np.random.Generator) -> np.ndarray:
    """Log growth from the latest booked ultimate, simulated and of the mean, by draw, origin and age.

    A future cell is held as a constant and its weights on the future shocks, which gives its variance too.
    """
    draws = {name: x.values.reshape(x.shape[0] * x.shape[1], -1) for name, x in posterior.items()}
    grid, rows = _grid(triangle), _years(triangle) + 1
    future = triangle.ages[:-1] >= triangle.latest_age("booked").values[:, None]
    calendar = rows[:, None] + np.arange(future.shape[1])
    shared = {year: k + 1 for k, year in enumerate(np.unique(calendar[future]))}
    count, own = len(draws["drift"]), len(shared)
    shocks = rng.normal(size=(count, own + future.sum()))
    constant = np.eye(1, 1 + shocks.shape[1])
    share, totals = draws["calendar_share"], dict.fromkeys(range(len(rows)), 0 * constant)

    growth = np.zeros((2, count, len(rows), len(triangle.ages)))
    column: dict[int, np.ndarray] = {}
    for k in range(future.shape[1]):
        scale, bias, before = draws["scale"][:, [k]], draws["bias"][:, [k]], column
        # Only a future cell, or the neighbour of one, is needed.
        needed = np.flatnonzero(np.isfinite(grid[:, k + 1]))
        needed = needed[needed >= rows[future[:, min(k + 1, future.shape[1] - 1)]].min(initial=rows[-1]) - 1]
        column = {row: (grid[row, k + 1] / scale - bias) * constant for row in needed}
        for i in np.flatnonzero(future[:, k]).tolist():
            row, own = rows[i], own + 1
            z, fresh = _carry(
                draws["origin_persistence"] * (row - 1 in column),
                draws["age_persistence"] * (row in before),
                older=column.get(row - 1, 0 * constant),
                earlier=before.get(row, 0),
                both=before.get(row - 1, 0),
            )
            z[:, [shared[calendar[i, k]], own]] += fresh * np.hstack([share, 1 - share]) ** 0.5
            column[row] = z
            totals[i] = totals[i] + scale * (bias * constant + z)
            mean, weights = totals[i][:, 0], totals[i][:, 1:]
            growth[:, :, i, k + 1] = mean + (weights * shocks).sum(1), mean + (weights**2).sum(1) / 2
    return growth
