"""Each table of a book: read, checked row by row, and turned into labelled arrays."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from bayesres.core.errors import InputError, listing
from bayesres.io.sheets import Source
from bayesres.io.tables import LONGEST_YEARS, ROUNDING, check_whole_years, read_table, refuse_rows

YOUNGEST, OLDEST = 16, 105


def _read(source: Source, *, key: str | None = None, **columns: Sequence[str]) -> pd.DataFrame:
    """A table of figures that cannot be negative, with every column present and each `key` once."""
    table = read_table(source, **columns)  # type: ignore[arg-type]
    for name in columns.get("optional", ()):
        table[name] = table[name].to_numpy(float, na_value=np.nan) if name in table else np.nan
    for name in table.columns:
        refuse_rows(table, table[name] < 0, f"{name} is {{{name}:g}}, and cannot be negative.")
    for name in columns.get("rates", ()):
        refuse_rows(table, table[name] > 1, f"{name} is {{{name}:g}}, which is above 1. Write 4% as 0.04.")
    if key:
        refuse_rows(table, table[key].duplicated(), f"{key} {{{key}:g}} appears twice.")
    return table.sort_values(key) if key else table


def _arrays(table: pd.DataFrame, key: str, dim: str | None = None) -> xr.Dataset:
    columns = {name: (dim or key, table[name].to_numpy(float)) for name in table.columns.drop(key)}
    return xr.Dataset(columns, coords={dim or key: table[key].to_numpy(int)})


def _read_years(source: Source, key: str, valuation_year: int, **columns: Sequence[str]) -> pd.DataFrame:
    """A table with a row for each year, in the column `key`, up to the valuation year."""
    table = _read(source, key=key, integers=[key, *columns.pop("integers", ())], **columns)
    year = f"{key} {{{key}:g}}"
    refuse_rows(table, table[key] > valuation_year, f"{year} is after the valuation year, {valuation_year}.")
    too_old = table[key] < valuation_year - LONGEST_YEARS
    refuse_rows(table, too_old, f"{year} is over a century before {valuation_year}. Write years in full.")
    return table


def _check_no_gap(table: pd.DataFrame, key: str, advice: str) -> None:
    gaps = table.assign(missing=table[key].shift() + 1)
    refuse_rows(gaps, table[key].diff() > 1, f"{key} {{missing:g}} is missing before {{{key}:g}}. {advice}")


def _check_renewals(table: pd.DataFrame) -> None:
    insureds, renewed = table["insureds"], table["renewed"]
    only = "but there were only {insureds:g} insureds."
    refuse_rows(table, insureds == 0, "there are no insureds. Leave the row out.")
    refuse_rows(table, renewed > insureds, "{renewed:g} renewed, " + only)
    refuse_rows(
        table, renewed + table["ddr"] > insureds, "{renewed:g} renewed and {ddr:g} left by DDR, " + only
    )


def read_renewals(source: Source, valuation_year: int) -> xr.Dataset:
    """The counts of `insureds`, `renewed` and `ddr` by `policy_year`."""
    table = _read_years(source, "policy_year", valuation_year, integers=["insureds", "renewed", "ddr"])
    _check_renewals(table)
    return _arrays(table, "policy_year")


def read_experience(source: Source, valuation_year: int) -> xr.Dataset:
    """Claims-made `ultimate` losses and `exposure` by `report_year`."""
    table = _read_years(source, "report_year", valuation_year, numbers=["ultimate", "exposure"])
    refuse_rows(table, table["exposure"] == 0, "there is no exposure. Leave the row out.")
    if not table["ultimate"].any():
        raise InputError(f"{table.attrs['source']}: every ultimate is zero, so there is no pure premium.")
    return _arrays(table, "report_year")


def read_issued_eres(source: Source, valuation_year: int) -> xr.Dataset:
    """The `exposure` of tails by `origin`, their year of issue. Factors that are not given are NaN."""
    numbers, rates = ["exposure", "ddr_exposure", "ere_factor"], ["net_to_gross"]
    optional = ["ddr_exposure", "ere_factor", "net_to_gross"]
    table = _read_years(
        source, "policy_year", valuation_year, numbers=numbers, rates=rates, optional=optional
    )
    reason = "ddr_exposure is {ddr_exposure:g}, but it is part of an exposure of {exposure:g}."
    refuse_rows(table, table["ddr_exposure"] > table["exposure"], reason)
    return _arrays(table.fillna({"ddr_exposure": 0.0}), "policy_year", "origin")


def read_inforce_exposure(source: Source, valuation_year: int) -> xr.Dataset:
    """The `exposure` of today's insureds in each accident year, as `origin`, that their cover reaches."""
    key, net = "accident_year", ["net_to_gross"]
    table = _read_years(source, key, valuation_year, numbers=["exposure"], rates=net, optional=net)
    _check_no_gap(table, key, "Give its exposure, even if it is 0.")
    ends_early = (table[key] == table[key].max()) & (table[key] < valuation_year)
    refuse_rows(table, ends_early, f"the years end at {{accident_year:g}}, and must run to {valuation_year}.")
    return _arrays(table, key, "origin")


