"""The rate need on simulated books: how often its 90% interval holds, and its error.

    python benchmarks/pricing_coverage.py [--books 100] [--seed 0]

Each book has ten accident years of 5 to 500 claims a year, and is indicated with the default priors.
"""

import argparse
import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd

import bayesres as br
from bayesres import pricing
from bayesres.core.draws import generator
from bayesres.inference import Sampler
from bayesres.pricing import aggregate
from bayesres.pricing.indication.loss_ratio import LossRatioModel

ORIGINS = np.arange(2016, 2026)
YEARS_BACK = 2027.5 - (ORIGINS + 0.5)
REPORTED = np.array([1, 1, 1, 1, 1, 0.98, 0.94, 0.85, 0.7, 0.45])
TREND, EXPECTED, EXPENSE = br.between(0.01, 0.07), 0.7, 0.3
# The standard for claim counts alone, and one that allows for a claim size with a CV of 2.
STANDARDS = (1082, 5410)


@dataclass
class Book:
    """`ratios` are reported losses over premium, and `level` the expected loss ratio under the new rates."""

    ratios: np.ndarray
    level: float


def from_the_priors(claims, rng):
    """As the model supposes."""

    def drawn(prior):
        return float(prior.within("positive", "").draw(rng, 1)[0])

    shock, drift = (drawn(LossRatioModel.parameters[name].prior) for name in ("shock", "drift"))
    noise, trend = drawn(br.between(1.2, 4)), float(TREND.draw(rng, 1)[0])
    defaults = pricing.Assumptions(effective="2026-07-01")
    shape = 2 + defaults.complement_error**-2
    level = EXPECTED * (1 + trend) * (shape - 1) / rng.gamma(shape)
    walk = np.cumsum(rng.normal(0, drift * np.sqrt(np.diff(YEARS_BACK[::-1], prepend=0))))[::-1]
    share = REPORTED ** (1 + rng.normal(0, defaults.development_error))
    centre = EXPECTED * (1 + TREND.median) ** (1 - YEARS_BACK)
    mean = level * (1 + trend) ** -YEARS_BACK * np.exp(walk) * share / REPORTED / centre
    ratios = aggregate.simulate(mean, noise**2 / (claims * REPORTED) + shock**2, rng)
    return Book(ratios * centre * REPORTED, level)


def from_claims(claims, rng):
    """Claim by claim, in a world that the model does not suppose.

    Sizes are lognormal and counts are Poisson. Current rates are wrong by a uniform and biased amount, the
    trend is higher than the actuary thinks, there is a five-year cycle, and three books in ten have a jump.
    """
    trend, years = rng.uniform(0.02, 0.08), np.append(YEARS_BACK, 0)
    cycle = 0.05 * np.sin(2 * np.pi * (years / 5 + rng.uniform()))
    jump = rng.choice([0, -0.15, 0.15], p=[0.7, 0.15, 0.15]) * (years < rng.uniform(0, 11))
    frequency = np.exp(rng.uniform(-0.3, 0.4) + cycle + jump)
    means = EXPECTED * frequency * (1 + trend) ** (1 - years)
    sigma, share = rng.uniform(0.8, 1.7), REPORTED ** rng.uniform(0.75, 1.3)
    counts = rng.poisson(claims * frequency[:-1] * share)
    totals = np.array([rng.lognormal(-(sigma**2) / 2, sigma, count).sum() for count in counts])
    return Book(totals * means[:-1] / (claims * frequency[:-1]), means[-1])


def trial(world, rng, seed):
    claims = np.exp(rng.uniform(np.log(5), np.log(500)))
    book = world(claims, rng)
    losses = pricing.Losses.from_factors(pd.Series(book.ratios, ORIGINS), pd.Series(1 / REPORTED, ORIGINS))
    indication = pricing.Indication(
        pricing.Coverage(premium=pd.Series(1.0, ORIGINS), losses=losses, claims=claims * len(ORIGINS)),
        pricing.Assumptions(effective="2026-07-01", trend=TREND, variable_expense=EXPENSE),
        {str(standard): pricing.Party({"full_credibility": standard}) for standard in STANDARDS},
    )
    need = indication.fit(seed=seed, sampler=Sampler(progress=False))
    truth, draws = book.level / (1 - EXPENSE) - 1, need.draws()
    return {
        "covered": 0.05 <= need.chance_inadequate(truth) <= 0.95,
        "passed": need.diagnostics.ok,
        "posterior mean": float(draws.mean()) - truth,
        **{f"square root, {name} claims": indication.classical(name) - truth for name in indication.parties},
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--books", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    warnings.simplefilter("ignore", br.BayesresWarning)  # failed fits are counted
    for world in (from_the_priors, from_claims):
        rngs = (generator(options.seed, world.__name__, k) for k in range(options.books))
        trials = pd.DataFrame(trial(world, rng, k) for k, rng in enumerate(rngs))
        print(f"\n{world.__name__.replace('_', ' ')}: {options.books} books")
        print(f"90% interval covers {trials.pop('covered').mean():.0%}")
        print(f"{trials.pop('passed').sum()} fits pass their diagnostics")
        squares = trials**2
        gains = squares.sub(squares["posterior mean"], axis="index")
        table = {
            "mean squared error": squares.mean(),
            "excess": gains.mean(),
            "its standard error": gains.sem(),
        }
        print(pd.DataFrame(table).to_string(float_format="{:.4f}".format), flush=True)


if __name__ == "__main__":
    main()
