"""A quick look for a change in claim handling, for those who have fitted some other model.

It weighs the changepoint model's own series, with a grid in place of the sampler.
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from bayesres.core.arrays import Arrays
from bayesres.core.text import year_text
from bayesres.core.triangle import Triangle
from bayesres.inference.priors import resolve
from bayesres.reserving.changepoint import equations, inputs, series
from bayesres.reserving.changepoint.fit import KINDS, ChangepointFit
from bayesres.reserving.changepoint.model import PARAMETERS
from bayesres.reserving.changepoint.series import COUNTS, FEWEST_YEARS, Book
from bayesres.reserving.fit import ReserveFit

_LEAST_PROBABILITY, _LEAST_STEP = 0.9, 0.1
_FEWEST_CELLS = 15
# Cells are capped at this many root mean square residuals from the median of their age.
_FURTHEST = 2.5
# In prior standard deviations. Noise reaches furthest, since books differ most in that.
_NOISE, _OTHER = np.linspace(-8, 8, 65), np.linspace(-3, 3, 7)
_GRIDS = {
    "speed": {"closure_noise": _NOISE, "speed_wobble": _OTHER},
    "adequacy": {"incurred_noise": _NOISE, "adequacy_wobble": _OTHER, "settlement_surprise": _OTHER},
}


@dataclass(frozen=True)
class Sign:
    """The probability that something changed, with the likeliest year and the step then (in logs)."""

    kind: str
    probability: float
    year: int
    step: float

    def __str__(self) -> str:
        words = KINDS[self.kind]
        return f"{words.up if self.step > 0 else words.down} from {year_text(self.year)}"


def change_notes(fit: ReserveFit) -> list[str]:
    """A note that names the changepoint model, if another was fitted to a triangle that shows a change."""
    triangle = fit.triangle
    signs = [] if isinstance(fit, ChangepointFit) else signs_of_change(triangle)
    if not signs:
        return []
    needs = "" if all(name in triangle for name in COUNTS) else ", given reported and closed claim counts"
    return [
        f"The triangle shows {' and '.join(map(str, signs))}. Such a change distorts development. "
        f"The changepoint model allows for it (--model changepoint){needs}."
    ]


def signs_of_change(triangle: Triangle) -> list[Sign]:
    """The changes in claim handling that are both probable and large enough to matter. It does not sample.

    Parameters
    ----------
    triangle : Triangle
        Paid losses. Incurred losses let it see case adequacy, and claim counts the rate of closure.

    Returns
    -------
    list of Sign
        Each has a `kind` ("speed", "payment" or "adequacy"), a `probability`, the likeliest `year`, and
        the `step` then, in logs. The list is empty if there is no sign, or too little data to show one.
    """
    if "paid" not in triangle:
        return []
    book = Book.of(triangle)
    if len(book.ages) < 2 or len(book.years) < FEWEST_YEARS:
        return []
    years = series.candidate_years(book)
    if book.has(*COUNTS):
        signs = [_sign("speed", series.closure_series(book, years), years)]
    else:
        signs = [_sign("payment", series.paid_series(book, years), years)]
    if book.has("incurred"):
        signs.append(_sign("adequacy", series.incurred_series(book, years), years))
    probable = [sign for sign in signs if sign and sign.probability > _LEAST_PROBABILITY]
    return [sign for sign in probable if abs(sign.step) > _LEAST_STEP]


def _sign(kind: str, cells: series.Series, years: np.ndarray) -> Sign | None:
    """The evidence for one kind of step, over a grid of the other parameters. None if cells are few."""
    if cells.used.sum() < _FEWEST_CELLS:
        return None
    family = "adequacy" if kind == "adequacy" else "speed"
    to_inputs = inputs.adequacy_inputs if kind == "adequacy" else inputs.speed_inputs
    p, log_prior = _grid(family)
    evidence = equations.EVIDENCE[family](p, inputs.arrays(to_inputs(_winsorised(cells))), np)
    weights = equations.log_weights(evidence, p[f"{family}_chance"], np)
    weights = (weights + (log_prior + evidence.unchanged)[..., None]).reshape(log_prior.size, -1)
    by_hypothesis = np.logaddexp.reduce(weights)
    unchanged = np.exp(by_hypothesis[0] - np.logaddexp.reduce(by_hypothesis))
    best = int(by_hypothesis[1:].argmax())
    step = evidence.mean[..., best].flat[weights[:, 1 + best].argmax()]
    return Sign(kind, float(1 - unchanged), int(years[best % len(years)]), float(step))


def _winsorised(cells: series.Series) -> series.Series:
    """One large claim must not pass for a change, so no cell may stand far out from its age."""
    used = cells.used
    values, scale = np.ma.array(cells.values, mask=~used), np.sqrt(np.where(used, cells.variance, 1))
    middle = np.ma.median(values, axis=0)
    residuals = (values - middle) / scale
    limit = _FURTHEST * np.sqrt((residuals**2).mean())
    return replace(cells, values=(middle + scale * residuals.clip(-limit, limit)).filled(np.nan))


@cache
def _grid(family: str) -> tuple[Arrays, np.ndarray]:
    """Parameters along the axes of a grid, and the log of each point's prior weight."""
    priors, axes = resolve(PARAMETERS, {}), _GRIDS[family]
    scores = np.meshgrid(*axes.values(), sparse=True)
    p = {name: np.array([prior.arguments]) for name, prior in priors.items() if prior.family == "fixed"}
    for name, score in zip(axes, scores, strict=True):
        centre, spread = priors[name].arguments
        value = centre + spread * score[..., None]
        p[name] = np.exp(value) if priors[name].family == "lognormal" else value
    return p, -0.5 * np.square(np.broadcast_arrays(*scores)).sum(axis=0)
