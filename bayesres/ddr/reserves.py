"""A valued book: its reserves, what drives their ranges, and their plots."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from bayesres.core.arrays import Value
from bayesres.core.detail import Detail
from bayesres.core.display import Displayed, Part, in_unit
from bayesres.core.draws import describe
from bayesres.core.errors import ModelError, unknown
from bayesres.core.liability import Liability, Range, flagged
from bayesres.core.text import format_value
from bayesres.ddr.assumptions import ASSUMPTIONS
from bayesres.ddr.drivers import shares, variances
from bayesres.ddr.life import retention_and_ddr
from bayesres.ddr.methods import BOTH, INCURRED, ISSUED, LABELS, LIFE, PRICING, Methods
from bayesres.ddr.notes import selection_notes
from bayesres.ddr.sensitivities import sensitivities
from bayesres.inference import Diagnostics
from bayesres.inference.priors import Prior

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TWO_METHODS = (
    "The two DDR reserves measure different things, and are never added: the first is the cost of incidents "
    "that have already happened, while the life-style one also takes in all future incidents of today's "
    "insureds and nets off their future DDR premium."
)
_SHARED = "Issued EREs and DDR share their draws of pure premium, trend, lag and future cost levels."
_NO_PATTERN = "With no payment pattern, a claim is taken as paid in the year that it is reported."


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Reserves(Displayed):
    """What `Valuation.fit` returns. `reserves[name]` is one reserve, as a `Liability`.

    Attributes
    ----------
    fits : mapping
        The fits of `retention`, `reporting_lag` and `pure_premium`.
    priors : mapping
        The priors that were given, by name, and that of `claim_size_cv` unless it was selected.
    """

    _selected: Methods
    _expected: Methods
    _simulated: Mapping[str, xr.DataArray]
    _repeats: Mapping[str, xr.DataArray]
    _long_run: Diagnostics
    fits: Mapping[str, Any]
    priors: Mapping[str, Prior]

    @property
    def diagnostics(self) -> Diagnostics:
        """The worst of the three fits' diagnostics, and those of the longer run that margins use."""
        return Diagnostics.worst([*(fit.diagnostics for fit in self.fits.values()), self._long_run])

    @cached_property
    def liabilities(self) -> dict[str, Liability]:
        """Each reserve that the book has tables for, and the total of issued EREs and DDR."""
        book, classical = self._selected.book, self._selected.by_origin()
        liabilities = {}
        for name, expected in self._expected.payments().items():
            liability = Liability(
                expected=expected,
                outcome=self._simulated[name],
                valuation=date(book["valuation_year"], 12, 31),
                name=LABELS[name],
                converged=self.diagnostics.ok,
                notes=() if name == LIFE or "payment_pattern" in book else (_NO_PATTERN,),
            )._with(Detail(repeats=self._repeats[name]))
            curve = self._selected.curve(name)
            liability = liability.discounted(curve) if curve else liability
            liabilities[name] = replace(liability, classical=classical[name])
        if ISSUED in liabilities and INCURRED in liabilities:
            parts = liabilities[ISSUED], liabilities[INCURRED]
            liabilities[BOTH] = Liability.sum(parts, name=LABELS[BOTH], dependence=_SHARED)
        return {name: liabilities[name] for name in LABELS if name in liabilities}

    def __getitem__(self, name: str) -> Liability:
        if name not in self.liabilities:
            raise unknown("reserve", name, self.liabilities)
        return self.liabilities[name]

    @property
    def pricing_factor(self) -> xr.DataArray:
        """Draws of the DDR load on claims-made rates."""
        return self._expected.pricing_factor()

    @property
    def notes(self) -> list[str]:
        """What a reader of these figures should know."""
        notes = [note for liability in self.liabilities.values() for note in liability.notes]
        return list(dict.fromkeys([*notes, *selection_notes(self._selected, self._expected)]))

    def summary(self, of: Range = "outcome") -> pd.DataFrame:
        """Each figure's classical value, mean, sd and percentiles.

        Parameters
        ----------
        of : {"outcome", "expected"}
            The range of possible outcomes, or that of reasonable estimates.
        """
        return self._table(self._figures(of), self._selected.figures())

    def assumptions(self) -> pd.DataFrame:
        """Each assumption's selection, beside the distribution that the ranges use."""
        names = [name for name in ASSUMPTIONS if name in {*self._selected.values, "occurrence_factor"}]
        ones = xr.ones_like(self._expected.values["retention"])
        draws = {name: ones * self._expected.value(name) for name in names}
        return self._table(draws, {name: self._selected.value(name) for name in names})

    def rates_by_age(self) -> pd.DataFrame:
        """The `retention` and `ddr_rate` behind the life-style reserve: classical, and their posterior."""
        if LIFE not in self.liabilities:
            raise ModelError("There are no rates by age. Give the tables insureds and decrements.")
        fitted = retention_and_ddr(self._expected.values["by_age"]).to_dataarray("rate")
        selected = retention_and_ddr(self._selected.values["by_age"]).to_dataarray("rate")
        table = xr.Dataset({"classical": selected, **describe(fitted)}).to_dataframe(["rate", "age"])
        return flagged(table, self.diagnostics.ok)

    def drivers(self, of: Range = "expected") -> pd.DataFrame:
        """Each assumption's share of each figure's variance. For the `"outcome"`, chance has a share too.

        Parameters
        ----------
        of : {"outcome", "expected"}
            The range of possible outcomes, or that of reasonable estimates.
        """
        return flagged(shares(self._variances, of), self.diagnostics.ok)

    def sensitivities(self) -> pd.DataFrame:
        """The change in each classical figure when one assumption moves."""
        return self._sensitivities.copy()

    def plot(self) -> Figure:
        """Both ranges of every reserve beside its classical figure, the two DDR methods among them."""
        from bayesres.ddr.plots import plot_reserves

        return plot_reserves(self._title, self.liabilities, self._selected.figures(), self.diagnostics.ok)

    def plot_drivers(self, of: Range = "expected") -> Figure:
        """Each reserve's shares of variance.

        Parameters
        ----------
        of : {"outcome", "expected"}
            The range of possible outcomes, or that of reasonable estimates.
        """
        from bayesres.ddr.plots import plot_drivers

        return plot_drivers(shares(self._variances, of), self.diagnostics.ok)

    def plot_retention(self) -> Figure:
        """Each year's retention and DDR rate, with the long-run rates and the range for a future year."""
        from bayesres.ddr.plots import plot_retention

        return plot_retention(self.fits["retention"], self._selected)

    def plot_retention_by_age(self) -> Figure:
        """Retention and the DDR rate by age, with the counts and the table that they came from."""
        from bayesres.ddr.plots import plot_retention_by_age

        return plot_retention_by_age(self.fits["retention"], self._selected)

    def plot_lag(self) -> Figure:
        """The share of an accident year's cost that is unreported at each age."""
        from bayesres.ddr.plots import plot_lag

        return plot_lag(self._expected.pattern(), self._selected.pattern(), self.diagnostics.ok)

    def plot_pure_premium(self) -> Figure:
        """Each report year's pure premium, with the fitted trend line."""
        from bayesres.ddr.plots import plot_pure_premium

        return plot_pure_premium(self._expected, self._selected, self.fits["pure_premium"].diagnostics.ok)

    @cached_property
    def _sensitivities(self) -> pd.DataFrame:
        return sensitivities(self._selected)

    @cached_property
    def _variances(self) -> pd.DataFrame:
        return variances(self._expected, self.fits["retention"], self._figures("outcome"))

    def _figures(self, of: Range) -> dict[str, xr.DataArray]:
        totals = {name: reserve.total(of) for name, reserve in self.liabilities.items()}
        return totals | {PRICING: self.pricing_factor}

    def _table(self, draws: Mapping[str, xr.DataArray], classical: Mapping[str, Value]) -> pd.DataFrame:
        rows = {name: describe(figure).to_pandas() for name, figure in draws.items()}
        table = pd.DataFrame(rows).T
        table.insert(0, "classical", [float(classical[name]) for name in draws])
        return flagged(table, self.diagnostics.ok)

    def _parts(self) -> list[Part]:
        table = self.summary()
        text = in_unit(table.drop(index=PRICING), "money").reindex(table.index).astype(object)
        text.loc[PRICING] = [format_value(value, "factor") for value in table.loc[PRICING]]
        notes = [f"{x.name} is discounted at {x.discount}." for x in self.liabilities.values() if x.discount]
        if INCURRED in self.liabilities and LIFE in self.liabilities:
            notes.append(TWO_METHODS)
        return [f"{self._title}: possible outcomes", text, *notes, *self.notes, self.diagnostics.verdict]

    @property
    def _title(self) -> str:
        return f"Tail and DDR reserves at the end of {self._selected.book['valuation_year']}"
