"""The runoff model's future: its equations stepped forward a year at a time."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesres.core.triangle import Triangle
from bayesres.inference.priors import Prior
from bayesres.reserving.inputs import flat_draws, maturity
from bayesres.reserving.runoff import equations, noise
from bayesres.reserving.runoff.inputs import describe_links, measures_of
from bayesres.reserving.runoff.links import yearly_links
from bayesres.reserving.volume import volume_of

TAIL_YEARS = 15
# However the pattern ends, the tail is paid at a yearly force within these bounds.
_TAIL_FORCE = (0.1, 1.0)
_SHARED_SHOCKS = ("future_drift", "future_level")

type Arrays = dict[str, np.ndarray]


def project_runoff(
    triangle: Triangle,
    posterior: xr.Dataset,
    future: Mapping[str, Prior],
    tail: Any,
    factor_ages: Sequence[int],
    ages: xr.DataArray,
    rng: np.random.Generator,
) -> xr.Dataset:
    """Cumulative amounts at `ages`, simulated and expected."""
    measures = measures_of(triangle)
    volume, chain = (
        volume_of(triangle, measures[-1]),
        _with_tail(yearly_links(triangle, measures, future=True)),
    )
    described, unit = describe_links(chain, triangle, volume, factor_ages), volume.amounts.mean()
    links = _links(described, chain) | {
        f"{name}_end": chain[f"{name}_end"].to_numpy() / unit for name in measures
    }

    shape = posterior.sizes["chain"], posterior.sizes["draw"]
    draws = shape[0] * shape[1]
    p = as_arrays(posterior, factor_ages)
    chances = {name: rng.uniform(size=(draws, 1)) for name in future}
    p |= {name: prior.quantile(chances[name]) for name, prior in future.items()}
    if isinstance(tail, Prior):
        p["tail_factor"] = tail.draw(rng, (draws, 1))

    past = posterior.sizes["calendar_year"]
    ahead = max(int(links["calendar"].max()) + 1 - past, 0)
    shocks = {
        name: rng.standard_normal((draws, ahead))
        for name in ("calendar_effect", "adequacy_effect")
        if name in p
    }

    def pattern(sign: int) -> equations.Pattern:
        extended = p | {name: np.hstack([p[name], sign * shock]) for name, shock in shocks.items()}
        at = equations.pattern(extended, links, posterior.sizes["development_year"], past + ahead, np)
        return at._replace(payout=np.where(links["is_tail"], 1.0, at.payout))

    # The equations are linear in the noise, so a path with none is their mean. Shocks that future cells
    # share are not all linear, and are averaged out with a mirrored pair of paths.
    at, mirrored = pattern(1), pattern(-1)
    opposite = p | {name: future[name].quantile(1 - chances[name]) for name in _SHARED_SHOCKS}
    outcome = _walk(p, at, links, measures, rng)
    calm, calm_mirrored = (
        _walk(p, at, links, measures, None),
        _walk(opposite, mirrored, links, measures, None),
    )
    paths = outcome | {f"{name}_expected": (calm[name] + calm_mirrored[name]) / 2 for name in measures}

    last_force = equations.payout_rates(p, posterior.sizes["development_year"], np)[:, -1].mean()
    force = -np.log1p(-np.minimum(at.payout.mean(axis=0), 0.999))
    force[links["is_tail"]] = np.clip(last_force, *_TAIL_FORCE) * TAIL_YEARS
    row, share = _place(ages.values, chain, force, triangle.origin_months)
    dims = ("chain", "draw", "origin", "step")
    projected = xr.Dataset()
    for name, path in paths.items():
        before = path[:, links["previous"][row]] * links["begun"][row]
        projected[name] = dims, unit * (before + share * (path[:, row] - before)).reshape(*shape, *row.shape)
    return projected


def simulate_history(
    triangle: Triangle, p: Arrays, factor_ages: Sequence[int], rng: np.random.Generator
) -> Triangle:
    """The cells on the triangle's links, drawn afresh from one set of parameters."""
    measures = measures_of(triangle)
    volume, chain = volume_of(triangle, measures[-1]), yearly_links(triangle, measures).assign(is_tail=False)
    described = describe_links(chain, triangle, volume, factor_ages)
    links = _links(described, chain) | {f"{name}_end": np.full(len(chain), np.nan) for name in measures}
    p = p | {"future_drift": np.zeros(1), "future_level": np.ones(1), "tail_error": np.ones(1)}
    years = described.sizes["development_year"]
    data = triangle.data.copy(deep=True)
    for name, ends in _walk(p, equations.pattern(p, links, years, years, np), links, measures, rng).items():
        data[name][:] = np.nan
        cells = chain["origin"].to_numpy(), np.searchsorted(triangle.ages, chain["end"])
        data[name].values[cells] = ends[0] * volume.amounts.mean()
    return replace(triangle, data=data)


