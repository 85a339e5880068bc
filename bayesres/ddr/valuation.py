"""From a book, selections and priors to reserves."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import pandas as pd
import xarray as xr

from bayesres.core.draws import derive_seed, generator
from bayesres.core.errors import unknown
from bayesres.ddr import assumptions
from bayesres.ddr.assumptions import ASSUMPTIONS, CLAIM_SIZE_CV, FITTED, Options, Values, checked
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
from bayesres.inference.selections import selection_or_draws

_MODEL_PRIORS = [*Retention.parameters, *ReportingLag.parameters, *PurePremium.parameters]


@dataclass(frozen=True, kw_only=True)
class Valuation(Options):
    """The basis on which a book's tails are valued: `selections`, `priors`, and the options.

    Selections give the classical figures. Retention, the DDR rate, the pure premium and its trend are fitted
    to the tables, and a selected number does not move them: a prior does. Any other assumption is drawn from
    its prior, or held at its selection if it has none. A selection that is a range is also the prior, and a
    prior with no selection is selected at its median.

    Parameters
    ----------
    retention_convention : {"every_year", "first_year"}
        When only half a year's attrition applies, in the reserve for past incidents: in every future year, as
        in Forray's (2010) exhibit, or in the first only, as in its footnote.
    discount : float or YieldCurve, optional
        Discounts the life-style reserve.
    discount_all : bool
        Whether the other reserves are discounted too.
    vesting_years : int
        The years of tenure, at the start of a year, that a retirement needs to be covered.
    vested_share : sequence of float
        For a book without tenures: the share of retirements covered in each coming year, and then 1.
    severity_by_lag : sequence of float
        Relative claim size by year of report, beyond trend. The last value continues.
    age_start : {"decrements", "selections"}
        What the fitted curves by age start from.
    retention_decimals : int, optional
        Rounds retention by age in the sensitivities, for selections that are rounded.
    selections : mapping
        A number or a prior for each assumption, by name. docs/ddr.md lists them. Every book needs
        `loss_trend` and `occurrence_factor`.
    priors : mapping
        Priors by name, for those assumptions and for the parameters of the three models.

    Examples
    --------
    >>> import bayesres as br
    >>> book = br.ddr.read_book(br.studies.list_studies()["ddr-medmal"])
    >>> rates = {"retention": 0.91, "ddr_rate": 0.035, "loss_trend": 0.05}
    >>> factors = {"occurrence_factor": 1.1, "ere_factor": 2.0}
    >>> premium = {"average_premium": 9302, "ddr_provision": 0.03}
    >>> valuation = br.ddr.Valuation(selections=rates | factors | premium, discount=0.03)
    >>> print(round(valuation.classical(book)["ddr_pricing_factor"], 3))
    1.039
    """

    selections: Mapping[str, PriorLike] = field(default_factory=dict)
    priors: Mapping[str, PriorLike] = field(default_factory=dict)

    def __post_init__(self) -> None:
        super().__post_init__()
        known = dict.fromkeys([*ASSUMPTIONS, *_MODEL_PRIORS])
        del known["level"]  # It is given as `pure_premium`, in the book's currency.
        for name in self.priors:
            if name not in known:
                raise unknown("prior", name, known)
        self._priors()

    def classical(self, book: Tables) -> pd.Series:
        """Each reserve and the pricing factor at the selections. Nothing is sampled.

        Parameters
        ----------
        book : Book
            From `read_book`.
        """
        figures = self._selected(book).figures()
        return pd.Series({name: float(figure) for name, figure in figures.items()}, name="classical")

    def sensitivities(self, book: Tables) -> pd.DataFrame:
        """The change in each classical figure when one assumption moves. Nothing is sampled.

        Parameters
        ----------
        book : Book
            From `read_book`.

        Returns
        -------
        DataFrame
            By assumption, its `change` in words, and revised / base - 1 for each figure.
        """
        return sensitivities(self._selected(book))

    def fit(self, book: Tables, *, seed: int = 0, sampler: Sampler | None = None) -> Reserves:
        """Fit retention, the reporting lag and the pure premium, and value the book on their draws.

        Parameters
        ----------
        book : Book
            From `read_book`.
        seed : int
            The same seed gives the same draws.
        sampler : Sampler, optional
            Settings for all three fits.

        Returns
        -------
        Reserves
            Each reserve's two ranges, beside its classical figure.
        """
        selected = self._selected(book)
        selected.figures()  # Finds a wrong option before anything is compiled.
        if "claim_frequency" not in selected.values:
            selected = Methods(book, selected.values | {"claim_frequency": claim_frequency(book)}, self)
        sampler, priors = sampler or Sampler(), self._priors()
        if "claim_size_cv" not in self.selections:
            priors = {"claim_size_cv": CLAIM_SIZE_CV} | priors
        fits = {
            name: model.fit(book, seed=derive_seed(seed, name), sampler=sampler)
            for name, model in self._models(book, selected.values, priors).items()
        }
        values = _draws(selected.values, fits, priors, sampler, seed)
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
        return Methods(book, assumptions.select(book, chosen), self)

    def _models(self, book: Tables, selected: Values, priors: dict[str, Prior]) -> dict[str, Model]:
        if "pure_premium" in priors:
            level = assumptions.in_units_of(priors["pure_premium"], plain_average(book))
            priors = {**priors, "level": level}

        def of(model: type[Model]) -> dict[str, Prior]:
            return {name: prior for name, prior in priors.items() if name in model.parameters}

        start = (selected["retention"], selected["ddr_rate"]) if self.age_start == "selections" else None
        noise = (1 + selected["claim_size_cv"] ** 2) / selected["claim_frequency"]
        return {
            "retention": Retention(priors=of(Retention), selected=start),
            "reporting_lag": ReportingLag(priors=of(ReportingLag)),
            "pure_premium": PurePremium(priors=of(PurePremium), claim_noise=noise),
        }


def _draws(selected: Values, fits: dict, priors: dict[str, Prior], sampler: Sampler, seed: int) -> Values:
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
            values[name] = selection_or_draws(prior, sampler, seed, name)
    values["claim_size_cv"] = xr.DataArray(values["claim_size_cv"])
    return values


def _future(values: Values, fits: dict, seed: int) -> Future:
    """One path of years for all the reserves, so that a bad year is bad for each of them."""
    ages = values["by_age"].sizes["age"] if "by_age" in values else 0
    horizon = max(values["count_factors"].sizes["development"], ages)
    years = fits["retention"].future_years(counting("year", horizon))
    rng = generator(seed, "outcomes")
    variation = fits["pure_premium"].posterior["cost_variation"] * xr.ones_like(years["retention"])
    return Future(years.assign(cost=draw_cost_level(rng, variation)), rng)
