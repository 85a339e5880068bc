"""Draws of future payments: what every reserving and DDR model returns."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd
import xarray as xr

from bayesres.core.curve import YieldCurve
from bayesres.core.detail import Detail, add, summed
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
    """Draws of future payments, by origin and time of payment.

    It keeps two ranges apart. The spread of `expected` is parameter risk: the range of reasonable
    estimates. `outcome` adds process risk: the range of possible outcomes.

    Parameters
    ----------
    expected : xarray.DataArray
        The mean payments given each posterior draw, by `chain`, `draw`, `origin` and `time`, in years
        after the valuation date.
    outcome : xarray.DataArray
        Simulated payments, in the same shape.
    valuation : datetime.date
        The valuation date.
    name : str
        What the payments are, for headings.
    classical : xarray.DataArray, optional
        The deterministic estimate by origin.
    converged : bool
        Whether every fit behind it passed its diagnostics.
    discount : YieldCurve, optional
        The curve on which the amounts are already discounted.
    notes : tuple of str
        What a reader of the figures should know.

    Examples
    --------
    >>> import bayesres as br
    >>> file = br.studies.list_studies()["indication-simple"] / "triangle.csv"
    >>> unpaid = br.reserving.Bootstrap().fit(br.read_triangle(file)).liability()
    >>> list(unpaid.summary().columns)
    ['classical', 'mean', 'sd', 'q05', 'q50', 'q95']
    >>> bool(unpaid.discounted(0.04).total().mean() < unpaid.total().mean())
    True
    """

    expected: xr.DataArray
    outcome: xr.DataArray
    valuation: date
    name: str = "Unpaid"
    classical: xr.DataArray | None = None
    converged: bool = True
    discount: YieldCurve | None = None
    notes: tuple[str, ...] = ()
    _detail: Detail = field(default_factory=Detail, kw_only=True)

    def __post_init__(self) -> None:
        for of in ("expected", "outcome"):
            draws = getattr(self, of)
            if set(draws.dims) != set(DIMS):
                raise InputError(f"Liability: {of} needs the dims {DIMS}, but has {draws.dims}.")
            if not np.isfinite(draws.values).all():
                raise InputError(f"Liability: {of} has draws that are not finite.")
            object.__setattr__(self, of, _label_origins(draws).transpose(*DIMS))
        if self.expected.shape != self.outcome.shape:
            raise InputError("Liability: expected and outcome must have the same shape.")
        if self.classical is not None:
            object.__setattr__(self, "classical", _label_origins(self.classical))
        totals = self._detail.totals
        if totals is not None and not np.array_equal(totals, self.total().values):
            object.__setattr__(self, "_detail", Detail())

    def draws(self, of: Range = "outcome") -> xr.DataArray:
        """Draws of the payments by origin and time.

        Parameters
        ----------
        of : {"outcome", "expected"}
            The range of possible outcomes, or that of reasonable estimates.
        """
        if of not in ("outcome", "expected"):
            raise unknown("range", of, ("outcome", "expected"))
        return getattr(self, of)

    def total(self, of: Range = "outcome") -> xr.DataArray:
        """Draws of the sum over origins and time.

        Parameters
        ----------
        of : {"outcome", "expected"}
            The range of possible outcomes, or that of reasonable estimates.
        """
        return self.draws(of).sum(("origin", "time"), skipna=False)

    def summary(self, of: Range = "outcome", *, by: Literal["origin", "time"] = "origin") -> pd.DataFrame:
        """The mean, standard deviation and percentiles, with a total.

        Parameters
        ----------
        of : {"outcome", "expected"}
            The range of possible outcomes, or that of reasonable estimates.
        by : {"origin", "time"}
            What each row is.

        Returns
        -------
        pandas.DataFrame
            By origin, it starts with the classical estimate if there is one.
        """
        table = describe(_with_total(self.draws(of), by)).to_pandas()
        if by == "origin" and self.classical is not None:
            classical = self.classical.to_pandas()
            classical["Total"] = classical.sum(skipna=False)
            table.insert(0, "classical", classical)
        return flagged(table, self.converged)

    def percentiles(
        self, probabilities: Sequence[float] = (0.05, 0.25, 0.5, 0.75, 0.95, 0.995)
    ) -> pd.DataFrame:
        """Percentiles of the total in both ranges, each with its Monte Carlo standard error.

        Parameters
        ----------
        probabilities : sequence of float
            The levels, with the 95th percentile written as 0.95.
        """
        for probability in probabilities:
            check_probability("A percentile", probability)
        columns = {}
        for of in ("expected", "outcome"):
            total = self.total(of)
            columns[of] = [float(quantile(total, p)) for p in probabilities]
            columns[f"{of}_mcse"] = [monte_carlo_error(total, p) for p in probabilities]
        table = pd.DataFrame(columns, index=pd.Index(probabilities, name="probability"))
        return flagged(table, self.converged)

    def risk(self) -> pd.DataFrame:
        """Standard deviations by origin: parameter risk, process risk, and the two together."""
        expected, outcome = (_with_total(draws, "origin") for draws in (self.expected, self.outcome))
        parts = {"parameter": expected, "process": outcome - expected, "total": outcome}
        return flagged(xr.Dataset(parts).std(SAMPLE, ddof=1).to_pandas(), self.converged)

    def probability_below(self, amount: float, of: Range = "outcome") -> float:
        """The chance that the total is no more than an amount.

        Parameters
        ----------
        amount : float
            For instance, the carried reserve.
        of : {"outcome", "expected"}
            The range of possible outcomes, or that of reasonable estimates.
        """
        return float((self.total(of) <= amount).mean())

    def discounted(self, discount: float | YieldCurve) -> Liability:
        """Present values. The classical figure takes the posterior's timing.

        Parameters
        ----------
        discount : float or YieldCurve
            An annual effective rate, or a curve.
        """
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
        present = replace(self, expected=expected, outcome=outcome, classical=classical, discount=curve)
        return present._with(self._detail.discounted(factor, lambda line: line.discounted(curve)))

    @classmethod
    def sum(cls, liabilities: Iterable[Liability], *, name: str = "Total", dependence: str) -> Liability:
        """Add liabilities draw by draw.

        Parts built on one posterior keep their dependence. Parts fitted apart are independent, unless
        `bayesres.margins` has reordered their draws.

        Parameters
        ----------
        liabilities : iterable of Liability
            The parts, with one valuation date, discount and number of draws.
        name : str
            The name of the sum.
        dependence : str
            A sentence for the notes, saying what pairing the draws implies.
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
        outcomes = [part.outcome for part in parts]
        total = cls(
            expected=add([part.expected for part in parts]),
            outcome=add(outcomes),
            valuation=first.valuation,
            name=name,
            classical=add(classical) if len(classical) == len(parts) else None,
            converged=all(part.converged for part in parts),
            discount=first.discount,
            notes=(*dict.fromkeys(note for part in parts for note in part.notes), dependence),
        )
        return total._with(summed([part._detail for part in parts], outcomes))

    def plot(self, *, carried: float | None = None) -> Figure:
        """The distribution of the total, with both ranges marked.

        Parameters
        ----------
        carried : float, optional
            A carried reserve to mark.
        """
        from bayesres.core.plotting import plot_ranges

        marks = {"Classical": None if self.classical is None else float(self.classical.sum(skipna=False))}
        marks["Carried"] = carried
        return plot_ranges(self._heading(), self.total(), self.total("expected"), marks, self.converged)

    def _with(self, detail: Detail) -> Liability:
        """The same liability, with more for its margins to go on."""
        if detail.news is None and detail.repeats is None and not detail.lines:
            return self
        news = None if detail.news is None else _label_origins(detail.news).transpose(*DIMS)
        return replace(self, _detail=replace(detail, news=news, totals=self.total().values))

    def _mapped(self, change: Callable[[xr.DataArray], xr.DataArray]) -> Liability:
        """After one change to everything that is held by origin, such as leaving some origins out."""
        held = {name: getattr(self, name) for name in ("expected", "outcome", "classical")}
        changed = {name: None if values is None else change(values) for name, values in held.items()}
        news = None if self._detail.news is None else change(self._detail.news)
        return replace(self, **changed, _detail=Detail())._with(Detail(news=news))  # type: ignore[arg-type]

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
