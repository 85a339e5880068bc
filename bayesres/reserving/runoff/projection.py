"""The runoff model's future: its equations stepped forward a link at a time, then the tail."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from bayesres.core.arrays import Arrays
from bayesres.core.finance import trend_factor
from bayesres.core.triangle import Triangle
from bayesres.inference.priors import Prior, PriorLike
from bayesres.reserving.inputs import maturity
from bayesres.reserving.runoff import equations, noise
from bayesres.reserving.runoff.constants import Constants
from bayesres.reserving.runoff.equations import Pattern
from bayesres.reserving.runoff.inputs import as_arrays, describe_links, measures_of
from bayesres.reserving.runoff.links import links_of
from bayesres.reserving.runoff.priors import BENCHMARK_YEARS
from bayesres.reserving.volume import volume_of

TAIL_YEARS = 15
# However the pattern ends, the tail is paid at a yearly force within these bounds.
_TAIL_FORCE = (0.1, 1.0)
_SHARED_SHOCKS = ("future_drift", "future_level", "future_inflation")
# These draw from a stream of their own, which leaves the draws of a fit that lacks them as they were.
_OWN_STREAM = ("future_inflation", "benchmark_tail")


def project_runoff(
    triangle: Triangle,
    posterior: xr.Dataset,
    future: Mapping[str, Prior],
    tail: PriorLike,
    c: Constants,
    factor_ages: Sequence[int],
    ages: xr.DataArray,
    rng: np.random.Generator,
) -> xr.Dataset:
    """Cumulative amounts at `ages`, simulated and expected. `future` has the priors that no data update."""
    chain = _with_tail(links_of(triangle, measures_of(triangle), c.own_grain, future=True))
    walk = _Walk.along(chain, triangle, c, factor_ages)
    links, years = walk.links, posterior.sizes["year_of_origin"]

    shape = posterior.sizes["chain"], posterior.sizes["draw"]
    draws = shape[0] * shape[1]
    p, other_rng = as_arrays(posterior), rng.spawn(1)[0]
    chances = {name: (other_rng if name in _OWN_STREAM else rng).uniform(size=(draws, 1)) for name in future}
    p |= {name: prior.quantile(chances[name]) for name, prior in future.items()}
    if isinstance(tail, Prior):
        p["tail_factor"] = tail.draw(rng, (draws, 1))
    rates = equations.payout_rates(p, years, np)
    # By the curve, what is unpaid at the last age over what is unpaid at the age of a benchmark tail.
    to_last_age = np.clip(links["start"][links["is_tail"]].max() - np.arange(years), 0, 1)
    to_benchmark = np.arange(years) < BENCHMARK_YEARS
    p["left_at_last_age"] = np.exp((rates * (to_benchmark - to_last_age)).sum(axis=1, keepdims=True))

    ahead = max(int(links["calendar"].max()) + 1 - years, 0)
    by_calendar = [name for name in ("calendar_effect", "adequacy_effect") if name in p]
    shocks = {name: rng.standard_normal((draws, ahead)) for name in by_calendar}

    def pattern(sign: int) -> Pattern:
        extended = p | {name: np.hstack([p[name], sign * shock]) for name, shock in shocks.items()}
        at = equations.pattern(extended, c, links, (years, years + ahead), np)
        return at._replace(payout=np.where(links["is_tail"], 1.0, at.payout))

    at = pattern(1)
    force = -np.log1p(-np.minimum(at.payout.mean(axis=0), 0.999))
    tail_force = np.clip(rates[:, -1].mean(), *_TAIL_FORCE)
    force[links["is_tail"]] = tail_force * TAIL_YEARS
    links["years_ahead"][links["is_tail"]] += 1 / tail_force - 0.5

    # The equations are linear in the noise, so a path with none is their mean. Shocks that future cells
    # share are not all linear, and are averaged out with a mirrored pair of paths.
    opposite = p | {name: future[name].quantile(1 - chances[name]) for name in _SHARED_SHOCKS}
    paths = walk.future(p, at, rng)
    first, second = walk.future(p, at, None), walk.future(opposite, pattern(-1), None)
    paths |= {f"{name}_expected": (first[name] + second[name]) / 2 for name in walk.measures}

    row, share = _place(ages.values, chain, force, triangle.origin_months)
    projected = xr.Dataset()
    for name, path in paths.items():
        before = path[:, links["previous"][row]] * links["begun"][row]
        amounts = walk.unit * (before + share * (path[:, row] - before))
        projected[name] = ("chain", "draw", "origin", "step"), amounts.reshape(*shape, *row.shape)
    return projected


def simulate_history(
    triangle: Triangle, p: Arrays, c: Constants, factor_ages: Sequence[int], rng: np.random.Generator
) -> Triangle:
    """The cells on the triangle's links, drawn afresh from one set of parameters."""
    measures = measures_of(triangle)
    chain = links_of(triangle, measures, c.own_grain)
    chain = chain.assign(is_tail=False, **{f"{name}_end": np.nan for name in measures})
    walk, years = _Walk.along(chain, triangle, c, factor_ages), p["level_steps"].shape[1]
    p = p | {"future_drift": np.zeros(1), "tail_error": np.ones(1)}
    ends = walk.ends(p, equations.pattern(p, c, walk.links, (years, years), np), rng)
    data = triangle.data.copy(deep=True)
    cells = chain["origin"].to_numpy(), np.searchsorted(triangle.ages, chain["end"])
    for name in measures:
        data[name][:] = np.nan
        data[name].values[cells] = ends[name][0] * walk.unit
    return replace(triangle, data=data)


