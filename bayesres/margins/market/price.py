"""The price of risk as a posterior, pooled over lines.

For each line, with y an origin's log final loss ratio as `Market.history` restates it:

    y[i] - level = persistence * (y[i-1] - level) + a normal surprise;  sd(y) = volatility
    level = log target - risk / 2 - price * sqrt(risk * duration)
    price ~ Normal(market_price, price_spread)

`risk` is the predictive variance of a new origin: the cycle, the error in `level`, and what immature origins
have yet to show. So the price is for the risk that a posterior `Liability` holds, parameter risk included.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, Literal

import numpy as np
import pandas as pd
import xarray as xr

from bayesres.core.display import Part
from bayesres.core.draws import SAMPLE, describe
from bayesres.core.errors import InputError, unknown, warn
from bayesres.core.liability import flagged
from bayesres.inference import Fit, Graph, Model, Parameter, Sampler
from bayesres.inference.priors import between
from bayesres.margins.market.market import Basis, Market, implied_price, negative_price
from bayesres.reserving import ReserveFit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BASES: tuple[Basis, ...] = ("long_term", "latest")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PriceFit(Fit):
    """Each line's price of risk for one year. Make it with `PriceOfRisk.calibrate`.

    Attributes
    ----------
    converged : bool
        Whether this fit, and the fits of development behind it, passed their diagnostics.
    """

    @property
    def converged(self) -> bool:
        """Whether this fit, and the fits of development behind it, passed their diagnostics."""
        return self.diagnostics.ok and bool(self.data["converged"].all())

    def price_of_risk(self, line: str, basis: Literal["long_term", "latest"] = "long_term") -> xr.DataArray:
        """Draws of one line's price, ready for `wang`. A negative mean comes with a warning.

        Parameters
        ----------
        line : str
            The name that the line had in `calibrate`.
        basis : {"long_term", "latest"}
            On the long-term mean loss ratio, or on the latest origin's.
        """
        prices = self.prices()
        for name, value in (("line", line), ("basis", basis)):
            if value not in prices[name].values:
                raise unknown(name, value, prices[name].values)
        draws = prices.sel(line=line, basis=basis, drop=True)
        if draws.mean() < 0:
            warn(f"{line}: {negative_price(float(draws.mean()), basis)}")
        return draws.assign_attrs(converged=self.converged)

    def prices(self) -> xr.DataArray:
        """Draws by `basis` and `line`."""
        data, risk = self.data, self.posterior["risk"].transpose(*SAMPLE, "line")
        noise = risk.copy(data=self.rng("latest").normal(size=risk.shape))
        expected = data["latest"] + data["latest_error"] * noise
        latest = implied_price(data["target"], expected, risk, data["duration"])
        both = xr.concat([self.posterior["price"], latest], pd.Index(BASES, name="basis"))
        return both.transpose(*SAMPLE, "basis", "line")

    def summary(self) -> pd.DataFrame:
        """The classical price beside the posterior, and the chance that the price is negative."""
        prices = self.prices()
        figures = xr.Dataset({"classical": self.data["classical"], **describe(prices)})
        table = figures.assign(negative=(prices < 0).mean(SAMPLE)).to_dataframe(dim_order=["basis", "line"])
        return flagged(table, self.converged)

    def plot(self) -> Figure:
        """Each line's price with its credible interval, on both bases."""
        from bayesres.margins.plots import plot_market_prices

        return plot_market_prices(self.summary(), self.converged)

    def _parts(self) -> list[Part]:
        return [self._heading(), self.summary()]


