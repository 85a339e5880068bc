"""Draws of future payments: what every reserving and DDR model returns."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd
import xarray as xr

from bayesres.core.curve import YieldCurve
from bayesres.core.display import Displayed, Part, in_unit
from bayesres.core.draws import SAMPLE, check_probability, describe, monte_carlo_error, quantile
from bayesres.core.errors import InputError, unknown, warn
from bayesres.core.text import date_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DIMS = (*SAMPLE, "origin", "time")
NOT_CONVERGED = "The fit failed its diagnostics: do not rely on these figures."

type Range = Literal["outcome", "expected"]


@dataclass(frozen=True, eq=False, repr=False)
class Liability(Displayed):
    """Future payments by `chain`, `draw`, `origin` and `time`, in years after the valuation date.

    `expected` is the mean of the payments given each posterior draw. Its spread is parameter risk: the
    range of reasonable estimates. `outcome` adds process risk: the range of possible outcomes.
    `classical` is the deterministic estimate by origin, where there is one.
    """

    expected: xr.DataArray
    outcome: xr.DataArray
    valuation: date
    name: str = "Unpaid"
    classical: xr.DataArray | None = None
    converged: bool = True
    discount: YieldCurve | None = None
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for field in ("expected", "outcome"):
            draws = getattr(self, field)
            if set(draws.dims) != set(DIMS):
                raise InputError(f"Liability: {field} needs the dims {DIMS}, but has {draws.dims}.")
            if not np.isfinite(draws.values).all():
                raise InputError(f"Liability: {field} has draws that are not finite.")
            object.__setattr__(self, field, _label_origins(draws).transpose(*DIMS))
        if self.expected.shape != self.outcome.shape:
            raise InputError("Liability: expected and outcome must have the same shape.")
        if self.classical is not None:
            object.__setattr__(self, "classical", _label_origins(self.classical))

    def draws(self, of: Range = "outcome") -> xr.DataArray:
        if of not in ("outcome", "expected"):
            raise unknown("range", of, ("outcome", "expected"))
        return getattr(self, of)

    def total(self, of: Range = "outcome") -> xr.DataArray:
        """Draws of the sum over origins and time."""
        return self.draws(of).sum(("origin", "time"), skipna=False)

    def summary(self, of: Range = "outcome", *, by: Literal["origin", "time"] = "origin") -> pd.DataFrame:
        """The mean, sd and percentiles by origin or by time of payment, with a total."""
        table = describe(_with_total(self.draws(of), by)).to_pandas()
        if by == "origin" and self.classical is not None:
            classical = self.classical.to_pandas()
            classical["Total"] = classical.sum(skipna=False)
            table.insert(0, "classical", classical)
        return flagged(table, self.converged)

    def percentiles(
        self, probabilities: Sequence[float] = (0.05, 0.25, 0.5, 0.75, 0.95, 0.995)
    ) -> pd.DataFrame:
        """Percentiles of the total in both ranges, each with its Monte Carlo standard error."""
        for probability in probabilities:
            check_probability("A percentile", probability)
        columns = {}
        for of in ("expected", "outcome"):
            total = self.total(of)
            columns[of] = [float(quantile(total, p)) for p in probabilities]
            columns[f"{of}_mcse"] = [monte_carlo_error(total, p) for p in probabilities]
        return flagged(
            pd.DataFrame(columns, index=pd.Index(probabilities, name="probability")), self.converged
        )

    def risk(self) -> pd.DataFrame:
        """Standard deviations by origin: parameter risk, process risk, and the two together."""
        expected, outcome = (_with_total(draws, "origin") for draws in (self.expected, self.outcome))
        parts = {"parameter": expected, "process": outcome - expected, "total": outcome}
        return flagged(xr.Dataset(parts).std(SAMPLE, ddof=1).to_pandas(), self.converged)

    def probability_below(self, amount: float, of: Range = "outcome") -> float:
        """The chance that the total is no more than `amount`: where a carried reserve falls in a range."""
        return float((self.total(of) <= amount).mean())

    def discounted(self, discount: float | YieldCurve) -> Liability:
        """Present values at a rate or on a curve. The classical figure takes the posterior's timing."""
        if self.discount is not None:
            raise InputError(f"{self.name} is already discounted at {self.discount}.")
        curve = YieldCurve.of(discount)
        factor = curve.discount_factor(self.expected["time"])
        classical = self.classical
        if classical is not None:
            mean = self.expected.mean(SAMPLE)
            # Payments of either sign can net to nearly nothing, so their size sets the timing.
            size = abs(mean).sum("time")
            classical = classical * ((abs(mean) * factor).sum("time") / size.where(size > 0)).fillna(1)
        expected, outcome = self.expected * factor, self.outcome * factor
        return replace(self, expected=expected, outcome=outcome, classical=classical, discount=curve)

    @classmethod
    def sum(cls, liabilities: Iterable[Liability], *, name: str = "Total", dependence: str) -> Liability:
        """Add liabilities draw by draw. `dependence` is a sentence saying what pairing their draws implies.

        Parts built on one posterior keep their dependence. Parts fitted apart are independent, unless
        `bayesres.margins` has reordered their draws.
        """
        parts = list(liabilities)
        if not parts:
            raise InputError("There are no liabilities to add.")
        first = parts[0]
        for part in parts[1:]:
            for what, ours, theirs in (
                ("valuation dates", first.valuation, part.valuation),
                ("discount rates", first.discount, part.discount),
                ("numbers of chains and draws", first.outcome.shape[:2], part.outcome.shape[:2]),
            ):
                if ours != theirs:
                    raise InputError(f"Cannot add liabilities with different {what}: {ours} and {theirs}.")
        classical = [part.classical for part in parts if part.classical is not None]
        return cls(
            expected=_add(part.expected for part in parts),
            outcome=_add(part.outcome for part in parts),
            valuation=first.valuation,
            name=name,
            classical=_add(classical) if len(classical) == len(parts) else None,
            converged=all(part.converged for part in parts),
            discount=first.discount,
            notes=(*dict.fromkeys(note for part in parts for note in part.notes), dependence),
        )

    def plot(self, *, carried: float | None = None) -> Figure:
        """The distribution of the total, with both ranges marked."""
        from bayesres.core.plotting import plot_ranges

        marks = {"Classical": None if self.classical is None else float(self.classical.sum(skipna=False))}
        marks["Carried"] = carried
        return plot_ranges(self._heading(), self.total(), self.total("expected"), marks, self.converged)

    def _heading(self) -> str:
        basis = "" if self.discount is None else f", discounted at {self.discount}"
        return f"{self.name} at {date_text(self.valuation)}{basis}"

    def _parts(self) -> list[Part]:
        return [self._heading(), in_unit(self.summary(), "money"), *self.notes]


def flagged(table: pd.DataFrame, converged: bool) -> pd.DataFrame:
    """A table of results, marked and with a warning if a fit behind it failed its diagnostics."""
    if not converged:
        warn(NOT_CONVERGED)
        table.columns.name = "FAILED DIAGNOSTICS"
    return table


def _label_origins(values: xr.DataArray) -> xr.DataArray:
    return values.assign_coords(origin=values["origin"].values.astype(str))


def _with_total(draws: xr.DataArray, by: str) -> xr.DataArray:
    if by not in ("origin", "time"):
        raise unknown("grouping", by, ("origin", "time"))
    rows = draws.sum("time" if by == "origin" else "origin", skipna=False)
    rows = rows.assign_coords({by: rows[by].values.astype(object)})
    total = rows.sum(by, skipna=False).expand_dims({by: np.array(["Total"], dtype=object)})
    return xr.concat([rows, total], by)


def _add(arrays: Iterable[xr.DataArray]) -> xr.DataArray:
    total, *rest = arrays
    for array in rest:
        left, right = xr.align(total, array, join="outer", fill_value=0.0)
        total = left + right
    return total
