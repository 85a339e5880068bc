"""How booked ultimates go on to move: reserve risk as a company's own estimates have shown it.

For origin i and the link from age k, with x the log of the change in the booked ultimate:

    x[i,k] = scale[k] * (bias[k] + z[i,k])
    z[i,k] = a z[i-1,k] + b z[i,k-1] - a b z[i-1,k-1] + sqrt((1 - a^2)(1 - b^2)) * shock[i,k]
    shock[i,k] = sqrt(calendar_share) * calendar_effect[i+k] + sqrt(1 - calendar_share) * Normal(0, 1)
    log scale[k] = log volatility - decay * k + a little noise;  bias[k] = drift + a little noise

Here a is `origin_persistence` and b is `age_persistence`. A term drops out where its neighbour is unknown.
Outcomes also take a turn in the reserving cycle, which `booked_cycle` describes.
"""

from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np
import xarray as xr

from bayesres.core.arrays import Tensor
from bayesres.core.draws import SAMPLE
from bayesres.core.errors import InputError, unknown
from bayesres.core.triangle import Triangle
from bayesres.inference import Graph, Parameter
from bayesres.inference.families import NORMAL_AFTER_LINK, POSITIVE, REAL, SHARE, link
from bayesres.inference.priors import Prior, PriorLike, between
from bayesres.reserving.booked_cycle import cycle_growth
from bayesres.reserving.classical.booked_development import booked_development, log_links
from bayesres.reserving.classical.payout import CURVES, PayoutPattern
from bayesres.reserving.fit import ReserveFit
from bayesres.reserving.inputs import cell_coords, flat_draws, labels_where
from bayesres.reserving.model import ReserveModel

# The standard deviation of one age about the smooth curve: in its log scale, and in its bias.
_AGE_NOISE = xr.DataArray([0.25, 0.15], dims="curve")
# Without a floor, ages at which nothing ever moved would have no finite density.
_LEAST_SCALE = 1e-4
# The standard deviation of a company about its industry, on each prior's own scale.
_COMPANY_SPREAD = {
    "decay": 0.08,
    "drift": 0.3,
    "origin_persistence": 0.7,
    "age_persistence": 0.7,
    "calendar_share": 0.7,
}
_COMPANY_VOLATILITY = between(0.8, 4)
# The percentiles of a normal at its mean, and one standard deviation either side.
_ONE_SD_PERCENTILES = [0.159, 0.5, 0.841]


