"""Each table of a book: read, checked row by row, and turned into labelled arrays."""

from collections.abc import Iterable
from os import PathLike

import numpy as np
import pandas as pd
import xarray as xr

from bayesres.core.errors import InputError, listing
from bayesres.io import read_table

type Table = str | PathLike[str] | pd.DataFrame

YOUNGEST, OLDEST = 16, 105
_LONGEST_YEARS = 100
# Printed rates are rounded, so a set that should add up to 1 may miss it by this much.
_ROUNDING = 0.001


def refuse(table: pd.DataFrame, bad: pd.Series, reason: str) -> None:
    """Name the first bad row. `reason` may quote that row's columns in braces."""
    if bad.any():
        row, *others = table.index[bad.to_numpy(bool)]
        more = f" See also row{'s' * (len(others) > 1)} {listing(others)}." if others else ""
        raise InputError(f"{table.attrs['source']}: row {row}: {reason.format(**table.loc[row])}{more}")


def _read(source: Table, *, key: str | None = None, **columns: Iterable[str]) -> pd.DataFrame:
    """A table of figures that cannot be negative, with every column present and each `key` once."""
    table = read_table(source, **columns)  # type: ignore[arg-type]
    if table.empty:
        raise InputError(f"{table.attrs['source']} has no rows.")
    for name in columns.get("optional", ()):
        table[name] = table[name].to_numpy(float, na_value=np.nan) if name in table else np.nan
    for name in table.columns:
        refuse(table, table[name] < 0, f"{name} is {{{name}:g}}, and cannot be negative.")
    for name in columns.get("rates", ()):
        refuse(table, table[name] > 1, f"{name} is {{{name}:g}}, which is above 1. Write 4% as 0.04.")
    if key:
        refuse(table, table[key].duplicated(), f"{key} {{{key}:g}} appears twice.")
    return table.sort_values(key) if key else table


def _arrays(table: pd.DataFrame, key: str, dim: str | None = None) -> xr.Dataset:
    columns = {name: (dim or key, table[name].to_numpy(float)) for name in table.columns.drop(key)}
    return xr.Dataset(columns, coords={dim or key: table[key].to_numpy(int)})


def _check_years(table: pd.DataFrame, key: str, valuation_year: int) -> None:
    refuse(
        table,
        table[key] > valuation_year,
        f"{key} {{{key}:g}} is after the valuation year, {valuation_year}.",
    )
    too_old = table[key] < valuation_year - _LONGEST_YEARS
    refuse(
        table, too_old, f"{key} {{{key}:g}} is over a century before {valuation_year}. Write years in full."
    )


def _check_no_gap(table: pd.DataFrame, key: str, advice: str) -> None:
    gaps = table.assign(missing=table[key].shift() + 1)
    refuse(gaps, table[key].diff() > 1, f"{key} {{missing:g}} is missing before {{{key}:g}}. {advice}")


def _check_renewals(table: pd.DataFrame) -> None:
    refuse(table, table["insureds"] == 0, "there are no insureds. Leave the row out.")
    refuse(
        table,
        table["renewed"] > table["insureds"],
        "{renewed:g} renewed, but there were only {insureds:g} insureds.",
    )
    too_many = table["renewed"] + table["ddr"] > table["insureds"]
    refuse(
        table,
        too_many,
        "{renewed:g} renewed and {ddr:g} left by DDR, but there were only {insureds:g} insureds.",
    )


def read_renewals(source: Table, valuation_year: int) -> xr.Dataset:
    table = _read(source, key="policy_year", integers=("policy_year", "insureds", "renewed", "ddr"))
    _check_years(table, "policy_year", valuation_year)
    _check_renewals(table)
    return _arrays(table, "policy_year")


def read_experience(source: Table, valuation_year: int) -> xr.Dataset:
    table = _read(source, key="report_year", integers=("report_year",), numbers=("ultimate", "exposure"))
    _check_years(table, "report_year", valuation_year)
    refuse(table, table["exposure"] == 0, "there is no exposure. Leave the row out.")
    if not table["ultimate"].any():
        raise InputError(f"{table.attrs['source']}: every ultimate is zero, so there is no pure premium.")
    return _arrays(table, "report_year")


def read_issued_eres(source: Table, valuation_year: int) -> xr.Dataset:
    table = _read(
        source,
        key="policy_year",
        integers=("policy_year",),
        numbers=("exposure", "ddr_exposure", "ere_factor"),
        rates=("net_to_gross",),
        optional=("ddr_exposure", "ere_factor", "net_to_gross"),
    )
    _check_years(table, "policy_year", valuation_year)
    too_many = table["ddr_exposure"] > table["exposure"]
    refuse(
        table, too_many, "ddr_exposure is {ddr_exposure:g}, but it is part of an exposure of {exposure:g}."
    )
    return _arrays(table.fillna({"ddr_exposure": 0.0}), "policy_year", "origin")


def read_inforce_exposure(source: Table, valuation_year: int) -> xr.Dataset:
    table = _read(
        source,
        key="accident_year",
        integers=("accident_year",),
        numbers=("exposure",),
        rates=("net_to_gross",),
        optional=("net_to_gross",),
    )
    _check_years(table, "accident_year", valuation_year)
    _check_no_gap(table, "accident_year", "Give its exposure, even if it is 0.")
    last = table["accident_year"] == table["accident_year"].max()
    stale = last & (table["accident_year"] < valuation_year)
    refuse(table, stale, f"the years end at {{accident_year:g}}, and must run to {valuation_year}.")
    return _arrays(table, "accident_year", "origin")