def read_count_factors(source: Source) -> xr.Dataset:
    """The selected `factor` on claim counts, by starting age."""
    table = _read(source, key="development", integers=("development",), numbers=("factor",))
    check_whole_years(table)
    below_one = table["factor"] < 1
    refuse_rows(table, below_one, "a factor of {factor:g} would take back claims. Select 1 or more.")
    return _arrays(table, "development")


def read_decrements(source: Source) -> xr.Dataset:
    """Rates by `age`. The book is `closed` where they add up to 1, and at the last age, where all retire."""
    table = _read(source, key="age", integers=("age",), rates=("death", "disability", "retirement"))
    outside = ~table["age"].between(YOUNGEST, OLDEST)
    refuse_rows(
        table, outside, f"age {{age:g}} is outside the ages {YOUNGEST} to {OLDEST}. Leave the row out."
    )
    _check_no_gap(table, "age", "Give every age.")
    table["total"] = table["death"] + table["disability"] + table["retirement"]
    impossible = table["total"] > 1 + ROUNDING
    refuse_rows(table, impossible, "the rates at age {age:g} add up to {total:g}, above 1.")
    rates = _arrays(table, "age")
    total, last = rates["total"], rates["age"] == rates["age"].max()
    certain = total >= 1 - ROUNDING
    if not total.where(~(certain | last), 0).any():
        raise InputError(f"{table.attrs['source']}: no age before the last has a rate between 0 and 1.")
    rates["death_or_disability"] = rates["death"] + rates["disability"]
    rates["retirement"] = rates["retirement"] + (1 - total).where(last & ~certain, 0.0)
    rates["closed"] = (certain | last).astype(float)
    return rates[["death_or_disability", "retirement", "closed"]]


def read_insureds(source: Source, ages: xr.DataArray) -> xr.Dataset:
    """`exposure` by `age`, and by `tenure` if it is given. A row is one insured, or `count` of them."""
    columns = ("count", "exposure", "tenure")
    table = _read(source, integers=("age",), numbers=columns, optional=columns)
    given = [name for name in columns if table[name].notna().any()]
    for name in given:
        refuse_rows(table, table[name].isna(), f"{name} is blank. Give it for every row or for none.")
    if "count" not in given and "exposure" not in given:
        raise InputError(f"{table.attrs['source']} needs a column 'count' or 'exposure', or both.")
    low, high = int(ages.min()), int(ages.max())
    unrated = ~table["age"].between(low, high)
    refuse_rows(
        table, unrated, f"age {{age:g}} is missing from the decrements, which run from {low} to {high}."
    )
    too_long = table["tenure"] > table["age"]
    refuse_rows(table, too_long, "a tenure of {tenure:g} years is more than the age, {age:g}.")
    keys = {"age": table["age"].to_numpy(int)}
    if "tenure" in given:
        keys["tenure"] = table["tenure"].to_numpy(float).astype(int)
    units = pd.DataFrame(keys)
    units["exposure"] = table[["count", "exposure"]].prod(axis="columns").to_numpy(float)
    if not units["exposure"].any():
        raise InputError(f"{table.attrs['source']}: there is no exposure in force.")
    return units.groupby(list(keys)).sum().to_xarray().reindex(age=ages.values).fillna(0.0)


def read_age_bands(source: Source, needed: Iterable[int]) -> xr.Dataset:
    """Renewals by `band` of age. The bands must cover the `needed` ages."""
    table = _read(
        source,
        key="age_from",
        integers=("age_from", "age_to", "insureds", "renewed", "ddr"),
        rates=("indicated_retention", "selected_retention"),
        optional=("ddr", "indicated_retention", "selected_retention"),
    )
    backwards = table["age_to"] < table["age_from"]
    refuse_rows(table, backwards, "the band runs from {age_from:g} down to {age_to:g}.")
    overlaps = table["age_from"] <= table["age_to"].shift()
    refuse_rows(table, overlaps, "the band from age {age_from:g} overlaps the one before.")
    _check_renewals(table)
    if table["ddr"].notna().any():
        refuse_rows(table, table["ddr"].isna(), "ddr is blank. Give it for every band or for none.")
    missing = [age for age in needed if not ((table["age_from"] <= age) & (age <= table["age_to"])).any()]
    if missing:
        raise InputError(f"{table.attrs['source']}: no row covers the ages {listing(missing)}. Widen a band.")
    table = table.fillna({"indicated_retention": table["renewed"] / table["insureds"]})
    return _arrays(table.assign(band=table["age_from"]), "band")