@dataclass(frozen=True)
class _Walk:
    """Steps each origin along its links. The first of the `measures` is the basis of the reserve."""

    c: Constants
    links: Arrays
    measures: list[str]
    unit: float

    @classmethod
    def along(
        cls, chain: pd.DataFrame, triangle: Triangle, c: Constants, factor_ages: Sequence[int]
    ) -> "_Walk":
        measures = measures_of(triangle)
        volume = volume_of(triangle, measures[-1])
        unit = volume.amounts.mean()
        described = describe_links(chain, triangle, volume, c, factor_ages)
        links = {str(name): array.values for name, array in described.items()}
        links |= {f"{name}_end": chain[f"{name}_end"].to_numpy() / unit for name in measures}
        links["is_tail"] = chain["is_tail"].to_numpy()
        links["rank"] = np.arange(len(chain)) - links["first"]

        origin = chain["origin"].to_numpy()
        links["is_future"] = chain["end"].to_numpy() > triangle.latest_age(measures[0]).values[origin]
        links["latest"] = triangle.latest(measures[0]).fillna(0).values[origin] / unit
        middle = (chain["start"] + chain["end"]).to_numpy() / 2
        links["years_ahead"] = (middle - triangle.current_age.values[origin]).clip(min=0) / 12
        return cls(c, links, measures, unit)

    def future(self, p: Arrays, pattern: Pattern, rng: np.random.Generator | None) -> Arrays:
        """The `ends`, with what is still to come moved by `future_inflation` and `future_level`."""
        ends, links = self.ends(p, pattern, rng), self.links
        if self.c.level_feeds_back:
            return ends
        path = ends[self.measures[0]]
        change = path - path[:, links["previous"]] * links["begun"]
        inflation = (trend_factor(p["future_inflation"], links["years_ahead"]) - 1) * links["is_future"]
        # A stated tail allows for its own inflation, and multiplies the inflation that came before it.
        stated = links["is_tail"] & ("tail_factor" in p)
        in_link = inflation * change * ~stated
        running = in_link.cumsum(axis=1)
        added = (running - (running - in_link)[:, links["first"]]) * np.where(
            stated, p.get("tail_factor", 1), 1
        )

        moved = {}
        for name, amounts in ends.items():
            inflated = amounts + added + inflation * (amounts - path)
            to_come = links["is_future"] & np.isnan(links[f"{name}_end"])
            scaled = links["latest"] + p["future_level"] * (inflated - links["latest"])
            moved[name] = np.where(to_come, scaled, amounts)
        return moved

    def ends(self, p: Arrays, pattern: Pattern, rng: np.random.Generator | None) -> Arrays:
        """Each measure at the end of each link: as observed, or else simulated. With no `rng`, its mean."""
        links, measures = self.links, self.measures
        seen = {name: ~np.isnan(links[f"{name}_end"]) for name in measures}
        ends = {name: np.broadcast_to(links[f"{name}_end"], pattern.unpaid.shape).copy() for name in measures}
        unknown = ~np.all(list(seen.values()), axis=0)
        for rank in np.unique(links["rank"][unknown]):
            rows = np.flatnonzero(unknown & (links["rank"] == rank))
            here = {name: values[rows] for name, values in links.items() if not name.endswith("_weight")}
            at = Pattern(*(part[..., rows] if np.ndim(part) else part for part in pattern))
            before = here["previous"]
            known = {name: np.where(here["begun"], ends[name][:, before], 0.0) for name in measures}
            only_paid = seen[measures[0]][before] & ~seen[measures[-1]][before]
            if only_paid.any():
                # A simulated amount must not be set against an observed one, as if both were facts.
                case = equations.usual_case("paid", known["paid"], p, self.c, at, here)
                known["incurred"] = np.where(only_paid, known["paid"] + case, known["incurred"])
            for name, change in self._changes(p, at, here, known, rng).items():
                simulated = known[name] + change * (here["volume"] > 0)
                ends[name][:, rows] = np.where(seen[name][rows], here[f"{name}_end"], simulated)
        return ends

    def _changes(
        self, p: Arrays, at: Pattern, links: Arrays, known: Arrays, rng: np.random.Generator | None
    ) -> Arrays:
        c, basis, leading = self.c, self.measures[0], self.measures[-1]
        forecast, means = equations.forecast(p, c, at, links, known, np), {}
        for name, base in forecast.base.items():
            departure = p["departure"] * p[f"{name}_departure"][:, links["interval_of"]]
            means[name] = forecast.mean[name] + departure * base * ~links["is_tail"]

        def change(name: str, mean: np.ndarray) -> np.ndarray:
            drift = p["future_drift"] * noise.spread(name, forecast.at_risk, p, c, links, np)
            if c.own_grain:
                # Short origins are noisier one by one, but a shift that they share is no larger for that.
                drift = drift / links["thinness"]
            if rng is None:
                return mean + drift
            about = noise.of_link(name, forecast, p, c, links, np)
            return noise.draw(noise.movement(name, mean, about, c, np), rng) + drift

        changes = {leading: change(leading, means[leading])}
        if c.level_feeds_back:
            due = means["paid"] if "paid" in means else at.unpaid * at.payout * at.expected_loss
            changes[leading] += (p["future_level"] - 1) * due
        if basis != leading:
            actual = links["incurred_end"] - known["incurred"]
            surprise = np.where(np.isnan(actual), changes["incurred"], actual) - means["incurred"]
            paid_at_once = np.where(
                links["is_tail"], 1.0, equations.share_by_age("pass_through", p, c, links)
            )
            changes["paid"] = change("paid", means["paid"] + paid_at_once * surprise)

        # After the tail nothing is left in case reserves, so both measures end at one ultimate.
        final = known[basis] + self._tail(p, known, changes[basis])
        return {name: np.where(links["is_tail"], final - known[name], changes[name]) for name in changes}

    def _tail(self, p: Arrays, known: Arrays, fitted: np.ndarray) -> np.ndarray:
        """What comes after the last age: as stated, or the book's own, weighed against a benchmark."""
        basis = self.measures[0]
        if "tail_factor" in p:
            return (p["tail_factor"] - 1) * known[basis]
        if "benchmark_tail" in p and basis == "paid":
            # The benchmark speaks only of what is paid after its own age, which may not be the triangle's.
            left = p["left_at_last_age"]
            own = fitted / np.maximum(left, 1)
            paid_by_then = known["paid"] + (fitted - own)
            benchmark = (p["benchmark_tail"] - 1) * paid_by_then * np.minimum(left, 1)
            credibility = 1 / (1 + equations.thinness(p, self.c) ** 2)
            fitted = fitted + (1 - credibility) * (benchmark - own)
        return p["tail_error"] * fitted