def _check_whole_years(table: pd.DataFrame) -> None:
    months = table["development"]
    bad = (months % 12 != 0) | (months == 0) | (months > 12 * _LONGEST_YEARS)
    refuse(table, bad, "development is {development:g}. Give 12, 24, ... months from the start of the year.")


def read_count_factors(source: Table) -> xr.Dataset:
    table = _read(source, key="development", integers=("development",), numbers=("factor",))
    _check_whole_years(table)
    refuse(table, table["factor"] < 1, "a factor of {factor:g} would take back claims. Select 1 or more.")
    return _arrays(table, "development")


def read_payment_pattern(source: Table) -> xr.Dataset:
    """The share `paid` in each `lag`. Between the ages given, payment is even."""
    table = _read(source, key="development", integers=("development",), numbers=("cumulative",))
    _check_whole_years(table)
    months, paid = table["development"], table["cumulative"]
    refuse(table, paid.diff() < 0, "the cumulative share paid falls, to {cumulative:g}.")
    unfinished = (months == months.max()) & ((paid - 1).abs() > _ROUNDING)
    refuse(table, unfinished, "the cumulative share paid ends at {cumulative:g}, and must end at 1.")
    lags = np.arange(months.max() // 12 + 1)
    shares = np.diff(np.interp(12 * lags, [0, *months], [0, *paid])) / paid.iloc[-1]
    return xr.Dataset({"paid": ("lag", shares)}, coords={"lag": lags[1:]})


def read_decrements(source: Table) -> xr.Dataset:
    """Rates by `age`. The book is `closed` where they add up to 1, and at the last age, where all retire."""
    table = _read(source, key="age", integers=("age",), rates=("death", "disability", "retirement"))
    outside = ~table["age"].between(YOUNGEST, OLDEST)
    refuse(table, outside, f"age {{age:g}} is outside the ages {YOUNGEST} to {OLDEST}. Leave the row out.")
    _check_no_gap(table, "age", "Give every age.")
    table["total"] = table["death"] + table["disability"] + table["retirement"]
    refuse(table, table["total"] > 1 + _ROUNDING, "the rates at age {age:g} add up to {total:g}, above 1.")
    rates = _arrays(table, "age")
    total, last = rates["total"], rates["age"] == rates["age"].max()
    certain = total >= 1 - _ROUNDING
    if not total.where(~(certain | last), 0).any():
        raise InputError(f"{table.attrs['source']}: no age before the last has a rate between 0 and 1.")
    return xr.Dataset(
        {
            "death_or_disability": rates["death"] + rates["disability"],
            "retirement": rates["retirement"] + (1 - total) * (last & ~certain),
            "closed": 1.0 * (certain | last),
        }
    )


def read_insureds(source: Table, ages: xr.DataArray) -> xr.Dataset:
    """`exposure` by `age`, and by `tenure` if it is given. A row is one insured, or `count` of them."""
    table = _read(
        source,
        integers=("age",),
        numbers=("count", "exposure", "tenure"),
        optional=("count", "exposure", "tenure"),
    )
    given = [name for name in ("count", "exposure", "tenure") if table[name].notna().any()]
    for name in given:
        refuse(table, table[name].isna(), f"{name} is blank. Give it for every row or for none.")
    if "count" not in given and "exposure" not in given:
        raise InputError(f"{table.attrs['source']} needs a column 'count' or 'exposure', or both.")
    low, high = int(ages.min()), int(ages.max())
    unrated = ~table["age"].between(low, high)
    refuse(table, unrated, f"age {{age:g}} is missing from the decrements, which run from {low} to {high}.")
    refuse(
        table, table["tenure"] > table["age"], "a tenure of {tenure:g} years is more than the age, {age:g}."
    )
    keys = {"age": table["age"].to_numpy(int)}
    if "tenure" in given:
        keys["tenure"] = table["tenure"].to_numpy(float).astype(int)
    units = pd.DataFrame(keys).assign(
        exposure=table[["count", "exposure"]].prod(axis="columns").to_numpy(float)
    )
    if not units["exposure"].any():
        raise InputError(f"{table.attrs['source']}: there is no exposure in force.")
    return units.groupby(list(keys)).sum().to_xarray().reindex(age=ages.values).fillna(0.0)


def read_age_bands(source: Table, needed: Iterable[int]) -> xr.Dataset:
    """Renewals by `band` of age. The bands must cover the `needed` ages."""
    table = _read(
        source,
        key="age_from",
        integers=("age_from", "age_to", "insureds", "renewed", "ddr"),
        rates=("indicated_retention", "selected_retention"),
        optional=("ddr", "indicated_retention", "selected_retention"),
    )
    refuse(table, table["age_to"] < table["age_from"], "the band runs from {age_from:g} down to {age_to:g}.")
    overlaps = table["age_from"] <= table["age_to"].shift()
    refuse(table, overlaps, "the band from age {age_from:g} overlaps the one before.")
    _check_renewals(table)
    if table["ddr"].notna().any():
        refuse(table, table["ddr"].isna(), "ddr is blank. Give it for every band or for none.")
    missing = [age for age in needed if not ((table["age_from"] <= age) & (age <= table["age_to"])).any()]
    if missing:
        raise InputError(f"{table.attrs['source']}: no row covers the ages {listing(missing)}. Widen a band.")
    table = table.fillna({"indicated_retention": table["renewed"] / table["insureds"]})
    return _arrays(table.assign(band=table["age_from"]), "band")
