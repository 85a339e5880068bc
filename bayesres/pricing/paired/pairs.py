"""Development from paired valuations.

A bureau's reporting companies change from year to year, so amounts compare only within a pair of
valuations taken from the same companies. There are a few diagonals of ratios, and no triangle.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from bayesres import io
from bayesres.core.calendar import months_through, origin_period
from bayesres.core.errors import InputError, ModelError, listing, unknown
from bayesres.pricing.periods import Table, by_origin
from bayesres.reserving.classical.factors import Average, average_factors, to_ultimate

_AMOUNTS = ["opening", "closing"]
_TERM = re.compile(r"(?:(x)(?:\^(-?\d+(?:\.\d+)?))?)?\s*(ln\(x\))?")


@dataclass(frozen=True, eq=False)
class PairedValuations:
    """`opening` and `closing` amounts by measure, origin and valuation, with the `older` origins as a block.

    Factors run from `first_age` to `last_age`, in months, and the tail from there on.
    """

    data: xr.Dataset

    @property
    def measures(self) -> list[str]:
        return self.data["measure"].values.tolist()

    @property
    def last_age(self) -> int:
        return int(self.data["development"][-1]) + 12

    def latest(self, measure: str) -> xr.DataArray:
        """The closing amounts of the last valuation, with their `age`, from `first_age` up."""
        last = self._of(measure).isel(valuation=-1, drop=True)
        latest = last["closing"].assign_coords(age=last["age"] + 12)
        return latest[latest.notnull() & (latest["age"] >= self.data["development"][0].item())]

    def amounts(self, measure: str) -> xr.Dataset:
        """The `opening` and `closing` amounts by `valuation` and by the age at opening."""
        cells = self._of(measure)
        return cells[_AMOUNTS].where(cells["age"] == cells["development"]).sum("origin", min_count=1)

    def tails(self, measure: str) -> xr.DataArray:
        """Each valuation's estimate of the tail, from that year's growth in all origins past `last_age`.

        The block's growth is measured against the oldest listed origin. NaN where there is no block.
        """
        cells = self._of(measure)
        opening = cells["opening"]
        oldest = opening.where(opening.notnull().cumsum("origin") == 1).sum("origin")
        listed = (cells["closing"] / opening).where(cells["age"] >= self.last_age).prod("origin")
        return (1 + cells["older_growth"] / oldest) * listed

    def factors(
        self,
        measure: str,
        *,
        average: Average = "simple",
        latest: int | None = None,
        drop_high_low: bool = False,
        curve: Sequence[str] = (),
        bridge_to: str | None = None,
        tail: float | None = None,
        mature_at: int | None = None,
    ) -> xr.Dataset:
        """The `average`, `selected` and `to_ultimate` factors by starting age, of which the last is the tail.

        A `curve` smooths the averages: see `fit_curve`. With `bridge_to`, the last factor carries this
        measure to that one, whose tail it then takes. There is no development from `mature_at` months.
        """

        def averaged(before: xr.DataArray, after: xr.DataArray) -> xr.DataArray:
            choices = {"latest": latest, "drop_high_low": drop_high_low, "dim": "valuation"}
            return average_factors(before, after, average=average, **choices)  # type: ignore[arg-type]

        amounts = self.amounts(measure)
        averages = averaged(amounts["opening"], amounts["closing"])
        steps = fit_curve(averages, curve) if curve else xr.Dataset({"fitted": averages})
        selected, averages = steps["fitted"].copy(), averages.copy()
        if bridge_to is not None:
            averages[-1] = selected[-1] = averaged(amounts["opening"], self.amounts(bridge_to)["closing"])[-1]
        if tail is None:
            tails = self.tails(bridge_to or measure)
            tail = float(averaged(xr.ones_like(tails), tails).fillna(1.0))
        ages = {"development": np.append(averages["development"], self.last_age)}
        averages, selected = (xr.DataArray(np.append(row, tail), coords=ages) for row in (averages, selected))
        if mature_at is not None:
            selected = selected.where(selected["development"] < mature_at, 1.0)
        if selected.isnull().any():
            gaps = listing(selected["development"].values[selected.isnull().values])
            raise ModelError(f"{measure} has no pair that opens at {gaps} months. Fit a curve, or add one.")
        factors = xr.Dataset(
            {"average": averages, "selected": selected, "to_ultimate": to_ultimate(selected)}
        )
        return factors.assign(coefficient=steps["coefficient"]) if curve else factors

    def ultimate(self, measure: str, factors: xr.Dataset) -> xr.DataArray:
        """The latest amounts, developed by what `factors` returned. Origins past `last_age` take the tail."""
        latest = self.latest(measure)
        developed = latest * factors["to_ultimate"].sel(development=latest["age"].clip(max=self.last_age))
        return developed.reset_coords(drop=True)

    def _of(self, measure: str) -> xr.Dataset:
        if measure not in self.measures:
            raise unknown("measure", measure, self.measures)
        return self.data.sel(measure=measure, drop=True)


def read_pairs(
    source: Table, *, first_age: int | None = None, last_age: int | None = None, year_end: int = 12
) -> PairedValuations:
    """From rows of `measure`, `origin`, `valuation` (the closing date), `opening` and `closing`.

    The opening amount is a year earlier, and may be blank. An origin of "older" is the block of all
    origins before those listed at that valuation. `last_age` defaults to the greatest that every
    valuation reaches.
    """
    table = io.read_table(
        source, text=["measure", "origin"], dates=["valuation"], numbers=_AMOUNTS, optional=["opening"]
    )
    name = table.attrs["source"]
    if "opening" not in table or table["opening"].isna().all():
        raise InputError(f"{name} needs a column of opening amounts.")
    table["valuation"] = [months_through(day) for day in table["valuation"]]
    for row in table.index[table.duplicated(["measure", "origin", "valuation"])]:
        raise InputError(f"{name}, row {row}: this measure, origin and valuation appear twice.")
    for row in table.index[(table[_AMOUNTS] <= 0).any(axis="columns")]:
        raise InputError(f"{name}, row {row}: an amount must be above zero. Leave out a pair without one.")
    for row in table.index[(table["valuation"].max() - table["valuation"]) % 12 != 0]:
        raise InputError(f"{name}, row {row}: valuations must be whole years apart.")
    older = table["origin"].str.lower() == "older"
    origins = by_origin(dict.fromkeys(table["origin"][~older], 0.0), name)["origin"].values
    if origin_period(origins[0])[1] != 12:
        raise InputError(f"{name}: the origins of paired valuations must be years.")
    data = table[~older].set_index(["measure", "origin", "valuation"])[_AMOUNTS].to_xarray()
    data = data.assign_coords({dim: data[dim].values.astype(str) for dim in ("measure", "origin")})
    block = table[older].set_index(["measure", "valuation"])
    growth = (
        (block["closing"] - block["opening"])
        .unstack()
        .reindex(index=data["measure"].values, columns=data["valuation"].values)
    )
    data["older_growth"] = ("measure", "valuation"), growth.to_numpy(float)
    starts = data["origin"].copy(data=[origin_period(str(o), year_end)[0] for o in data["origin"].values])
    data["age"] = (data["valuation"] - 12 - starts).transpose("origin", "valuation")
    ages = data["age"].where(data["opening"].notnull())
    first = int(ages.min()) if first_age is None else first_age
    last = int(ages.max("origin").min()) + 12 if last_age is None else last_age
    if first >= last or (last - first) % 12 or first not in ages or last - 12 not in ages:
        known = f"from {int(ages.min())} to {int(ages.max()) + 12} months, 12 apart"
        raise InputError(f"{name}: first_age and last_age must be two of its ages, which run {known}.")
    return PairedValuations(data.assign_coords(development=np.arange(first, last, 12)))


def fit_curve(factors: xr.DataArray, terms: Sequence[str]) -> xr.Dataset:
    """The least-squares fit of `factors - 1` to terms in x = 1, 2, 3...: `fitted`, and each `coefficient`.

    A term is "1", a power such as "x" or "x^-1.5", "ln(x)", or both, as in "x^0.5 ln(x)".
    """
    x = np.arange(1.0, factors.sizes["development"] + 1)
    design, known = np.column_stack([_term(term, x) for term in terms]), factors.notnull().values
    coefficients, _, rank, _ = np.linalg.lstsq(design[known], factors.values[known] - 1)
    if rank < len(terms):
        raise ModelError(f"{known.sum()} factors cannot fix the terms {listing(terms, 9)}. Use fewer terms.")
    return xr.Dataset(
        {"fitted": factors.copy(data=1 + design @ coefficients), "coefficient": ("term", coefficients)},
        coords={"term": pd.Index(terms).to_numpy(str)},
    )


def _term(text: str, x: np.ndarray) -> np.ndarray:
    if text.strip() == "1":
        return np.ones_like(x)
    match = _TERM.fullmatch(text.strip())
    if not match or not match[0]:
        raise InputError(f'{text!r} is not a term of a curve, such as "1", "x^-2" or "x^0.5 ln(x)".')
    return x ** (float(match[2] or 1) if match[1] else 0) * (np.log(x) if match[3] else 1)