def as_arrays(posterior: xr.Dataset, factor_ages: Sequence[int]) -> Arrays:
    """The parameters as the equations read them, with a row for each draw."""
    p = flat_draws(posterior)
    if factor_ages:
        selected = [p[f"factor_{age}"] for age in factor_ages]
        p["factors"] = np.hstack([np.ones_like(selected[0]), *selected])
    return p


def _links(described: xr.Dataset, chain: pd.DataFrame) -> Arrays:
    links = {str(name): array.values for name, array in described.items()}
    return links | {"is_tail": chain["is_tail"].to_numpy(), "rank": np.arange(len(chain)) - links["first"]}


def _with_tail(chain: pd.DataFrame) -> pd.DataFrame:
    """One more link for each origin, which pays all that is left."""
    last = chain.groupby("origin", as_index=False)["end"].last()
    tails = last.assign(start=last["end"], end=last["end"] + 12, is_tail=True)
    return pd.concat([chain.assign(is_tail=False), tails]).sort_values(["origin", "end"], ignore_index=True)


def _walk(
    p: Arrays, pattern: equations.Pattern, links: Arrays, measures: list[str], rng: np.random.Generator | None
) -> Arrays:
    """Each measure at the end of each link: as observed where it was, and simulated elsewhere."""
    shape = pattern.unpaid.shape
    ends = {name: np.broadcast_to(links[f"{name}_end"], shape).copy() for name in measures}
    unknown = np.any([np.isnan(links[f"{name}_end"]) for name in measures], axis=0)
    for rank in np.unique(links["rank"][unknown]):
        rows = np.flatnonzero(unknown & (links["rank"] == rank))
        here = {name: values[rows] for name, values in links.items() if name != "origin_weight"}
        at = equations.Pattern(*(part[..., rows] if np.ndim(part) else part for part in pattern))
        state = {name: np.where(here["begun"], ends[name][:, here["previous"]], 0.0) for name in measures}
        if len(measures) > 1:
            # A simulated amount must not be set against an observed one, as if both were facts.
            paid_seen, incurred_seen = (
                ~np.isnan(links[f"{name}_end"][here["previous"]]) for name in measures
            )
            _, state["incurred"] = equations.fill(
                state["paid"], state["incurred"], True, incurred_seen | ~paid_seen, at, here, np
            )
        for name, change in _changes(p, at, here, state, rng).items():
            observed = here[f"{name}_end"]
            ends[name][:, rows] = np.where(
                np.isnan(observed), state[name] + change * (here["volume"] > 0), observed
            )
    return ends


def _changes(
    p: Arrays, at: equations.Pattern, links: Arrays, state: Arrays, rng: np.random.Generator | None
) -> Arrays:
    means, at_risk = equations.expected(p, at, links, state.get("paid"), state.get("incurred"), np)
    basis, leading = next(iter(means)), next(reversed(means))

    def change(name: str, mean: np.ndarray) -> np.ndarray:
        drift = p["future_drift"] * equations.spread(name, at_risk, p, links, np)
        if rng is None:
            return mean + drift
        return noise.draw(equations.movement(name, mean, at_risk, p, links, np), rng) + drift

    due = means["paid"] if "paid" in means else at.unpaid * at.payout * at.expected_loss
    changes = {leading: change(leading, means[leading]) + (p["future_level"] - 1) * due}
    if len(means) > 1:
        actual = links["incurred_end"] - state["incurred"]
        surprise = np.where(np.isnan(actual), changes["incurred"], actual) - means["incurred"]
        through = np.where(links["is_tail"], 1.0, equations.passed_through(p, links))
        changes["paid"] = change("paid", means["paid"] + through * surprise)

    tail = (p["tail_factor"] - 1) * state[basis] if "tail_factor" in p else p["tail_error"] * changes[basis]
    # After the tail nothing is left in case reserves, so both measures end at one ultimate.
    return {
        name: np.where(links["is_tail"], state[basis] + tail - state[name], changes[name]) for name in changes
    }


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
    elapsed, force = np.clip((now - first) / (last - first), 0, 1), np.maximum(force[row], 1e-9)
    return row, np.expm1(-force * elapsed) / np.expm1(-force)
