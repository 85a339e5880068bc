"""Where a valuation's selections disagree with its posterior, or with one another."""

import xarray as xr

from bayesres.core.arrays import Value
from bayesres.core.draws import describe
from bayesres.core.text import Unit, format_value
from bayesres.ddr import formulas, indications
from bayesres.ddr.assumptions import ASSUMPTIONS, FITTED
from bayesres.ddr.methods import Methods

_JUDGMENTS = ("ere_factor", "occurrence_factor", "ddr_exposure_factor", "ulae_load")
# Occurrence factors are usually selected to about this much.
_FACTOR_TOLERANCE = 0.02


def selection_notes(selected: Methods, posterior: Methods) -> list[str]:
    """What a reader should know of the selections."""
    notes = [_held(posterior), *_outside(selected, posterior), _lag(selected, posterior)]
    notes += [_occurrence(selected), _bands(selected)]
    return [note for note in notes if note]


def _held(posterior: Methods) -> str:
    values = posterior.values
    held = [
        ASSUMPTIONS[name].label
        for name in _JUDGMENTS
        if isinstance(values.get(name), float) and values[name] != ASSUMPTIONS[name].default
    ]
    return (
        f"Held at their selections, and so adding nothing to the ranges: {', '.join(held)}." if held else ""
    )


def _outside(selected: Methods, posterior: Methods) -> list[str]:
    notes = []
    for name, item in ASSUMPTIONS.items():
        if name not in selected.values or posterior.follows_trend(name):
            continue
        if place := _outside_interval(selected.values[name], posterior.values[name], item.unit):
            fitted = "The tables outweigh it in the ranges. To hold it firmly, give it a narrow prior."
            reason = fitted if name in FITTED else "The ranges follow its prior, so revise one of the two."
            notes.append(f"{item.label} is selected at {place}. {reason}")
    return notes


def _lag(selected: Methods, posterior: Methods) -> str:
    lags = (formulas.mean_lag(methods.values["count_factors"]) for methods in (selected, posterior))
    place = _outside_interval(next(lags), next(lags), "factor")
    return place and (
        f"The count factors put the mean years from accident to report at {place}. The claim counts outweigh "
        "them in the ranges. To hold them firmly, set the factor spread near 0 among the priors."
    )


def _occurrence(selected: Methods) -> str:
    stated, implied = float(selected.value("occurrence_factor")), float(selected.implied_occurrence_factor())
    if abs(stated - implied) <= _FACTOR_TOLERANCE:
        return ""
    return (
        f"The occurrence factor is selected at {stated:.3f}, but the selected lag and trend imply "
        f"{implied:.3f}. Leave it out, and it will follow them."
    )


def _bands(selected: Methods) -> str:
    own, overall = indications.retention_of_bands(selected.book), selected.values["retention"]
    if own is None or round(overall, 3) == own:
        return ""
    return f"The retentions selected by age average {own:.1%}, and are moved to the overall {overall:.1%}."


def _outside_interval(selection: Value, draws: Value, unit: Unit) -> str:
    """The selection beside the interval of the draws, if it lies outside."""
    if not isinstance(draws, xr.DataArray) or not draws.ndim:
        low = high = float(draws)
    else:
        low, high = (float(describe(draws)[end]) for end in ("q05", "q95"))
    texts = [format_value(float(value), unit) for value in (selection, low, high)]
    if low <= float(selection) <= high or texts[0] in texts[1:]:
        return ""
    return "{}, outside its 90% interval of {} to {}".format(*texts)
