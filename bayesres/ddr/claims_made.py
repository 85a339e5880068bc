"""Unpaid claims-made losses, on the same ultimates that the pure premium rests on.

    unpaid[report year] = ultimate - paid, spread by what is left of the payment pattern
    expected = unpaid * a lognormal with mean 1, common to all years
    outcome ~ Gamma, with that mean and a variance in proportion to it

The paid triangle's fit gives the size of both risks. Ultimates add to what the triangle tells, so neither
range is wider than the triangle's, in money or in proportion.
"""

from dataclasses import replace
from statistics import NormalDist

import numpy as np
import xarray as xr

from bayesres.core.detail import Detail
from bayesres.core.draws import SAMPLE
from bayesres.core.errors import InputError, listing
from bayesres.core.liability import DIMS, Liability
from bayesres.core.text import format_value
from bayesres.ddr.indications import Tables
from bayesres.ddr.outcomes import REPEATS
from bayesres.reserving import ReserveFit

NAME = "Claims-made unpaid"
# Paid losses may be above a rounded ultimate by this share of it.
_ROUNDING = 0.001


def claims_made_unpaid(book: Tables, fit: ReserveFit, *, on_ultimates: bool = True) -> Liability:
    """The book's ultimates less paid losses, with the range that the paid triangle shows.

    Parameters
    ----------
    book : Book
        From `read_book`. Its `experience` gives the ultimates, and any `payment_pattern` the timing.
    fit : ReserveFit
        A reserving model's fit to paid losses by report year. Its own estimate stands for any year that has
        no ultimate, or that has already paid more.
    on_ultimates : bool
        If false, the triangle alone sets the reserve, and the ultimates are only a check on it.

    Returns
    -------
    Liability
        Its notes compare it with the triangle's own estimate.
    """
    triangle, developed = fit.triangle, replace(fit.liability(), name=NAME)
    if fit.measures[0] != "paid" or triangle.valuation.year != book["valuation_year"]:
        raise InputError(f"The fit must be of paid losses at the end of {book['valuation_year']}.")
    ultimate = book["experience"]["ultimate"].rename(report_year="origin")
    ultimate = ultimate.assign_coords(origin=ultimate["origin"].astype(str)).reindex(origin=triangle.origins)
    paid = triangle.latest("paid").fillna(0.0).values
    stated = (ultimate - paid).clip(min=0).where(paid <= ultimate * (1 + _ROUNDING))
    if stated.isnull().all():
        note = "No year of the paid triangle has an ultimate in experience that covers its payments."
        return replace(
            developed, notes=(*developed.notes, f"{note} So the triangle alone sets this reserve.")
        )

    by_triangle = developed.expected.mean(SAMPLE)
    unpaid = stated.fillna(by_triangle.sum("time").clip(min=0))
    notes = (*developed.notes, *_notes(stated, float(unpaid.sum()), developed, on_ultimates))
    if not on_ultimates:
        return replace(developed, notes=notes)
    timing = _timing(book, triangle.current_age.values // 12, by_triangle)
    liability = _simulated(unpaid * timing, developed, fit.rng("claims made"))
    classical = None if developed.classical is None else stated.fillna(developed.classical)
    return replace(liability, classical=classical, notes=notes)


def _timing(book: Tables, years_paid: np.ndarray, by_triangle: xr.DataArray) -> xr.DataArray:
    """The share of each origin's unpaid at each `time`. What is overdue is paid at the first."""
    left = by_triangle.clip(min=0)
    if "payment_pattern" in book:
        pattern = book["payment_pattern"]["paid"].values
        ahead = np.arange(max(len(pattern) - years_paid.min(), 1))
        shares = np.take([*pattern, 0.0], years_paid[:, None] + ahead, mode="clip")
        left = xr.DataArray(shares, coords={"origin": by_triangle["origin"].values, "time": ahead + 0.5})
    total = left.sum("time")
    return (left / total.where(total > 0)).fillna(1.0 * (left["time"] == left["time"][0]))


def _simulated(payments: xr.DataArray, developed: Liability, rng: np.random.Generator) -> Liability:
    """Draws about these mean payments, with the spread of both the `developed` ranges."""
    from scipy.special import ndtri

    estimates, total = developed.total("expected"), float(payments.sum())
    parameter, whole = _log_sd(estimates, total), _log_sd(developed.total(), total)
    # Evenly spaced scores add no sampling error, and keep the order of the fit's own estimates.
    ranks = estimates.values.ravel().argsort().argsort().reshape(estimates.shape)
    scores = estimates.copy(data=ndtri((ranks + 0.5) / ranks.size))
    level = xr.ufuncs.exp(parameter * scores)
    squared_cv = max(np.exp(whole**2) - np.exp(parameter**2), 1e-12)
    scale = squared_cv * total or 1.0

    def outcomes(expected: xr.DataArray) -> xr.DataArray:
        return expected.copy(data=rng.gamma(expected.values / scale, scale))

    expected = (level / level.mean() * payments).transpose(*DIMS)
    repeats = outcomes(expected.sum("origin").expand_dims(repeat=REPEATS))
    return replace(developed, expected=expected, outcome=outcomes(expected))._with(Detail(repeats=repeats))


def _log_sd(draws: xr.DataArray, total: float) -> float:
    """That of the lognormal with the same mean absolute deviation, which a few huge draws do not sway."""
    mean, deviation = float(draws.mean()), float(abs(draws - draws.mean()).mean())
    # Recoveries can leave a mean near zero, which no lognormal would match.
    relative = deviation / max(mean, total, deviation) if deviation else 0.0
    return 2 * NormalDist().inv_cdf(0.5 + relative / 4)


def _notes(stated: xr.DataArray, total: float, developed: Liability, on_ultimates: bool) -> list[str]:
    own = developed.total()
    mean, low, high = (format_value(x, "money") for x in (own.mean(), *np.quantile(own, [0.05, 0.95])))
    used = "This reserve takes the second."
    if on_ultimates:
        used = "This reserve takes the first, and the triangle's model sets only the width of its range."
    notes = [
        f"The pure premium's ultimates, less paid losses, come to {format_value(total, 'money')}. "
        f"The paid triangle alone gives {mean} (90% range: {low} to {high}), and sees neither case reserves "
        f"nor the selected pattern. {used}"
    ]
    if not 0.05 <= developed.probability_below(total) <= 0.95:
        notes.append("The two disagree. Check that the ultimates and the triangle cover the same claims.")
    lacking = stated["origin"].values[stated.isnull().values]
    if len(lacking):
        notes.append(
            f"The triangle's own estimate stands for {listing(lacking)}, where experience has no ultimate, "
            "or one that is below what has been paid."
        )
    return notes
