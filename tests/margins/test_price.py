import numpy as np
import xarray as xr

from bayesres import margins


def test_the_price_is_recovered_from_simulated_loss_ratios():
    rng, years, persistence = np.random.default_rng(0), 80, 0.6
    price, volatility = np.linspace(0, 1, 5), np.linspace(0.05, 0.15, 5)
    cycle = rng.normal(size=(5, years))
    for year in range(1, years):
        cycle[:, year] = persistence * cycle[:, year - 1] + (1 - persistence**2) ** 0.5 * cycle[:, year]
    mean = 0.7 / margins.wang_lognormal(1, volatility, price, duration=3)
    ratios = np.log(mean)[:, None] + volatility[:, None] * (cycle - volatility[:, None] / 2)
    facts = {name: ("line", [x] * 5) for name, x in (("target", 0.7), ("duration", 3.0), ("unresolved", 0.0))}
    data = xr.Dataset(
        {"log_loss_ratio": (("line", "origin"), ratios), **facts}, coords={"line": list("abcde")}
    )

    fit = margins.PriceOfRisk().fit(data)

    assert fit.diagnostics.ok
    assert (fit.posterior["price"].std(("chain", "draw")) < 0.2).all()
    for name, truth in (("price", price), ("volatility", volatility), ("persistence", persistence)):
        draws = fit.posterior[name]
        assert (abs(draws.mean(("chain", "draw")) - truth) < 3 * draws.std(("chain", "draw"))).all()
