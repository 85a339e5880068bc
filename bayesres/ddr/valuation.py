"""From a book, selections and priors to reserves."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
import xarray as xr

from bayesres.core.draws import derive_seed, generator
from bayesres.core.errors import unknown
from bayesres.ddr.assumptions import (
    ASSUMPTIONS,
    CLAIM_SIZE_CV,
    FITTED,
    Options,
    Values,
    checked,
    draws_of,
    in_units_of,
    select,
)
from bayesres.ddr.formulas import counting
from bayesres.ddr.indications import Tables, claim_frequency
from bayesres.ddr.methods import Future, Methods
from bayesres.ddr.models.lag import ReportingLag
from bayesres.ddr.models.pure_premium import PurePremium, plain_average
from bayesres.ddr.models.retention import Retention
from bayesres.ddr.models.variation import draw_cost_level
from bayesres.ddr.reserves import Reserves
from bayesres.ddr.sensitivities import sensitivities
from bayesres.inference import Model, Sampler
from bayesres.inference.priors import Prior, PriorLike

_MODEL_PRIORS = [
    name for model in (Retention, ReportingLag, PurePremium) for name in model.parameters if name != "level"
]


@dataclass(frozen=True, kw_only=True)
class Valuation(Options):
    """The basis on which a book's tails are valued: `selections`, `priors`, and the options.

    Selections give the classical figures. Retention, the DDR rate, the pure premium and its trend are fitted
    to the tables, and a selected number does not move them: a prior does. Any other assumption is drawn from
    its prior, or held at its selection if it has none. A selection that is a range is also the prior, and a
    prior with no selection is selected at its median.
    """

    selections: Mapping[str, PriorLike] = field(default_factory=dict)
    priors: Mapping[str, PriorLike] = field(default_factory=dict)

    def __post_init__(self) -> None:
        super().__post_init__()
        known = dict.fromkeys([*ASSUMPTIONS, *_MODEL_PRIORS])
        for name in self.priors.keys() - known.keys():
            raise unknown("prior", name, known)
        self._priors()

    def classical(self, book: Tables) -> pd.Series:
        """Each reserve and the pricing factor at the selections. Nothing is sampled."""
        figures = self._selected(book).figures()
        return pd.Series({name: float(figure) for name, figure in figures.items()}, name="classical")

    def sensitivities(self, book: Tables) -> pd.DataFrame:
        """The change in each classical figure when one assumption moves. Nothing is sampled."""
        return sensitivities(self._selected(book))

    def fit(self, book: Tables, *, seed: int = 0, sampler: Sampler | None = None) -> Reserves:
        """Fit retention, the reporting lag and the pure premium, and value the book on their draws."""
        selected = self._selected(book)
        selected.figures()  # Finds a wrong option before anything is compiled.
        if "claim_frequency" not in selected.values:
            selected = Methods(book, selected.values | {"claim_frequency": claim_frequency(book)}, self)
        priors = (
            {"claim_size_cv": checked("claim_size_cv", CLAIM_SIZE_CV)}
            if "claim_size_cv" not in self.selections
            else {}
        )
        priors |= self._priors()
        fits = {
            name: model.fit(book, seed=derive_seed(seed, name), sampler=sampler)
            for name, model in self._models(book, selected.values, priors).items()
        }
        values = _draws(selected.values, fits, priors, seed)
        if "premium_trend" in values and "premium_trend" not in {*self.selections, *priors}:
            values["premium_trend"] = values["loss_trend"]
        return Reserves(
            _selected=selected,
            _expected=Methods(book, values, self),
            _simulated=Methods(book, values, self, _future(values, fits, seed)).payments(),
            fits=fits,
            priors=priors,
        )

    def _priors(self) -> dict[str, Prior]:
        selections = {name: checked(name, value) for name, value in self.selections.items()}
        ranges = {name: prior for name, prior in selections.items() if prior.family != "fixed"}
        return ranges | {
            name: checked(name, prior) if name in ASSUMPTIONS else Prior.of(prior)
            for name, prior in self.priors.items()
        }

    def _selected(self, book: Tables) -> Methods:
        stated = {**self.priors, **self.selections}
        chosen = {name: checked(name, value).median for name, value in stated.items() if name in ASSUMPTIONS}
        return Methods(book, select(book, chosen), self)

    def _models(
        self, book: Tables, selected: Values, priors: Mapping[str, Prior]
    ) -> dict[str, Model[Any, Any]]:
        if "pure_premium" in priors:
            priors = {**priors, "level": in_units_of(priors["pure_premium"], plain_average(book))}

        def of(model: type[Model[Any, Any]]) -> dict[str, Prior]:
            return {name: prior for name, prior in priors.items() if name in model.parameters}

        start = (selected["retention"], selected["ddr_rate"]) if self.age_start == "selections" else None
        noise = (1 + selected["claim_size_cv"] ** 2) / selected["claim_frequency"]
        return {
            "retention": Retention(priors=of(Retention), selected=start),
            "reporting_lag": ReportingLag(priors=of(ReportingLag)),
            "pure_premium": PurePremium(priors=of(PurePremium), claim_noise=noise),
        }


def _draws(selected: Values, fits: Mapping[str, Any], priors: Mapping[str, Prior], seed: int) -> Values:
    rates, cost = fits["retention"].posterior, fits["pure_premium"]
    values = selected | {
        "retention": rates["retention"],
        "ddr_rate": rates["ddr_rate"],
        "pure_premium": cost.pure_premium(),
        "loss_trend": cost.posterior["loss_trend"],
        "count_factors": fits["reporting_lag"].factors(),
    }
    if "by_age" in selected:
        values |= {"age_curve": rates["age_curve"], "by_age": fits["retention"].by_age()}
    for name, prior in priors.items():
        if name in selected and name not in FITTED:
            fixed = prior.family == "fixed"
            values[name] = (
                prior.median if fixed else draws_of(prior, rates["retention"], generator(seed, name))
            )
    values["claim_size_cv"] = xr.DataArray(values["claim_size_cv"])
    return values


def _future(values: Values, fits: Mapping[str, Any], seed: int) -> Future:
    """One path of years for all the reserves, so that a bad year is bad for each of them."""
    ages = values["by_age"].sizes["age"] if "by_age" in values else 0
    years = fits["retention"].future_years(
        counting("year", max(values["count_factors"].sizes["development"], ages))
    )
    rng = generator(seed, "outcomes")
    variation = fits["pure_premium"].posterior["cost_variation"] * xr.ones_like(years["retention"])
    return Future(years.assign(cost=draw_cost_level(rng, variation)), rng)
