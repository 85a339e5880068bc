import arviz as az
import numpy as np
import xarray as xr

from bayesres import margins
from bayesres.core.draws import SAMPLE

# Years enough for large-sample theory to give the posterior's width, and for the priors not to matter.
LINES, YEARS, PERSISTENCE, DURATION = 5, 300, 0.6, 3.0
PRICE, VOLATILITY = np.linspace(0, 1, LINES), np.linspace(0.05, 0.15, LINES)


def simulated_market(seed):
    cycle = np.random.default_rng(seed).normal(size=(LINES, YEARS))
    for year in range(1, YEARS):
        cycle[:, year] = PERSISTENCE * cycle[:, year - 1] + (1 - PERSISTENCE**2) ** 0.5 * cycle[:, year]
    mean = 0.7 / margins.wang_lognormal(1, VOLATILITY, PRICE, duration=DURATION)
    ratios = np.log(mean)[:, None] + VOLATILITY[:, None] * (cycle - VOLATILITY[:, None] / 2)
    facts = {"target": 0.7, "duration": DURATION, "unresolved": 0.0}
    by_line = {name: ("line", [value] * LINES) for name, value in facts.items()}
    return xr.Dataset({"log_loss_ratio": (("line", "origin"), ratios), **by_line}, {"line": list("abcde")})


def standard_error_of_price():
    """Each price's standard error in theory, and how far that of one set of data is expected to differ.

    A price is a mean over a volatility and the root of the duration. The variances below are those of an
    AR(1) series, with one persistence for all lines, and they are combined by the delta method.
    """
    of_persistence = (1 - PERSISTENCE**2) / (LINES * YEARS)
    of_mean = (1 + PERSISTENCE) / (1 - PERSISTENCE) / YEARS
    of_log_volatility = 1 / (2 * YEARS) + (PERSISTENCE / (1 - PERSISTENCE**2)) ** 2 * of_persistence
    error = np.sqrt(of_mean / DURATION + PRICE**2 * of_log_volatility)
    # A posterior has this error at the persistence and the price that its data show, not at the true ones.
    from_persistence = error * np.sqrt(of_persistence) / (1 - PERSISTENCE**2)
    from_price = PRICE * of_log_volatility
    return error, np.hypot(from_persistence, from_price)


def test_the_price_is_recovered_from_simulated_loss_ratios():
    fit = margins.PriceOfRisk().fit(simulated_market(seed=0))

    assert fit.diagnostics.ok
    error, from_data = standard_error_of_price()
    from_sampler = az.mcse(fit.posterior[["price"]], method="sd")["price"]
    assert (abs(fit.posterior["price"].std(SAMPLE) - error) < 3 * np.hypot(from_data, from_sampler)).all()
    for name, truth in (("price", PRICE), ("volatility", VOLATILITY), ("persistence", PERSISTENCE)):
        draws = fit.posterior[name]
        assert (abs(draws.mean(SAMPLE) - truth) < 3 * draws.std(SAMPLE)).all()
