"""From a loss ratio to a rate change: discounting, expenses and profit."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from bayesres.core.arrays import Value
from bayesres.core.finance import present_value, trend_factor
from bayesres.inference.priors import PriorLike
from bayesres.io.sheets import Source
from bayesres.io.tables import check_pattern, read_table, refuse_rows

_PATTERNS = ("collected", "expenses", "earned", "paid")


def discount_factor(payment_pattern: Sequence[float], discount_rate: Value) -> Value:
    """The value, at the start of the loss year, of 1 paid on a pattern.

    Parameters
    ----------
    payment_pattern : sequence of float
        The share paid in the middle of each year. The shares add to 1.
    discount_rate : float or DataArray
        An annual effective rate.
    """
    check_pattern(payment_pattern, "A payment pattern")
    return sum(share * trend_factor(discount_rate, -(k + 0.5)) for k, share in enumerate(payment_pattern))


def permissible_loss_ratio(
    variable_expense: Value,
    fixed_expense: Value = 0.0,
    *,
    profit: Value = 0.0,
    lae: Value = 0.0,
    discount_factor: Value = 1.0,
) -> Value:
    """The undiscounted loss ratio that a rate allows for.

    Parameters
    ----------
    variable_expense, fixed_expense, profit : float or DataArray
        Shares of premium.
    lae : float or DataArray
        Every cost that is stated as a ratio to loss.
    discount_factor : float or DataArray
        The present value of 1 of loss.
    """
    return (1 - variable_expense - fixed_expense - profit) / (1 + lae) / discount_factor


def indicated_change(
    cost: Value, fixed_expense: Value, variable_expense: Value, profit: Value = 0.0
) -> Value:
    """The change at which premium meets `cost` and fixed expense, both as ratios to current premium."""
    return (cost + fixed_expense) / (1 - variable_expense - profit) - 1


@dataclass(frozen=True, eq=False, kw_only=True)
class TargetReturn:
    """The return that the owners want, and the cash flows on which they earn it.

    Parameters
    ----------
    rate : float or prior
        The internal rate of return that the owners want.
    investment_yield : float or prior
        After tax.
    reserves_to_surplus : float or prior
        The ratio of unearned premium and undiscounted loss reserves to the surplus held against them.
    tax_rate : float or prior
        On underwriting income.
    patterns : path or DataFrame
        A row for each `time` in years from writing, with the shares of premium `collected`, of `expenses`
        paid, of premium `earned` (and so of losses incurred), and of losses `paid`.
    """

    rate: PriorLike
    investment_yield: PriorLike
    reserves_to_surplus: PriorLike
    patterns: Source
    tax_rate: PriorLike = 0.0


def read_patterns(patterns: Source) -> xr.Dataset:
    """The patterns of a `TargetReturn`, from time 0, each scaled to add to exactly 1."""
    table = read_table(patterns, numbers=["time"], rates=_PATTERNS)
    refuse_rows(
        table, table["time"].duplicated() | (table["time"] < 0), "the time is negative or given twice."
    )
    for name in _PATTERNS:
        check_pattern(table[name].to_numpy(), f"{table.attrs['source']}: {name}")
    shares = table.groupby("time")[list(_PATTERNS)].sum()
    return (shares / shares.sum()).reindex(np.union1d(0.0, shares.index), fill_value=0.0).to_xarray()


def equity_flows(
    patterns: xr.Dataset,
    premium: Value,
    loss: Value,
    expense: Value,
    investment_yield: Value,
    reserves_to_surplus: Value,
    tax_rate: Value = 0.0,
) -> xr.DataArray:
    """What the owners receive at each time: income after tax, less the growth in surplus."""
    so_far = patterns.cumsum("time").assign_coords(time=patterns["time"])
    reserves = premium * (1 - so_far["earned"]) + loss * (so_far["earned"] - so_far["paid"])
    surplus = reserves / reserves_to_surplus
    invested = reserves + surplus - premium * (1 - so_far["collected"])
    interval = patterns["time"].copy(data=np.diff(patterns["time"], prepend=0.0))
    interest = invested.shift(time=1, fill_value=0) * (trend_factor(investment_yield, interval) - 1)
    underwriting = (premium - loss) * patterns["earned"] - expense * patterns["expenses"]
    return underwriting * (1 - tax_rate) + interest - (surplus - surplus.shift(time=1, fill_value=0))


def profit_provision(
    patterns: Source | xr.Dataset,
    *,
    rate: Value,
    variable_expense: Value,
    fixed_to_loss: Value = 0.0,
    investment_yield: Value,
    reserves_to_surplus: Value,
    tax_rate: Value = 0.0,
) -> xr.DataArray:
    """The underwriting profit, as a share of premium, at which the owners' flows yield `rate`.

    Parameters
    ----------
    patterns : path, DataFrame or Dataset
        As in `TargetReturn`.
    variable_expense : float or DataArray
        A share of premium.
    fixed_to_loss : float or DataArray
        The ratio of fixed expense to losses.
    rate : float or DataArray
        The internal rate of return that the owners want.
    investment_yield : float or DataArray
        After tax.
    reserves_to_surplus : float or DataArray
        The ratio of unearned premium and undiscounted loss reserves to the surplus held against them.
    tax_rate : float or DataArray
        On underwriting income.
    """
    shares = patterns if isinstance(patterns, xr.Dataset) else read_patterns(patterns)

    def worth(premium: Value, loss: Value, expense: Value) -> xr.DataArray:
        flows = equity_flows(shares, premium, loss, expense, investment_yield, reserves_to_surplus, tax_rate)
        return present_value(flows, rate)

    # The flows are linear in the loss ratio, so no search is needed for the one that makes them worth zero.
    loss_ratio = -worth(1.0, 0.0, variable_expense) / worth(0.0, 1.0, fixed_to_loss)
    return 1 - variable_expense - loss_ratio * (1 + fixed_to_loss)
