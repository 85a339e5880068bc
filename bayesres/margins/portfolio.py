"""Several lines together: their total, the credit for diversification, and each line's share."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesres.core.display import Displayed, Part, in_unit
from bayesres.core.draws import SAMPLE
from bayesres.core.errors import InputError, listing
from bayesres.core.liability import Liability, flagged
from bayesres.inference.priors import PriorLike
from bayesres.margins import distortion, timing
from bayesres.margins.dependence import correlation_matrix, paired, total_of
from bayesres.margins.margin import Margin, outcomes_of
from bayesres.margins.methods import price_draws, wang

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def combine(
    liabilities: Mapping[str, Liability], *, correlation: float | pd.DataFrame | None, seed: int = 0
) -> Portfolio:
    """Add lines with a stated dependence. There is no default, since independence must be chosen.

    Parameters
    ----------
    liabilities : mapping of str to Liability
        The lines, with one valuation date, one discount and the same numbers of chains and draws.
    correlation : float, pandas.DataFrame or None
        One number for every pair of lines, a matrix such as `calendar_correlation` gives, or None to
        keep the draws paired as they are, which is right for parts of one posterior. It applies to the
        outcomes, to the estimates, and to each year's change in the estimate.
    seed : int
        For the copula that pairs the draws.

    Returns
    -------
    Portfolio
        The lines with their draws paired, and their total.

    Examples
    --------
    Two independent lines of the same size have about 71% of the margin that they would need apart.

    >>> import pandas as pd
    >>> import bayesres as br
    >>> paid = {2021: [100, 180, 200, 205], 2022: [110, 220, 240], 2023: [120, 215], 2024: [130]}
    >>> rows = [(year, 12 * (k + 1), x) for year in paid for k, x in enumerate(paid[year])]
    >>> triangle = br.Triangle.from_cells(pd.DataFrame(rows, columns=["origin", "development", "paid"]))
    >>> unpaid = br.reserving.Bootstrap().fit(triangle, seed=1).liability().discounted(0.04)
    >>> portfolio = br.margins.combine({"auto": unpaid, "property": unpaid}, correlation=0)
    >>> margin = portfolio.wang(0.5)
    >>> round(margin.total.amount / (2 * margin.stand_alone["auto"].amount), 1)
    0.7
    """
    parts = {str(name): liability for name, liability in liabilities.items()}
    if not parts:
        raise InputError("There are no liabilities to combine.")
    if len({part.outcome.shape[:2] for part in parts.values()}) > 1:
        raise InputError(f"{listing(parts)} must have the same numbers of chains and draws.")
    matrix = None
    dependence = "The lines keep their draws as paired: any that were fitted apart are independent."
    if correlation is not None:
        matrix = correlation_matrix(correlation, list(parts))
        parts = paired(parts, matrix, seed)
        if isinstance(correlation, pd.DataFrame):
            stated = "The lines have the stated matrix of correlations."
            dependence = correlation.attrs.get("basis", stated)
        elif correlation:
            dependence = f"Each pair of lines has the stated correlation of {correlation:g}."
        else:
            dependence = "The lines are taken as independent."
    total = total_of(parts, matrix, seed, dependence)
    converged = total.converged and getattr(correlation, "attrs", {}).get("converged", True)
    return Portfolio(parts, replace(total, converged=converged), matrix, dependence)


@dataclass(frozen=True, eq=False, repr=False)
class Portfolio(Displayed):
    """Lines whose draws are paired. Make it with `combine`.

    Attributes
    ----------
    liabilities : dict of str to Liability
        The lines, with their draws in the paired order.
    total : Liability
        Their sum.
    correlation : pandas.DataFrame or None
        The correlations that were imposed, if any.
    """

    liabilities: dict[str, Liability]
    total: Liability
    correlation: pd.DataFrame | None
    _dependence: str = "The lines keep their draws as paired."

    def wang(self, price_of_risk: PriorLike | Mapping[str, PriorLike]) -> PortfolioMargin:
        """The Wang margin of the total, and of each line alone.

        Lines differ in price and duration. The total takes the one blend of them that would give the same
        sum of stand-alone margins, so the credit is for diversification alone, and lines that move as one
        get none.

        Parameters
        ----------
        price_of_risk : float, prior, xarray.DataArray or mapping
            One price for one year, as `wang` takes it, or such a price for each line by name.
        """
        if not isinstance(price_of_risk, Mapping):
            price_of_risk = dict.fromkeys(self.liabilities, price_of_risk)
        if price_of_risk.keys() != self.liabilities.keys():
            raise InputError(f"price_of_risk needs one entry for each of {listing(self.liabilities, 30)}.")
        prices = {name: price_draws(price_of_risk[name]) for name in self.liabilities}
        if len({price.shape for price in prices.values() if price.ndim}) > 1:
            raise InputError("The lines' prices of risk must have the same numbers of chains and draws.")
        alone = {name: wang(part, prices[name]) for name, part in self.liabilities.items()}
        applied = [distortion.over_duration(prices[name].values, alone[name].duration) for name in alone]
        grid = distortion.price_grid(np.concatenate(applied, axis=None))
        curves = [
            distortion.wang_margins(outcomes_of(part).ravel(), grid) for part in self.liabilities.values()
        ]
        stand_alone = sum(np.interp(price, grid, curve) for price, curve in zip(applied, curves, strict=True))
        blend = np.interp(stand_alone, np.sum(curves, axis=0), grid) / np.sqrt(
            timing.risk_duration(self.total)
        )
        total = wang(self.total, xr.DataArray(blend, dims=SAMPLE[: blend.ndim]))
        return self._shared(total, alone)

    def margin(self, method: Callable[..., Margin], *arguments: Any, **options: Any) -> PortfolioMargin:
        """The margin by another method, as in `portfolio.margin(tail_expectation, 0.9)`.

        Parameters
        ----------
        method : callable
            Takes a `Liability` first, and returns a `Margin`.
        *arguments, **options
            Passed on to it.
        """
        alone = {name: method(part, *arguments, **options) for name, part in self.liabilities.items()}
        return self._shared(method(self.total, *arguments, **options), alone)

    def _shared(self, total: Margin, alone: dict[str, Margin]) -> PortfolioMargin:
        converged = all(margin.converged for margin in (total, *alone.values()))
        notes = (*total.notes, self._dependence)
        return PortfolioMargin(replace(total, converged=converged, notes=notes), alone)

    def _parts(self) -> list[Part]:
        return [f"Portfolio of {listing(self.liabilities)}", self.total]


@dataclass(frozen=True, eq=False, repr=False)
class PortfolioMargin(Displayed):
    """A portfolio's margin, and what diversification saves.

    Attributes
    ----------
    total : Margin
        The margin on the sum of the lines.
    stand_alone : dict of str to Margin
        Each line's margin, were it alone.
    diversification_credit : float
        The stand-alone margins, less the total's.
    """

    total: Margin
    stand_alone: dict[str, Margin]

    @property
    def diversification_credit(self) -> float:
        """The sum of the stand-alone margins, less the total's."""
        return sum(margin.amount for margin in self.stand_alone.values()) - self.total.amount

    def allocation(self) -> pd.DataFrame:
        """The total's margin by origin and line. The cells add up to it."""
        shares = {name: self.total.allocation(margin.liability) for name, margin in self.stand_alone.items()}
        return flagged(pd.DataFrame(shares).fillna(0.0).sort_index(), self.total.converged)

    def summary(self) -> pd.DataFrame:
        """By line: the expected amount, its margin alone, its share of the total's, and the difference."""
        alone = {name: (margin.expected, margin.amount) for name, margin in self.stand_alone.items()}
        table = pd.DataFrame.from_dict(alone, orient="index", columns=["expected", "stand_alone"])
        table["allocated"] = self.allocation().sum()
        table["diversification_credit"] = table["stand_alone"] - table["allocated"]
        return flagged(pd.concat([table, table.sum().to_frame("Total").T]), self.total.converged)

    def plot(self) -> Figure:
        """Each line's margin, alone and in the portfolio."""
        from bayesres.margins.plots import plot_allocation

        return plot_allocation(self.summary().iloc[:-1], self.total.converged)

    def _parts(self) -> list[Part]:
        return [self.total, in_unit(self.summary(), "money")]