@dataclass(frozen=True, kw_only=True)
class PriceOfRisk(Model[xr.Dataset, PriceFit]):
    """The market's price of risk in each line, pooled towards a common one.

    Parameters
    ----------
    priors : mapping of str to float or prior, optional
        Replacements, by name, for any of the priors in `prior_table()`.
    """

    name: ClassVar[str] = "price_of_risk"
    ragged: ClassVar[tuple[str, ...]] = ("cell",)
    fit_class = PriceFit
    parameters: ClassVar[dict[str, Parameter]] = {
        # Centred on zero, so that only the data can make risk worth paying for.
        "market_price": Parameter(between(-1.5, 1.5), "Long-term price of risk common to the lines"),
        "price_spread": Parameter(
            between(0.07, 0.7), "Standard deviation of prices between lines", "positive"
        ),
        "volatility": Parameter(
            between(0.03, 0.25), "Standard deviation of a line's log loss ratio through the cycle", "positive"
        ),
        "persistence": Parameter(between(0.3, 0.9), "Correlation of successive years' loss ratios", "share"),
    }

    def calibrate(
        self,
        markets: Mapping[str, Market],
        fits: Mapping[str, ReserveFit],
        *,
        seed: int = 0,
        sampler: Sampler | None = None,
    ) -> PriceFit:
        """Fit the prices to each line's history.

        Parameters
        ----------
        markets : mapping of str to Market
            Each line's premiums, expenses and loss ratios.
        fits : mapping of str to ReserveFit
            For the same lines, a fit of `Booked` to the market's triangle, which gives the final losses.
        seed : int
            The same seed gives the same draws.
        sampler : Sampler, optional
            The numbers of chains and draws, and the sampler's other settings.

        Returns
        -------
        PriceFit
            The posterior of every price.
        """
        if not markets or markets.keys() != fits.keys():
            raise InputError("markets and fits must name the same lines, and at least one.")
        lines = [_evidence(name, market, fits[name]) for name, market in markets.items()]
        data = xr.concat(lines, "line", join="outer").assign_coords(line=np.array(list(markets), dtype=str))
        return self.fit(data, seed=seed, sampler=sampler)

    def prepare(self, data: xr.Dataset) -> xr.Dataset:
        """Each origin's log loss ratio over its line's target, with that of the year before."""
        if not isinstance(data, xr.Dataset):
            raise InputError("To fit a price of risk, call calibrate(markets, fits).")
        ratios = data["log_loss_ratio"].transpose("line", "origin") - np.log(data["target"])
        before = ratios.shift(origin=1).values
        line, origin = np.nonzero(ratios.notnull().values)
        columns = [ratios.values, np.nan_to_num(before), np.isfinite(before)]
        facts = [data["duration"], data["unresolved"], ratios.count("origin")]
        labels = data["line"].values[line], data["origin"].values[origin]
        return xr.Dataset(
            {
                "ratios": (("cell", "column"), np.stack(columns, axis=-1)[line, origin]),
                "line_of": ("cell", line),
                "facts": (("fact", "line"), np.stack(facts)),
            },
            coords={
                "cell": [f"{name} {year}" for name, year in zip(*labels, strict=True)],
                "column": ["over target", "year before", "has year before"],
                "fact": ["duration", "unresolved", "years"],
                "line": data["line"].values,
            },
        )

    @staticmethod
    def build(graph: Graph) -> None:
        """The equations at the top of this file."""
        import pymc as pm

        own = graph.prior("price_spread") * pm.Normal("line_effect", dims="line")
        price = pm.Deterministic("price", graph.prior("market_price") + own, dims="line")
        volatility, persistence = graph.prior("volatility", "line"), graph.prior("persistence")
        duration, unresolved, years = (graph["facts"][k] for k in range(3))
        level_error = (1 + persistence) / (years * (1 - persistence) + 2 * persistence)
        risk = pm.Deterministic("risk", volatility**2 * (1 + level_error) + unresolved, dims="line")
        level = -risk / 2 - price * (risk * duration) ** 0.5

        ratios, line = graph["ratios"], graph["line_of"]
        carried = persistence * ratios[:, 2]
        mean = level[line] * (1 - carried) + carried * ratios[:, 1]
        sd = volatility[line] * (1 - carried**2) ** 0.5
        pm.Normal("log_loss_ratio", mean, sd, observed=ratios[:, 0], dims="cell")


def _evidence(name: str, market: Market, fit: ReserveFit) -> xr.Dataset:
    """One line's final log loss ratios and their uncertainty, its target, and its classical prices."""
    booked = market.triangle["booked"]
    if "booked" not in fit.measures or not fit.triangle["booked"].equals(booked):
        raise InputError(f"{name}: the fit must be of the market's own booked ultimates.")
    scale = market.history["loss_ratio"] / booked.isel(development=0, drop=True)
    final = xr.ufuncs.log(fit.ultimate("booked") * scale)
    expected = xr.ufuncs.log(fit.ultimate("booked", "expected") * scale)
    classical = [
        implied_price(market.target_loss_ratio, *market.moments(basis), market.duration) for basis in BASES
    ]
    return xr.Dataset(
        {
            "log_loss_ratio": final.mean(SAMPLE),
            "unresolved": final.var(SAMPLE).mean(),
            "latest": float(final.isel(origin=-1).mean()),
            "latest_error": float(expected.isel(origin=-1).std()),
            "target": market.target_loss_ratio,
            "duration": market.duration,
            "converged": int(fit.diagnostics.ok),
            "classical": xr.DataArray(classical, coords={"basis": list(BASES)}),
        }
    )
