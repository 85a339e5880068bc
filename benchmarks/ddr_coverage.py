"""How often 90% intervals hold the truth behind simulated claims-made books.

    python benchmarks/ddr_coverage.py [--books 100] [--seed 0]

The books do not come from the fitted models: the truths are uniform, year effects are normal, the lag is
a gamma curve that runs past the triangle, and losses are sums of lognormal claims. Priors are the defaults.
The judgment factors are known, so all the doubt in the reserve comes from the three fits.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from scipy import special, stats

import bayesres as br
from bayesres.core.draws import generator

VALUATION, YEARS, LAGS = 2024, 15, 30
JUDGMENT = {"occurrence_factor": 1.1, "ddr_exposure_factor": 0.8, "claim_size_cv": 2.0}


def simulate(rng: np.random.Generator) -> tuple[br.ddr.Book, dict[str, float]]:
    years = np.arange(VALUATION - YEARS + 1, VALUATION + 1)
    insureds = np.round(rng.uniform(1000, 4000) * np.linspace(0.6, 1, YEARS)).astype(int)
    renewals, retention, ddr_rate = simulate_renewals(rng, years, insureds)

    shape, mean = rng.uniform(1.8, 3.5), rng.uniform(2.0, 3.5)
    lag = np.diff(stats.gamma(shape, scale=mean / shape).cdf(np.arange(LAGS + 1)))
    frequency, size, trend = rng.uniform(0.06, 0.14), rng.uniform(40e3, 120e3), rng.uniform(0.0, 0.07)
    counts = rng.poisson(frequency * insureds[:, None] * lag).cumsum(axis=1)
    cells = [(year, 12 * j + 12, counts[i, j]) for i, year in enumerate(years) for j in range(YEARS - i)]

    sigma, noise = np.sqrt(np.log1p(JUDGMENT["claim_size_cv"] ** 2)), rng.uniform(0.05, 0.25)
    claims = [rng.lognormal(-(sigma**2) / 2, sigma, n).sum() for n in rng.poisson(frequency * insureds)]
    level = size * (1 + trend) ** (years - VALUATION) * rng.lognormal(-(noise**2) / 2, noise, YEARS)
    exposure = insureds[-1] * 0.88 ** (VALUATION - years)

    book = br.ddr.read_book(
        renewals=renewals,
        reported_counts=pd.DataFrame(cells, columns=["origin", "development", "reported_count"]),
        experience=pd.DataFrame({"report_year": years, "ultimate": level * claims, "exposure": insureds}),
        inforce_exposure=pd.DataFrame({"accident_year": years, "exposure": exposure}),
    )
    reserve = true_reserve(exposure[::-1], frequency * size, trend, lag, retention, ddr_rate)
    return book, {"retention": retention, "ddr_rate": ddr_rate, "ddr_reserve": reserve}


def simulate_renewals(
    rng: np.random.Generator, years: np.ndarray, insureds: np.ndarray
) -> tuple[pd.DataFrame, float, float]:
    """The counts, and the long-run retention and DDR rate."""
    centre = np.log([1.0, rng.uniform(0.02, 0.06), rng.uniform(0.04, 0.14)])
    spread = np.array([0.0, rng.uniform(0.0, 0.2), rng.uniform(0.1, 0.5)])
    shares = special.softmax(rng.normal(centre, spread, (200_000, 3)), axis=1)
    renewed, ddr, _ = rng.multinomial(insureds, shares[: len(years)]).T
    table = pd.DataFrame({"policy_year": years - 1, "insureds": insureds, "renewed": renewed, "ddr": ddr})
    return table, shares[:, 0].mean(), shares[:, 1].mean()


def true_reserve(
    exposure: np.ndarray,
    pure_premium: float,
    trend: float,
    lag: np.ndarray,
    retention: float,
    ddr_rate: float,
) -> float:
    """Worked apart from the package, as a check on it. `exposure` starts with the latest year."""
    cost = lag * (1 + trend) ** np.arange(LAGS)
    leaving = ddr_rate * ((1 + retention) / 2) ** np.arange(LAGS)
    on_tail = leaving.cumsum() - leaving / 2
    shares = [cost[age:] @ on_tail[: LAGS - age] / cost.sum() for age in range(1, YEARS + 1)]
    factors = JUDGMENT["occurrence_factor"] * JUDGMENT["ddr_exposure_factor"]
    return float(factors * pure_premium * (exposure * (1 + trend) ** -np.arange(YEARS)) @ shares)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--books", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", br.BayesresWarning)
    # The selected trend reaches only the classical figure.
    valuation = br.ddr.Valuation(selections=JUDGMENT | {"loss_trend": 0.0})
    rows, passed = [], 0
    for k in range(arguments.books):
        book, truth = simulate(generator(arguments.seed, "book", k))
        reserves = valuation.fit(book, seed=k)
        draws = dict(reserves.fits["retention"].posterior) | {
            "ddr_reserve": reserves["ddr_reserve"].total("expected")
        }
        rows.append({name: float((draws[name] < value).mean()) for name, value in truth.items()})
        passed += reserves.diagnostics.ok
    ranks = pd.DataFrame(rows)
    table = {"below": ranks < 0.05, "covered": (ranks >= 0.05) & (ranks <= 0.95), "above": ranks > 0.95}
    print(
        pd.DataFrame({name: hits.mean() for name, hits in table.items()}).to_string(
            float_format="{:.0%}".format
        )
    )
    print(f"{passed} of {arguments.books} books passed their diagnostics. All are counted.")


if __name__ == "__main__":
    main()
