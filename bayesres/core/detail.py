"""What a model can tell of a liability beyond one outcome for each draw. Risk margins use it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr


@dataclass(frozen=True, eq=False, kw_only=True)
class Detail:
    """Further draws that go with one set of outcomes.

    Attributes
    ----------
    totals : numpy.ndarray, optional
        Each draw's total outcome. If the outcomes are replaced, these no longer match and the rest is void.
    news : xarray.DataArray, optional
        Changes in incurred or booked losses, in the shape of the outcomes. They foretell later payments.
    repeats : xarray.DataArray, optional
        More outcomes from the same posterior draws, by `repeat`, `chain`, `draw` and `time`. A margin rests
        on the largest outcomes, so it needs more of them than a mean does.
    lines : tuple of Liability
        The lines of which this is the total. Each line's estimate follows its own news.
    correlation : numpy.ndarray, optional
        That of the lines' changes in each year. Without it, they stay paired as they are.
    seed : int
        For pairing those changes.
    """

    totals: np.ndarray | None = None
    news: xr.DataArray | None = None
    repeats: xr.DataArray | None = None
    lines: tuple[Any, ...] = ()
    correlation: np.ndarray | None = None
    seed: int = 0

    def discounted(self, factor: xr.DataArray, line: Callable[[Any], Any]) -> "Detail":
        """With payments times a `factor` by time, and each of the `lines` through a function."""
        repeats = None if self.repeats is None else self.repeats * factor
        return replace(self, repeats=repeats, lines=tuple(map(line, self.lines)))


def summed(details: Sequence[Detail], outcomes: Sequence[xr.DataArray]) -> Detail:
    """The detail of a sum. It has repeats only if every part that is uncertain has them."""
    news = [detail.news for detail in details if detail.news is not None]
    repeats = [detail.repeats for detail in details if detail.repeats is not None]
    others = [outcome for detail, outcome in zip(details, outcomes, strict=True) if detail.repeats is None]
    total = None
    if repeats and not any(np.ptp(outcome.values, axis=(0, 1)).any() for outcome in others):
        fewest = min(part.sizes["repeat"] for part in repeats)
        total = add([part[:fewest] for part in repeats] + [outcome.sum("origin") for outcome in others])
    return Detail(news=add(news) if news else None, repeats=total)


def add(arrays: Sequence[xr.DataArray]) -> xr.DataArray:
    """Their sum, with zero where one lacks an origin or a time."""
    total, *rest = arrays
    for array in rest:
        left, right = xr.align(total, array, join="outer", fill_value=0.0, copy=False)
        total = left + right
    return total
