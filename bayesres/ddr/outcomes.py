"""Simulated payments: one outcome for each posterior draw, and many more for risk margins.

A margin on a long liability rests on the worst outcomes in thousands, so one for each draw is too few. The
repeats come in rounds. Each round takes new draws of the pure premium and its trend, which matter most there,
and pairs them with the other draws, of which they are independent.
"""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import xarray as xr

from bayesres.core.draws import SAMPLE, generator
from bayesres.core.limits import MAX_DRAWS
from bayesres.ddr.formulas import counting
from bayesres.ddr.methods import LIFE, Future, Methods
from bayesres.ddr.models.pure_premium import PurePremiumFit
from bayesres.ddr.models.variation import draw_cost_level
from bayesres.inference import Sampler

_REPEATS_IN_A_ROUND = 8
# The life-style reserve runs twice as long as the others, so its margin lies further out.
_ROUNDS, _LIFE_ROUNDS = 2, 4
REPEATS = _ROUNDS * _REPEATS_IN_A_ROUND

type Payments = dict[str, xr.DataArray]


def longer(sampler: Sampler) -> Sampler:
    """The settings for a run of the pure premium that has new draws for every round."""
    return replace(sampler, draws=min(_LIFE_ROUNDS * sampler.draws, MAX_DRAWS // sampler.chains))


def future_years(posterior: Methods, fits: Mapping[str, Any]) -> xr.Dataset:
    """One path of retention and DDR rates for all the reserves, so that a bad year is bad for each."""
    values = posterior.values
    ages = values["by_age"].sizes["age"] if "by_age" in values else 0
    horizon = max(values["count_factors"].sizes["development"], ages)
    return fits["retention"].future_years(counting("year", horizon))


def outcomes(posterior: Methods, years: xr.Dataset, cost: PurePremiumFit, seed: int) -> Payments:
    """Each reserve's payments by origin and time."""
    rng = generator(seed, "outcomes")
    variation = cost.posterior["cost_variation"] * xr.ones_like(years["retention"])
    return replace(
        posterior, future=Future(years.assign(cost=draw_cost_level(rng, variation)), rng)
    ).payments()


def repeats(posterior: Methods, years: xr.Dataset, long_run: PurePremiumFit, seed: int) -> Payments:
    """Each reserve's payments in total, by repeat and time."""
    count, drawn = years.sizes["draw"], long_run.posterior.assign(pure_premium=long_run.pure_premium())

    def one_round(number: int) -> Payments:
        rng = generator(seed, "repeats", number)
        new = drawn.roll(draw=number * count).isel(draw=slice(count))
        values = posterior.values | {name: new[name] for name in ("pure_premium", "loss_trend")}
        if posterior.follows_trend("premium_trend"):
            values["premium_trend"] = new["loss_trend"]
        variation = new["cost_variation"] * xr.ones_like(years["retention"])
        cost = draw_cost_level(rng, variation.expand_dims(repeat=_REPEATS_IN_A_ROUND))
        methods = replace(posterior, values=values, future=Future(years.assign(cost=cost), rng))
        return methods.payments() if number < _ROUNDS else {LIFE: methods.life_payments()}

    with ThreadPoolExecutor(2) as pool:
        rounds = list(pool.map(one_round, range(_LIFE_ROUNDS if "by_age" in posterior.values else _ROUNDS)))
    joined = {name: xr.concat([x[name] for x in rounds if name in x], "repeat") for name in rounds[0]}
    return {name: paid.transpose("repeat", *SAMPLE, "time") for name, paid in joined.items()}
