"""How large each origin is, from premium or exposure where they can be used and from losses where not."""

from dataclasses import dataclass

import numpy as np

from bayesres.core.errors import ModelError, listing
from bayesres.core.triangle import Triangle

# Without premium, volume is scaled as if it were premium written at this loss ratio.
_NOMINAL_LOSS_RATIO = 0.65
_CREDIBLE_LOSS_RATIOS = (0.005, 20.0)
# A generic pattern develops at this yearly force: 45% in the first year, and 95% in five.
GENERIC_FORCE = 0.6


@dataclass(frozen=True)
class Volume:
    """A premium-like amount for each origin. `source` is `premium`, `exposure` or `losses`."""

    amounts: np.ndarray
    source: str
    notes: tuple[str, ...]


def volume_of(triangle: Triangle, measure: str) -> Volume:
    """Each origin's size, with gaps in premium or exposure filled, and a note on each thing assumed."""
    rough = _rough_ultimates(triangle, measure)
    given = [name for name in ("premium", "exposure") if name in triangle and (triangle[name] > 0).any()]
    source = given[0] if given else None
    if source != "premium" and not rough.any():
        raise ModelError(f"Every {measure} amount is zero and there is no premium, so nothing sets a scale.")
    if source is None:
        note = "There is no premium or exposure, so each origin's level rests on losses alone."
        return Volume(np.full(len(rough), rough.mean() / _NOMINAL_LOSS_RATIO), "losses", (note,))

    amounts, origins, notes = triangle[source].values.copy(), np.array(triangle.origins), []
    share = float(triangle.current_age[-1]) / triangle.origin_months
    if share < 1 and len(amounts) > 1 and 0 < amounts[-1] < np.sqrt(share) * amounts[-2]:
        amounts[-1] /= share
        notes.append(
            f"The {source} of {origins[-1]} looks earned to date, so it is scaled up to the whole period."
        )
    usable = amounts > 0
    ratio = rough[usable].sum() / amounts[usable].sum()
    # An origin with no losses and a stated premium of zero or less was not written at all.
    estimated = ~usable & (np.isnan(amounts) | (rough > 0))
    neighbours = np.interp(np.arange(len(amounts)), np.flatnonzero(usable), amounts[usable])
    from_losses = rough / (ratio or _NOMINAL_LOSS_RATIO)
    amounts = np.where(usable, amounts, np.where(np.isnan(amounts), neighbours, from_losses))
    if estimated.any():
        notes.append(
            f"The {source} of {listing(origins[estimated])} is missing or not positive, so it is estimated."
        )
    low, high = _CREDIBLE_LOSS_RATIOS
    if source == "premium" and ratio and not low < ratio < high:
        notes.append(
            f"Losses are about {ratio:.2g} times premium, so premium serves only as a relative size."
        )
        source = "exposure"
    if source == "exposure":
        amounts = amounts * rough.sum() / amounts.sum() / _NOMINAL_LOSS_RATIO
    return Volume(amounts, source, tuple(notes))


def _rough_ultimates(triangle: Triangle, measure: str) -> np.ndarray:
    """Only a scale is needed, so each origin's largest amount is grossed up by a generic pattern."""
    largest = abs(triangle[measure]).fillna(0).max("development").values
    years = np.maximum(triangle.latest_age(measure).values, 12) / 12
    return largest / -np.expm1(-GENERIC_FORCE * years)