@dataclass(frozen=True, kw_only=True)
class Booked(ReserveModel):
    """The development of booked ultimates. With paid losses too, its liability is the unpaid claims.

    Parameters
    ----------
    priors : mapping of str to float or prior, optional
        Replacements, by name, for any of the priors in `prior_table()`.
    tail_curve : {"power", "weibull", "inverse_power", "none"}
        The curve that extends the payout pattern.
    paid_years : int or None
        How many of the latest origins each paid factor averages. None takes all.
    age_scales, age_biases : tuple of float
        Each age's expected departure from the smooth curves of log scale and of bias. `pooled_with`
        sets them.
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
        # Not fitted. docs/models/booked.md says how its size was chosen.
        "cycle": Parameter(
            Prior("fixed", 0.02),
            "Yearly change from 12 to 24 months that a turn in the cycle adds",
            "positive",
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
        """The model for one company, with priors from its industry's fit. Priors already set are kept.

        Parameters
        ----------
        industry : ReserveFit
            A fit of `Booked` to the industry's triangle, which passed its diagnostics.
        relative_volatility : float or prior
            The company's volatility over the industry's, which diversifies more away. By default it is 90%
            sure to lie between 0.8 and 4.
        """
        if not isinstance(getattr(industry, "model", None), Booked) or not industry.diagnostics.ok:
            raise InputError("industry must be a fit of the booked model that passed its diagnostics.")
        relative = Prior.of(relative_volatility).within("positive", "relative_volatility")
        low, middle, high = np.log(relative.quantile(_ONE_SD_PERCENTILES))
        priors = {}
        for name, spread in {**_COMPANY_SPREAD, "volatility": (high - low) / 2}.items():
            support = {"real": REAL, "positive": POSITIVE, "share": SHARE}[self.parameters[name].support]
            draws = link(industry.posterior[name].values, support) + (middle if name == "volatility" else 0)
            sd = max(np.hypot(draws.std(), spread), 1e-6)
            priors[name] = Prior(NORMAL_AFTER_LINK[support], draws.mean(), sd)
        departures = industry.inputs["strays"] + industry.posterior["age_noise"].mean(SAMPLE) * _AGE_NOISE
        scales, biases = map(tuple, departures.values.tolist())
        return replace(self, priors={**priors, **self.priors}, age_scales=scales, age_biases=biases)

    def prepare(self, triangle: Triangle) -> xr.Dataset:
        """Each observed log link, with the three neighbours that it is correlated with."""
        links = log_links(triangle)
        # Refuse now what would otherwise fail after the sampling.
        booked_development(triangle)
        self.horizon(triangle)
        years, grid = _origin_years(triangle), _link_grid(triangle)
        origin, age = np.nonzero(links.notnull().values)
        row = years[origin]
        years_back = int(triangle.current_age[0]) // 12 - (row + age + 2)
        near = np.column_stack(
            [grid[row + 1, age + 1], grid[row, age + 1], grid[row + 1, age], grid[row, age]]
        )
        departures = np.zeros((2, links.sizes["development"]))
        for departure, given in zip(departures, (self.age_scales, self.age_biases), strict=True):
            departure[: len(given)] = given[: len(departure)]
        return xr.Dataset(
            {
                "links": (("cell", "neighbour"), np.nan_to_num(near)),
                "known": (("cell", "neighbour"), 1.0 * np.isfinite(near)),
                "place": (("cell", "axis"), np.stack([age, years_back.max() - years_back], axis=1)),
                "strays": (("curve", "development"), departures),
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
        """The equations at the top of this file."""
        import pymc as pm

        noise = pm.Normal("age_noise", dims=("curve", "development"))
        departures = graph["strays"] + noise * _AGE_NOISE.values[:, None]
        curve = departures[0] - graph.prior("decay") * np.arange(graph.size("development"))
        scale = _LEAST_SCALE + graph.prior("volatility") * pm.math.exp(curve)
        scale = pm.Deterministic("scale", scale, dims="development")
        bias = pm.Deterministic("bias", graph.prior("drift") + departures[1], dims="development")
        calendar = pm.Normal("calendar_effect", dims="calendar_year")
        share = graph.prior("calendar_share")

        links, known, age = graph["links"], graph["known"], graph["place"][:, 0]
        before = pm.math.maximum(age - 1, 0)
        own_scale, own_bias = scale[age], bias[age]
        scale_before, bias_before = scale[before], bias[before]
        carried, shock_sd = _autoregression(
            graph.prior("origin_persistence") * known[:, 1],
            graph.prior("age_persistence") * known[:, 2],
            older=links[:, 1] / own_scale - own_bias,
            earlier=links[:, 2] / scale_before - bias_before,
            both=(links[:, 3] / scale_before - bias_before) * known[:, 3],
        )
        mean = own_bias + carried + shock_sd * share**0.5 * calendar[graph["place"][:, 1]]
        sd = shock_sd * (1 - share) ** 0.5
        pm.Normal("booked_log_link", own_scale * mean, own_scale * sd, observed=links[:, 0], dims="cell")

    def project(
        self, fit: ReserveFit, posterior: xr.Dataset, ages: xr.DataArray, rng: np.random.Generator
    ) -> xr.Dataset:
        """Develop each booked ultimate year by year, and pay it out by the pattern."""
        triangle, years = fit.triangle, self.horizon(fit.triangle) // 12
        latest = triangle.latest("booked").values[:, None]
        held = np.minimum(np.arange(years), len(triangle.ages) - 1)
        growth = np.exp(_log_growth(triangle, posterior, rng))
        # A fit that was saved without this prior keeps its figures.
        if "cycle" in fit.priors:
            decay = flat_draws(posterior)["decay"]
            growth[0] *= cycle_growth(triangle, fit.priors["cycle"].draw(rng, decay.shape), decay, rng)
        outcome, expected = latest * growth[..., held]
        paths = {"booked": outcome, "booked_expected": expected}
        if "paid" in triangle:
            paths |= {"paid": self._pay(triangle, outcome), "paid_expected": self._pay(triangle, expected)}
        rows, columns = np.arange(len(latest))[:, None], (ages.values // 12).clip(1, years) - 1
        shape = posterior.sizes["chain"], posterior.sizes["draw"], *ages.shape
        dims = (*SAMPLE, "origin", "step")
        return xr.Dataset({name: (dims, x[:, rows, columns].reshape(shape)) for name, x in paths.items()})

    def simulate(self, triangle: Triangle, parameters: xr.Dataset, rng: np.random.Generator) -> Triangle:
        """Each origin keeps its first booked ultimate."""
        p, years = {name: x.values for name, x in parameters.items()}, _origin_years(triangle)
        known, share = np.isfinite(_link_grid(triangle)), p["calendar_share"]
        z, booked = np.zeros(known.shape), triangle["booked"].values.copy()
        cells, calendar = np.argwhere(known[years + 1, 1:]), self.prepare(triangle)["place"].values[:, 1]
        for (i, k), year in zip(cells, calendar, strict=True):
            row = years[i]
            carried, shock_sd = _autoregression(
                p["origin_persistence"] * known[row, k + 1],
                p["age_persistence"] * known[row + 1, k],
                older=z[row, k + 1],
                earlier=z[row + 1, k],
                both=z[row, k],
            )
            shock = share**0.5 * p["calendar_effect"][year] + (1 - share) ** 0.5 * rng.normal()
            z[row + 1, k + 1] = carried + shock_sd * shock
            booked[i, k + 1] = booked[i, k] * np.exp(p["scale"][k] * (p["bias"][k] + z[row + 1, k + 1]))
        return replace(triangle, data=triangle.data.assign(booked=triangle["booked"].copy(data=booked)))

    def pattern(self, triangle: Triangle) -> PayoutPattern:
        """The payout pattern that times the payments.

        Parameters
        ----------
        triangle : Triangle
            The data, with paid losses.
        """
        return PayoutPattern.of(triangle, self.tail_curve, latest=self.paid_years)

    def horizon(self, triangle: Triangle) -> int:
        """The end of the payout pattern, or the last age if there are no paid losses."""
        return 12 * self.pattern(triangle).shares.size if "paid" in triangle else int(triangle.ages[-1])

    def classical(self, triangle: Triangle, measure: str) -> xr.DataArray:
        """The lognormal development of Rehman and Klugman."""
        return booked_development(triangle)["developed"]

    def notes(self, triangle: Triangle) -> list[str]:
        """What is taken as fixed, and any origin whose paid losses are out of date."""
        notes = [f"Booked ultimates are taken as final at {triangle.ages[-1]} months."]
        if "paid" in triangle:
            stale = labels_where(triangle.latest_age("paid") < triangle.current_age)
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
            paid = paid + share * (year >= start) * (booked[..., year] - paid)
            paths[..., year] = paid
        return paths


def _autoregression(
    by_origin: Tensor, by_age: Tensor, *, older: Tensor, earlier: Tensor, both: Tensor
) -> Tensor:
    """What a cell inherits from its neighbours, and the standard deviation of its own shock."""
    carried = by_origin * older + by_age * (earlier - by_origin * both)
    return carried, ((1 - by_origin**2) * (1 - by_age**2)) ** 0.5


def _origin_years(triangle: Triangle) -> np.ndarray:
    return (triangle.starts.values - triangle.starts.values[0]) // 12


def _link_grid(triangle: Triangle) -> np.ndarray:
    """Log links on a row for every year, after a row and a column of gaps so that all have neighbours."""
    links, years = log_links(triangle).values, _origin_years(triangle)
    grid = np.full((years[-1] + 2, links.shape[1] + 1), np.nan)
    grid[years + 1, 1:] = links
    return grid


def _log_growth(triangle: Triangle, posterior: xr.Dataset, rng: np.random.Generator) -> np.ndarray:
    """Log growth from the latest booked ultimate, simulated and of the mean, by draw, origin and age.

    Every `z` is linear in the future shocks. It is held as a row for each draw: a constant, then weights on
    each future calendar year's shock, then on each future cell's own. That gives its variance too. `column`
    has these rows for one age by origin year, and `before` has them for the age before.
    """
    draws = flat_draws(posterior)
    grid, rows = _link_grid(triangle), _origin_years(triangle) + 1
    future = triangle.ages[:-1] >= triangle.latest_age("booked").values[:, None]
    calendar = rows[:, None] + np.arange(future.shape[1])
    calendar_shock = {year: k + 1 for k, year in enumerate(np.unique(calendar[future]))}
    count, own_shock = len(draws["drift"]), len(calendar_shock)
    shocks = rng.normal(size=(count, own_shock + future.sum()))
    constant = np.eye(1, 1 + shocks.shape[1])
    share, totals = draws["calendar_share"], dict.fromkeys(range(len(rows)), 0 * constant)

    growth = np.zeros((2, count, len(rows), len(triangle.ages)))
    column: dict[int, np.ndarray] = {}
    for k in range(future.shape[1]):
        scale, bias = draws["scale"][:, [k]], draws["bias"][:, [k]]
        before = column
        # Only a future cell, or the neighbour of one, is needed.
        first_needed = rows[future[:, min(k + 1, future.shape[1] - 1)]].min(initial=rows[-1]) - 1
        seen = np.flatnonzero(np.isfinite(grid[:, k + 1]))
        column = {row: (grid[row, k + 1] / scale - bias) * constant for row in seen[seen >= first_needed]}
        for i in np.flatnonzero(future[:, k]).tolist():
            row, own_shock = rows[i], own_shock + 1
            z, shock_sd = _autoregression(
                draws["origin_persistence"] * (row - 1 in column),
                draws["age_persistence"] * (row in before),
                older=column.get(row - 1, 0 * constant),
                earlier=before.get(row, 0),
                both=before.get(row - 1, 0),
            )
            z[:, [calendar_shock[calendar[i, k]], own_shock]] += (
                shock_sd * np.hstack([share, 1 - share]) ** 0.5
            )
            column[row] = z
            totals[i] = totals[i] + scale * (bias * constant + z)
            mean, weights = totals[i][:, 0], totals[i][:, 1:]
            growth[:, :, i, k + 1] = mean + (weights * shocks).sum(1), mean + (weights**2).sum(1) / 2
    return growth
