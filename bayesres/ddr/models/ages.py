"""Leaving and DDR by age: where the curves start, and the counts that reshape them."""

import numpy as np
import xarray as xr

from bayesres.core.arrays import Tensor, Value
from bayesres.core.errors import InputError, ModelError
from bayesres.ddr import indications
from bayesres.ddr.indications import Tables
from bayesres.ddr.tables import OLDEST, YOUNGEST

# Every book is laid on the same ages, so that one compiled model serves them all.
_AGES = np.arange(YOUNGEST, OLDEST + 1)
_KNOTS = np.arange(15, OLDEST + 1, 10)
_CURVES = ["leaving", "ddr"]
_KERNEL_YEARS, _SMOOTHING_YEARS = 10, 7
# Each pass roughly halves the distance from the overall rate.
_BALANCING_PASSES = 16
# The kinds of count.
DDR, LAPSE, BAND = 0, 1, 2


def basis_curves() -> np.ndarray:
    """Smooth curves by knot and age. Weighted by standard normals, they sum to a standard normal."""
    curves = np.exp(-0.5 * ((_AGES - _KNOTS[:, None]) / _KERNEL_YEARS) ** 2)
    return curves / np.linalg.norm(curves, axis=0)


def adjusted_ddr_rate(table: Tensor, leaving: Tensor, odds: Tensor) -> Tensor:
    """The table's rate, with the odds that a leaver goes by DDR multiplied by `odds`.

    However large they are, DDR stays within the leavers. A table rate that is already above them stands.
    """
    return table * odds / (1 + (table / leaving).clip(0, 1) * (odds - 1))


def rates_by_age(
    book: Tables, inputs: xr.Dataset, curves: xr.DataArray, leaving: Value, ddr: Value
) -> xr.Dataset:
    """Rates by age that average to the overall rates of `leaving` and of `ddr`."""
    table, total = book["decrements"], indications.table_ddr_rate(book)
    mix = inputs["by_age"].sel(part="mix", age=table["age"], drop=True)
    curves = curves.sel(age=table["age"])
    left = (curves.sel(curve="leaving", drop=True) * leaving).clip(1e-9, 1)
    odds, target = curves.sel(curve="ddr", drop=True), ddr * inputs["ddr_ratio"]
    for _ in range(_BALANCING_PASSES):
        odds = odds * (target / adjusted_ddr_rate(total, left, odds).dot(mix, dim="age"))
    scale = adjusted_ddr_rate(total, left, odds) / total.where(total > 0)
    scale = scale.where(table["closed"] == 0).fillna(1.0)
    decrements = {name: scale * table[name] for name in ("death_or_disability", "retirement")}
    return xr.Dataset({"retention": (1 - left) * (1 - table["closed"]), **decrements})


def age_inputs(book: Tables, selected: tuple[float, float] | None) -> tuple[xr.Dataset, list[xr.Dataset]]:
    """The table, the start of the leaving curve and the mix of ages insured; then any counts by band."""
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
    # The bands are fitted at their own overall rate of leaving, so that they say nothing of the level.
    level = 1 - indications.renewal_rates(bands if banded else book["renewals"])["retention"]
    parts = xr.Dataset({"table": table, "start": start, "mix": mix, "in_bands": level / start.dot(mix)})
    inputs = xr.Dataset(
        {"by_age": parts.to_dataarray("part").reindex(age=_AGES, fill_value=0.0), "ddr_ratio": ddr_ratio},
        coords={"knot": _KNOTS, "curve": _CURVES},
    )
    return inputs, _band_counts(bands, weight.reindex(age=_AGES, fill_value=0.0)) if banded else []


def _smoothed(rates: xr.DataArray, is_open: xr.DataArray) -> xr.DataArray:
    """Tables step up at retirement ages, where other lapses fall and total leaving moves far less."""
    distance = (rates["age"] - rates["age"].rename(age="at")) / _SMOOTHING_YEARS
    near = xr.ufuncs.exp(-0.5 * distance**2)
    return rates.weighted(near * is_open).mean("age").rename(at="age").fillna(0.0)


def count_rows(kind: int, labels: list[str], insureds: xr.DataArray, left: xr.DataArray) -> xr.Dataset:
    """Counts of those who `left`, out of `insureds`. `kind` is `DDR`, `LAPSE` or `BAND`."""
    columns = {"kind": np.full(len(labels), kind), "insureds": insureds.values, "left": left.values}
    return xr.Dataset({name: ("count", x.astype(int)) for name, x in columns.items()}, {"count": labels})


def _band_counts(bands: xr.Dataset, weight: xr.DataArray) -> list[xr.Dataset]:
    """A row for each count, with the weights that turn the two curves into its share of the band."""
    left = bands["insureds"] - bands["renewed"]
    causes = {"left": (left, [1.0, 0.0])}
    if bands["ddr"].notnull().all():
        causes = {"lapsed": (left - bands["ddr"], [1.0, -1.0]), "DDR": (bands["ddr"], [0.0, 1.0])}
    ends = list(zip(bands["age_from"].values, bands["age_to"].values, strict=True))
    rows = []
    for cause, (count, signs) in causes.items():
        labels = [f"{cause} at ages {low:g}-{high:g}" for low, high in ends]
        signed = (weight * xr.DataArray(signs, dims="curve")).transpose("band", "curve", "age").values
        counts = count_rows(BAND, labels, bands["insureds"], count)
        rows.append(counts.assign(weight=(("count", "curve", "age"), signed)))
    return rows