def _with_tail(chain: pd.DataFrame) -> pd.DataFrame:
    """One more link for each origin, which pays all that is left."""
    last = chain.groupby("origin", as_index=False)["end"].last()
    tails = last.assign(start=last["end"], end=last["end"] + 12, is_tail=True)
    return pd.concat([chain.assign(is_tail=False), tails]).sort_values(["origin", "end"], ignore_index=True)


def _place(
    ages: np.ndarray, chain: pd.DataFrame, force: np.ndarray, origin_months: int
) -> tuple[np.ndarray, np.ndarray]:
    """For each age, the link that holds it and the share of that link's change that has happened by then."""
    start = chain["start"].to_numpy()
    end = np.where(chain["is_tail"], start + 12 * TAIL_YEARS, chain["end"])
    row = np.empty(ages.shape, dtype=int)
    for origin, rows in chain.groupby("origin").indices.items():
        row[origin] = rows[np.minimum(np.searchsorted(end[rows], ages[origin]), len(rows) - 1)]
    first, now, last = (maturity(months, origin_months) for months in (start[row], ages, end[row]))
    elapsed = np.clip((now - first) / (last - first), 0, 1)
    force = np.maximum(force[row], 1e-9)
    return row, np.expm1(-force * elapsed) / np.expm1(-force)
