"""A rate indication, and the posterior of the rate need that fitting it gives."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import pandas as pd
import xarray as xr

from bayesres.core.display import Displayed, Part
from bayesres.core.draws import SAMPLE, check_probability, derive_seed, describe, quantile
from bayesres.core.errors import InputError, unknown
from bayesres.core.liability import Range, flagged
from bayesres.core.text import Unit, format_value
from bayesres.inference import Diagnostics, Fit, Sampler
from bayesres.inference.priors import PriorLike
from bayesres.pricing.indication.assumptions import Values
from bayesres.pricing.indication.classical import ClassicalIndication
from bayesres.pricing.indication.evidence import Layout, gather, lay_out
from bayesres.pricing.indication.loss_ratio import LossRatioFit, LossRatioModel
from bayesres.pricing.indication.steps import coverage_weights, price, stack

if TYPE_CHECKING:
    from matplotlib.figure import Figure

QUANTITIES: dict[str, tuple[str, Unit]] = {
    "indicated_change": ("Indicated change", "change"),
    "loss_cost_change": ("Loss cost change", "change"),
    "trended_loss_ratio": ("Expected loss and LAE ratio", "percent"),
    "next_year_loss_ratio": ("Next year's loss and LAE ratio", "percent"),
    "credibility": ("Credibility", "percent"),
}


class Indication(ClassicalIndication):
    """A rate indication: the classical figure, each party's, and the posterior.

    Parameters
    ----------
    coverages : Coverage or mapping
        One coverage, or several by name.
    assumptions : Assumptions
        The selections and priors.
    parties : mapping, optional
        Each `Party` that disputes them, by name.

    Examples
    --------
    A loss ratio of 77%, with no trend, against a permissible 70%:

    >>> import bayesres as br
    >>> losses = br.pricing.Losses.from_factors({2023: 760, 2024: 780})
    >>> coverage = br.pricing.Coverage(premium={2023: 1000, 2024: 1000}, losses=losses)
    >>> assumptions = br.pricing.Assumptions(effective="2026-01-01", trend=0.0, variable_expense=0.30)
    >>> round(br.pricing.Indication(coverage, assumptions).classical(), 3)
    0.1
    """

    def fit(
        self, *, priors: Mapping[str, PriorLike] | None = None, seed: int = 0, sampler: Sampler | None = None
    ) -> RateNeed:
        """Sample the posterior of the rate need.

        Parameters
        ----------
        priors : mapping, optional
            For `noise`, `shock`, `drift` and the trends. They leave the classical selections alone.
        seed : int
            The same seed gives the same draws.
        sampler : Sampler, optional
            Settings for this fit, and for any fits of development that it runs.

        Returns
        -------
        RateNeed
            Draws of the indicated change, and of what lies behind it.
        """
        values, steps = Values(self.assumptions, seed, sampler or Sampler()), self.steps()
        layout = lay_out(self.coverages, Values(self.assumptions), steps)
        known = [*LossRatioModel.parameters, *layout.selected]
        for name in priors or {}:
            if name not in known:
                raise unknown("prior", name, known)
        model = LossRatioModel(priors=layout.priors | dict(priors or {}))
        data, fits = gather(self.coverages, values, steps, layout)
        fit = model.fit(data, seed=derive_seed(seed, "loss ratio"), sampler=values.sampler)
        return RateNeed(self, values, layout, fit, fits)


@dataclass(frozen=True, eq=False, repr=False)
class RateNeed(Displayed):
    """What `Indication.fit` returns: the posterior of the rate change that is needed.

    Attributes
    ----------
    indication : Indication
        What was fitted.
    """

    indication: Indication
    _values: Values
    _layout: Layout
    _fit: LossRatioFit
    _development: dict[str, Fit]

    @property
    def fits(self) -> dict[str, Fit]:
        """The fit of the loss ratios, and any that gave the ultimates."""
        return {"loss_ratios": self._fit, **self._development}

    @property
    def diagnostics(self) -> Diagnostics:
        """The worst of the fits' diagnostics."""
        return Diagnostics.worst(fit.diagnostics for fit in self.fits.values())

    @property
    def quantities(self) -> list[str]:
        """The names that `draws` and `classical` take."""
        return [name for name in QUANTITIES if all(name in part for part in self._draws.values())]

    def draws(self, quantity: str = "indicated_change", coverage: str | None = None) -> xr.DataArray:
        """Posterior draws. Loss ratios are at current rates, and next year's includes its own chance.

        Parameters
        ----------
        quantity : str
            One of `quantities`.
        coverage : str, optional
            By default, the blend of all.
        """
        return self._pick(self._draws, quantity, coverage)

    def classical(self, quantity: str = "indicated_change", coverage: str | None = None) -> float | None:
        """The figure from the selections, where there is one.

        Parameters
        ----------
        quantity : str
            One of `quantities`.
        coverage : str, optional
            By default, the blend of all.
        """
        if quantity == "next_year_loss_ratio":
            return None
        return float(self._pick(self._steps, quantity, coverage))

    def chance_inadequate(self, change: float, coverage: str | None = None) -> float:
        """The probability that the rates need more than `change`.

        Parameters
        ----------
        change : float
            A rate change: 0.05 for 5%.
        coverage : str, optional
            By default, the blend of all.
        """
        return float((self.draws(coverage=coverage) > _checked(change)).mean())

    def adequate_change(self, probability: float, coverage: str | None = None) -> float:
        """The least change that is enough with this probability.

        Parameters
        ----------
        probability : float
            0.75 gives the change that is enough three times in four.
        coverage : str, optional
            By default, the blend of all.
        """
        check_probability("probability", probability)
        return float(quantile(self.draws(coverage=coverage), probability))

    def loss_ratio(
        self, change: float = 0.0, coverage: str | None = None, of: Range = "outcome"
    ) -> xr.DataArray:
        """Draws of the coming year's loss and LAE ratio, after rates move by `change`.

        Parameters
        ----------
        change : float
            A rate change: 0.05 for 5%.
        coverage : str, optional
            By default, the blend of all.
        of : {"outcome", "expected"}
            The year's own loss ratio, chance included, or its expected value.
        """
        names = {"outcome": "next_year_loss_ratio", "expected": "trended_loss_ratio"}
        if of not in names:
            raise unknown("range", of, names)
        return self.draws(names[of], coverage) / (1 + _checked(change))

    def summary(self) -> pd.DataFrame:
        """Each quantity's classical figure beside its posterior, overall and then by coverage."""
        rows = {}
        for key, which in result_keys(self).items():
            rows[key] = {"classical": self.classical(*which), **describe(self.draws(*which)).to_pandas()}
        return flagged(pd.DataFrame.from_dict(rows, orient="index", dtype=float), self.diagnostics.ok)

    def credibility(self) -> pd.DataFrame:
        """By coverage, the weight that the posterior gives to experience, beside the classical credibility.

        Classical credibility takes the trend as known, so the implied one is shown on those terms too.
        """
        rows = {}
        for name in self.indication.coverages:
            implied = describe(self.draws("credibility", name))
            known = self._mix(self._known_weights, name)
            row = {
                "classical": self.classical("credibility", name),
                "implied": float(implied["mean"]),
                "implied_q05": float(implied["q05"]),
                "implied_q95": float(implied["q95"]),
                "at_known_trend": float(known.sum()),
            }
            if len(self.indication.coverages) > 1:
                row["from_other_coverages"] = float(known[~known["of"].isin(self._layout.of(name))].sum())
            rows[name or "All"] = row
        table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("coverage")
        return flagged(table, self.diagnostics.ok)

    def year_weights(self, coverage: str | None = None) -> pd.DataFrame:
        """How a coverage's own origins are weighted at a given trend, classically and by the posterior.

        Parameters
        ----------
        coverage : str, optional
            Needed if there are several.
        """
        name = self._one(coverage)
        steps, weights = self._steps[name], self._mix(self._known_weights, name)
        own = weights[weights["of"].isin(self._layout.of(name))]
        implied = own.groupby(self._fit.data["origin"].sel(observation=own["observation"])).sum().to_series()
        classical = (steps["weight"] * steps["complement"]).sum("component") / steps["complement"].sum()
        table = pd.DataFrame({"classical": classical.to_series(), "implied": implied / implied.sum()})
        return flagged(table.rename_axis("origin"), self.diagnostics.ok)

    def parties(self) -> pd.DataFrame:
        """Each party's figure, the stated one if there is one, and the chance that it is too low."""
        rows = []
        for name, party in self.indication.parties.items():
            computed = self.indication.classical(name)
            chance = self.chance_inadequate(computed if party.stated is None else party.stated)
            rows.append((party.stated, computed, 1 - chance, chance))
        columns = ["stated", "computed", "percentile", "chance_inadequate"]
        index = pd.Index(list(self.indication.parties), name="party")
        return flagged(pd.DataFrame(rows, index, columns, dtype=float), self.diagnostics.ok)

    def plot(self, coverage: str | None = None, *, proposed_change: float | None = None) -> Figure:
        """The posterior of the rate need, and the chance that any change falls short of it.

        Parameters
        ----------
        coverage : str, optional
            By default, the blend of all.
        proposed_change : float, optional
            A change to mark, beside the classical one and the parties'.
        """
        from bayesres.pricing.plots import plot_need

        marks = {"Classical": self.classical(coverage=coverage), "Proposed": proposed_change}
        if coverage is None:
            parties = self.parties()
            marks |= parties["stated"].fillna(parties["computed"]).to_dict()
        return plot_need(self.draws(coverage=coverage), marks, coverage, self.diagnostics.ok)

    def plot_experience(self) -> Figure:
        """Each origin's trended loss ratio, the complement, and what is expected of the coming year."""
        from bayesres.pricing.plots import plot_experience

        return plot_experience(self._steps, self._draws, self.diagnostics.ok)

    @cached_property
    def _steps(self) -> dict[str, xr.Dataset]:
        return self.indication.steps()

    @cached_property
    def _known_weights(self) -> xr.DataArray:
        return self._fit.weights(trend_known=True).mean(SAMPLE)

    @cached_property
    def _draws(self) -> dict[str, xr.Dataset]:
        expected, outcome, weights = self._fit.expected(), self._fit.outcome(), self._fit.weights()
        draws = {}
        for name, coverage in self.indication.coverages.items():
            series = {"series": self._layout.of(name)}
            own = price(name, coverage, self._values, expected.sel(series).sum("series"))
            own["next_year_loss_ratio"] = outcome.sel(series).sum("series") * (1 + own["lae"])
            draws[name] = own.assign(credibility=self._mix(weights, name).sum("observation"))
        return draws

    def _mix(self, weights: xr.DataArray, coverage: str) -> xr.DataArray:
        """The weights on observed losses for a whole coverage, from those for its components."""
        losses = [series for name in self.indication.coverages for series in self._layout.of(name)]
        mix = self._fit.data["complement"].sel(series=self._layout.of(coverage))
        return (weights.sel(observation=weights["of"].isin(losses)) * mix / mix.sum()).sum("series")

    def _pick(self, parts: dict[str, xr.Dataset], quantity: str, coverage: str | None) -> xr.DataArray:
        if quantity not in self.quantities:
            raise unknown("quantity", quantity, self.quantities)
        if coverage is not None:
            return parts[self._one(coverage)][quantity]
        weights = coverage_weights(self.indication.coverages, Values(self.indication.assumptions))
        return (stack(parts, quantity) * weights).sum("coverage").rename(quantity)

    def _one(self, coverage: str | None) -> str:
        names = list(self.indication.coverages)
        if coverage is None and len(names) == 1:
            return names[0]
        if coverage is None or coverage not in names:
            raise unknown("coverage", coverage, filter(None, names))
        return coverage

    def _parts(self) -> list[Part]:
        table = self.summary().astype(object)
        for key, (name, _) in result_keys(self).items():
            units: list[Unit] = ["percent" if column == "sd" else QUANTITIES[name][1] for column in table]
            table.loc[key] = list(map(format_value, table.loc[key], units))
        return [f"Rate need. {self.diagnostics.verdict}", table]


def result_keys(need: RateNeed) -> dict[str, tuple[str, str | None]]:
    """The quantity and coverage of each row of the summary."""
    coverages = [None, *filter(None, need.indication.coverages)]
    return {f"{c}.{name}" if c else name: (name, c) for c in coverages for name in need.quantities}


def _checked(change: float) -> float:
    if not -1 < change < 3:
        raise InputError(f"A change of {change:g} is {change:+.0%}. Write 5% as 0.05.")
    return change
