"""The runoff model's likelihood: for the sampler, for PyMC and ArviZ, and link by link in NumPy."""

from collections.abc import Callable, Sequence

import numpy as np
import xarray as xr

from bayesres.core.arrays import ArrayLibrary, Tensor, Tensors
from bayesres.inference.fit import POINTWISE
from bayesres.inference.graph import Graph
from bayesres.reserving.runoff import equations, noise
from bayesres.reserving.runoff.constants import Constants
from bayesres.reserving.runoff.equations import Forecast
from bayesres.reserving.runoff.inputs import as_arrays

# So little that the sinh is a straight line, but enough to divide by.
_LEAST_STRETCH = 0.001

# Gives the standard normal departures of a measure, by interval.
type Departures = Callable[[str, Forecast], Tensor]


def build(graph: Graph) -> None:
    """Declare the priors and the observed changes."""
    import pymc as pm
    import pytensor.tensor as pt

    measures = graph.switch("measures").split()
    c = Constants.from_text(graph.switch("constants"))
    p = {name: graph.prior(name) for name in graph.switch("parameters").split()}
    if "roughness" in p:
        p["payout_wobble"] = pm.Normal("payout_wobble", dims="development_year")
    p["level_steps"] = pm.Normal("level_steps", dims="year_of_origin")
    p["speed_steps"] = pm.Normal("speed_steps", dims="year_of_origin")
    p["calendar_effect"] = pm.Normal("calendar_effect", dims="calendar_year")
    if "incurred" in measures:
        p["adequacy_effect"] = pm.Normal("adequacy_effect", dims="calendar_year")
    if "factor" in graph:
        p["factors"] = pt.stack([1.0, *(p[name] for name in p if name.startswith("factor_"))])

    def departures(measure: str, forecast: Forecast) -> Tensor:
        if graph.for_sampler:
            return _departures_by_score(measure, forecast, p, c, graph)
        return pm.Normal(f"{measure}_departure", dims="interval")

    sizes = graph.size("development_year"), graph.size("calendar_year")
    for name, move in _movements(p, c, graph, measures, graph.switch("gaps"), sizes, departures, pt).items():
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


def _departures_by_score(measure: str, forecast: Forecast, p: Tensors, c: Constants, graph: Graph) -> Tensor:
    """Standard normal departures, sampled as scores about the estimate that normal noise would give.

    A thin book leaves a departure at its prior, and a credible one pins it to the data. Its score is close
    to a standard normal in both cases, so the sampler meets no funnel. The posterior is unchanged.
    """
    import pymc as pm
    import pytensor.tensor as pt

    def on_average(values: Tensor) -> Tensor:
        total = pt.zeros(graph.size("interval"))[graph["interval_of"]].inc(
            values * graph[f"{measure}_counted"]
        )
        return total / pt.maximum(count, 1)

    # The estimate need only be rough, so it is made for the average link of each interval.
    count = graph[f"{measure}_count"]
    mean, base, at_risk = map(on_average, (forecast.mean[measure], forecast.base[measure], forecast.at_risk))
    average = {"thinness": graph["thinness"][0], "begun": np.arange(graph.size("interval")) > 0}
    average[f"{measure}_tails_trend"] = on_average(graph[f"{measure}_tails_trend"])
    about = noise.of_link(measure, Forecast({}, {measure: base}, at_risk), p, c, average, pt)
    # Heavy tails make the mean of a few links a poor guide, so they count for less.
    precision = count / (about.scale**2 * (1 + about.heavy_odds))
    effect = p["departure"] * base
    variance = 1 / (1 + precision * effect**2)
    estimate = variance * precision * effect * (graph[f"{measure}_average"] - mean)

    # Where nothing ever moved, a departure is pinned only loosely, and a sinh draws its long tails in.
    stretch = _LEAST_STRETCH + graph[f"{measure}_never_moved"] * (1 - variance)
    score = pm.Flat(f"{measure}_departure_score", dims="interval")
    departure = estimate + pt.sqrt(variance) * pt.sinh(stretch * score) / stretch
    pm.Deterministic(f"{measure}_departure", departure, dims="interval")
    slope = pt.sqrt(variance / (2 * np.pi)) * pt.cosh(stretch * score)
    pm.Potential(f"{measure}_departure_prior", pt.log(slope) - departure**2 / 2)
    return departure


def pointwise(inputs: xr.Dataset, posterior: xr.Dataset, rng: np.random.Generator) -> dict[str, xr.Dataset]:
    """ArviZ's groups for the observed changes: their values, log-likelihood and posterior predictive."""
    links = {str(name): array.values for name, array in inputs.items()}
    sizes = inputs.sizes["development_year"], inputs.sizes["calendar_year"]
    p, measures = as_arrays(posterior), inputs.attrs["measures"].split()
    c, gaps = Constants.from_text(inputs.attrs["constants"]), inputs.attrs["gaps"]
    moves = _movements(p, c, links, measures, gaps, sizes, lambda name, _: p[f"{name}_departure"], np)
    groups = {name: xr.Dataset() for name in POINTWISE}
    for name, padded in moves.items():
        move = noise.Movement(*(part[:, links[f"{name}_rows"]] for part in padded))
        seen = inputs[f"{name}_observed"].reset_coords(drop=True)
        like = seen.expand_dims(chain=posterior["chain"].values, draw=posterior["draw"].values)
        found = noise.log_density(seen.values, move, np), noise.draw(move, rng)
        arrays = seen, *(like.copy(data=values.reshape(like.shape)) for values in found)
        for group, array in zip(groups.values(), arrays, strict=True):
            group[f"{name}_change"] = array
    return groups


def _movements(
    p: Tensors,
    c: Constants,
    links: Tensor,
    measures: Sequence[str],
    gaps: bool,
    sizes: tuple[int, int],
    departures: Departures,
    xp: ArrayLibrary,
) -> dict[str, noise.Movement]:
    """The distribution of each link's changes, given the amounts at the start of it."""
    at = equations.pattern(p, c, links, sizes, xp)
    known = {name: links[name] for name in measures}
    if gaps:
        paid, incurred = known.values()
        from_incurred = incurred - equations.usual_case("incurred", incurred, p, c, at, links)
        from_paid = paid + equations.usual_case("paid", paid, p, c, at, links)
        known["paid"] = xp.where(links["has_paid"], paid, from_incurred)
        known["incurred"] = xp.where(links["has_incurred"], incurred, from_paid)
    forecast = equations.forecast(p, c, at, links, known, xp)

    moves: dict[str, noise.Movement] = {}
    # Incurred comes first, because a part of its surprise is paid at once.
    for name in reversed(measures):
        departure = p["departure"] * departures(name, forecast)
        mean = forecast.mean[name] + departure[..., links["interval_of"]] * forecast.base[name]
        if "incurred" in moves:
            surprise = (links["incurred_move"] - moves["incurred"].mean) * links["incurred_seen"]
            mean = mean + equations.share_by_age("pass_through", p, c, links) * surprise
        moves[name] = noise.movement(name, mean, noise.of_link(name, forecast, p, c, links, xp), c, xp)
    return {name: moves[name] for name in measures}
