"""Leaving and DDR by age: where the curves start, and the counts that bend them."""

from typing import Any

import numpy as np
import xarray as xr

from bayesres.core.errors import InputError, ModelError
from bayesres.ddr import indications
from bayesres.ddr.formulas import Value
from bayesres.ddr.indications import Tables
from bayesres.ddr.tables import OLDEST, YOUNGEST

# Every book is laid on the same ages, so that one compiled model serves them all.
_AGES = np.arange(YOUNGEST, OLDEST + 1)
_KNOTS = np.arange(15, OLDEST + 1, 10)
_CURVES = ["leaving", "ddr"]
_BUMP_YEARS, _SMOOTHING_YEARS = 10, 7


def bumps() -> np.ndarray:
    """Smooth curves by knot and age. Weighted by standard normals, they sum to a standard normal."""
    curves = np.exp(-0.5 * ((_AGES - _KNOTS[:, None]) / _BUMP_YEARS) ** 2)
    return curves / np.linalg.norm(curves, axis=0)


def moved_ddr_rate(table: Any, leaving: Any, odds: Any) -> Any:
    """The table's rate, with the odds that a leaver goes by DDR multiplied by `odds`.

    However large they are, DDR stays within the leavers. A table rate that is already above them stands.
    """
    return table * odds / (1 + (table / leaving).clip(0, 1) * (odds - 1))


def rates_by_age(
    book: Tables, inputs: xr.Dataset, curves: xr.DataArray, leaving: Value, ddr: Value
) -> xr.Dataset:
    """Rates by age that average to the overall rates of `leaving` and of `ddr`."""
    table, total = book["decrements"], indications.table_ddr_rate(book)
    inputs, curves = inputs.sel(age=table["age"]), curves.sel(age=table["age"])
    left = (curves.sel(curve="leaving", drop=True) * leaving).clip(1e-9, 1)
    odds, target = curves.sel(curve="ddr", drop=True), ddr * inputs["ddr_ratio"]
    # Each pass roughly halves the distance from the overall rate.
    for _ in range(16):
        odds = odds * (target / moved_ddr_rate(total, left, odds).dot(inputs["mix"], dim="age"))
    scale = (
        (moved_ddr_rate(total, left, odds) / total.where(total > 0)).where(table["closed"] == 0).fillna(1.0)
    )
    return xr.Dataset(
        {
            "retention": (1 - left) * (1 - table["closed"]),
            "death_or_disability": scale * table["death_or_disability"],
            "retirement": scale * table["retirement"],
        }
    )


def age_inputs(book: Tables, selected: tuple[float, float] | None) -> xr.Dataset:
    """The `table`, the `start` of the leaving curve, the `mix` of ages insured, and any counts by band."""
    is_open = 1 - book["decrements"]["closed"]
    table = indications.table_ddr_rate(book) * is_open
    banded = "retention_by_age" in book
    if banded:
        inside = indications.band_ages(book)
        inside = inside.isel(band=inside.any("age").values)
        bands, weight = book["retention_by_age"].sel(band=inside["band"]), inside / inside.sum("age")
    mix = (weight * bands["insureds"]).sum("band") if banded else indications.inforce_by_age(book) * is_open
    if not (mix * table).any():
        raise ModelError("The decrements are 0 or 1 at every age insured, so they cannot start a curve.")
    mix = mix / mix.sum()
    if selected is None:
        overall = indications.renewal_rates(book["renewals"])
        start = _smoothed(table, is_open) + 1 - overall["retention"] - overall["ddr_rate"]
        start, ddr_ratio = start / start.dot(mix), 1.0
    else:
        retention, ddr_rate = selected
        if ddr_rate <= 0:
            raise InputError("To start from the selections, the selected ddr_rate must be above zero.")
        start = (1 - indications.selected_retention(book, retention, ddr_rate)) / (1 - retention)
        ddr_ratio = float(table.dot(mix)) / ddr_rate
    arrays = {"table": table, "start": start, "mix": mix, "ddr_ratio": ddr_ratio}
    inputs = xr.Dataset(arrays, coords={"knot": _KNOTS, "curve": _CURVES})
    if banded:
        inputs = inputs.merge(_band_counts(bands, weight))
        inputs["band_leaving"] = (1 - indications.renewal_rates(bands)["retention"]) / start.dot(mix)
    return inputs.reindex(age=_AGES, fill_value=0.0)


def _smoothed(rates: xr.DataArray, is_open: xr.DataArray) -> xr.DataArray:
    """Tables step up at retirement ages, where other lapses fall and total leaving moves far less."""
    near = np.exp(-0.5 * ((rates["age"] - rates["age"].rename(age="at")) / _SMOOTHING_YEARS) ** 2)
    return rates.weighted(near * is_open).mean("age").rename(at="age").fillna(0.0)


def _band_counts(bands: xr.Dataset, weight: xr.DataArray) -> xr.Dataset:
    """A row for each count, with the weights that turn the two curves into its share of the band."""
    left = bands["insureds"] - bands["renewed"]
    kinds = {"left": (left, [1.0, 0.0])}
    if bands["ddr"].notnull().all():
        kinds = {"lapsed": (left - bands["ddr"], [1.0, -1.0]), "DDR": (bands["ddr"], [0.0, 1.0])}
    ends = zip(bands["age_from"].values, bands["age_to"].values, strict=True)
    names = [f"{low:g}-{high:g}" for low, high in ends]
    rows = []
    for kind, (count, signs) in kinds.items():
        signed = (weight * xr.DataArray(signs, dims="curve")).transpose("band", "curve", "age")
        row = {
            "band_insureds": bands["insureds"].astype(int),
            "band_left": count.astype(int),
            "band_weight": signed,
        }
        rows.append(xr.Dataset(row).assign_coords(band=[f"{name} {kind}" for name in names]))
    return xr.concat(rows, "band")
