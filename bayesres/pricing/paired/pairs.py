"""Development from paired valuations.

A bureau's reporting companies change from year to year, so amounts compare only within a pair of
valuations taken from the same companies. There are a few diagonals of ratios, and no triangle.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from bayesres.core.calendar import months_through, origin_period
from bayesres.core.errors import InputError, ModelError, listing, unknown
from bayesres.io.sheets import Source
from bayesres.io.tables import read_table, refuse_rows
from bayesres.pricing.periods import by_origin
from bayesres.reserving.classical.factors import Average, average_factors, to_ultimate

_AMOUNTS = ["opening", "closing"]
_TERM = re.compile(r"(?:(x)(?:\^(-?\d+(?:\.\d+)?))?)?\s*(ln\(x\))?")


@dataclass(frozen=True, eq=False)
class PairedValuations:
    """`opening` and `closing` amounts by measure, origin and valuation, with the `older` origins as a block.

    Factors run from `first_age` to `last_age`, in months, and the tail from there on.

    Attributes
    ----------
    data : Dataset
        What `PairedDevelopment` is fitted to.
    """

    data: xr.Dataset

    @property
    def measures(self) -> list[str]:
        """The names of the measures, as the table has them."""
        return self.data["measure"].values.tolist()

    @property
    def last_age(self) -> int:
        """The age in months at which the tail starts."""
        return int(self.data["development"][-1]) + 12

    def latest(self, measure: str) -> xr.DataArray:
        """The closing amounts of the last valuation, with their `age`, from `first_age` up.

        Parameters
        ----------
        measure : str
            One of `measures`.
        """
        last = self._of(measure).isel(valuation=-1, drop=True)
        latest = last["closing"].assign_coords(age=last["age"] + 12)
        return latest[latest.notnull() & (latest["age"] >= self.data["development"][0].item())]

    def amounts(self, measure: str) -> xr.Dataset:
        """The `opening` and `closing` amounts by `valuation` and by the age at opening.

        Parameters
        ----------
        measure : str
            One of `measures`.
        """
        cells = self._of(measure)
        return cells[_AMOUNTS].where(cells["age"] == cells["development"]).sum("origin", min_count=1)

    def tails(self, measure: str) -> xr.DataArray:
        """Each valuation's estimate of the tail, from that year's growth in all origins past `last_age`.

        The block's growth is measured against the oldest listed origin. NaN where there is no block.

        Parameters
        ----------
        measure : str
            One of `measures`.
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
        """Select development factors.

        Parameters
        ----------
        measure : str
            One of `measures`.
        average : {"simple", "volume"}
            How the link ratios of an age are averaged.
        latest : int, optional
            Use only this many of the latest valuations.
        drop_high_low : bool
            Whether each age's highest and lowest link ratios are left out.
        curve : sequence of str
            The terms of a least-squares curve through factor - 1, in x = 1, 2, 3... A term is "1", a power
            such as "x^-1.5", "ln(x)", or both, as in "x^0.5 ln(x)".
        bridge_to : str, optional
            A measure to which the last factor carries this one, and whose tail it then takes.
        tail : float, optional
            By default, the average of `tails`, or 1 if there are none.
        mature_at : int, optional
            The age in months from which there is no development.

        Returns
        -------
        Dataset
            The `average`, `selected` and `to_ultimate` factors by starting age, of which the last is the
            tail. With a curve, each term's `coefficient` too.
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
        factors = xr.Dataset({"average": averages, "selected": selected})
        factors["to_ultimate"] = to_ultimate(selected)
        return factors.assign(coefficient=steps["coefficient"]) if curve else factors

    def ultimate(self, measure: str, factors: xr.Dataset) -> xr.DataArray:
        """The latest amounts, developed. Origins past `last_age` take the tail.

        Parameters
        ----------
        measure : str
            One of `measures`.
        factors : Dataset
            What the method `factors` returned.
        """
        latest = self.latest(measure)
        developed = latest * factors["to_ultimate"].sel(development=latest["age"].clip(max=self.last_age))
        return developed.reset_coords(drop=True)

    def _of(self, measure: str) -> xr.Dataset:
        if measure not in self.measures:
            raise unknown("measure", measure, self.measures)
        return self.data.sel(measure=measure, drop=True)


def link_ratios(pairs: PairedValuations, measure: str) -> xr.DataArray:
    """Closing over opening amounts, by `valuation` and by the age at opening."""
    amounts = pairs.amounts(measure)
    return amounts["closing"] / amounts["opening"]


def read_pairs(
    source: Source, *, first_age: int | None = None, last_age: int | None = None, year_end: int = 12
) -> PairedValuations:
    """Read paired valuations.

    Parameters
    ----------
    source : path or DataFrame
        Rows of `measure`, `origin`, `valuation` (the closing date), `opening` and `closing`. The opening
        amount is a year earlier, and may be blank. An origin of "older" is the block of all origins before
        those listed at that valuation.
    first_age : int, optional
        The age in months at which the factors start. By default, the least with an opening amount.
    last_age : int, optional
        The age at which the tail starts. By default, the greatest that every valuation reaches.
    year_end : int
        The month in which a year ends.

    Returns
    -------
    PairedValuations
        The amounts by measure, origin and valuation.
    """
    table = read_table(
        source, text=["measure", "origin"], dates=["valuation"], numbers=_AMOUNTS, optional=["opening"]
    )
    name = table.attrs["source"]
    if "opening" not in table or table["opening"].isna().all():
        raise InputError(f"{name} needs a column of opening amounts.")
    table["valuation"] = [months_through(day) for day in table["valuation"]]
    keys = ["measure", "origin", "valuation"]
    refuse_rows(table, table.duplicated(keys), "this measure, origin and valuation appear twice.")
    not_positive = (table[_AMOUNTS] <= 0).any(axis="columns")
    refuse_rows(table, not_positive, "an amount must be above zero. Leave out a pair without one.")
    months_apart = table["valuation"].max() - table["valuation"]
    refuse_rows(table, months_apart % 12 != 0, "valuations must be whole years apart.")
    older = table["origin"].str.lower() == "older"
    origins = by_origin(dict.fromkeys(table["origin"][~older], 0.0), name)["origin"].values
    if origin_period(origins[0])[1] != 12:
        raise InputError(f"{name}: the origins of paired valuations must be years.")
    data = table[~older].set_index(keys)[_AMOUNTS].to_xarray()
    data = data.assign_coords({dim: data[dim].values.astype(str) for dim in ("measure", "origin")})
    block = table[older].set_index(["measure", "valuation"])
    growth = (block["closing"] - block["opening"]).unstack()
    growth = growth.reindex(index=data["measure"].values, columns=data["valuation"].values)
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
    fitted = factors.copy(data=1 + design @ coefficients)
    return xr.Dataset({"fitted": fitted, "coefficient": ("term", coefficients)}, {"term": list(terms)})


def _term(text: str, x: np.ndarray) -> np.ndarray:
    if text.strip() == "1":
        return np.ones_like(x)
    match = _TERM.fullmatch(text.strip())
    if not match or not match[0]:
        raise InputError(f'{text!r} is not a term of a curve, such as "1", "x^-2" or "x^0.5 ln(x)".')
    has_x, exponent, has_log = match.groups()
    power = x ** float(exponent or 1) if has_x else np.ones_like(x)
    return power * np.log(x) if has_log else power
