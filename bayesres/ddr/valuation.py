"""From a book, selections and priors to reserves."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import pandas as pd
import xarray as xr

from bayesres.core.arrays import Value
from bayesres.core.draws import derive_seed
from bayesres.core.errors import unknown
from bayesres.ddr import assumptions, outcomes
from bayesres.ddr.assumptions import ASSUMPTIONS, CLAIM_SIZE_CV, FITTED, Options, Values, checked
from bayesres.ddr.centring import centred_priors
from bayesres.ddr.indications import Tables, claim_frequency
from bayesres.ddr.methods import Methods
from bayesres.ddr.models.lag import ReportingLag
from bayesres.ddr.models.pure_premium import PurePremium, plain_average
from bayesres.ddr.models.retention import Retention
from bayesres.ddr.reserves import Reserves
from bayesres.ddr.roll_forward import roll_forward
from bayesres.ddr.sensitivities import sensitivities
from bayesres.inference import Model, Sampler
from bayesres.inference.priors import Prior, PriorLike
from bayesres.inference.selections import selection_or_draws

_MODEL_PRIORS = [*Retention.parameters, *ReportingLag.parameters, *PurePremium.parameters]


@dataclass(frozen=True, kw_only=True)
class Valuation(Options):
    """The basis on which a book's tails are valued: `selections`, `priors`, and the options.

    Selections give the classical figures. Retention, the DDR rate, the pure premium and its trend are fitted
    to the tables, starting from your prior, or else from a wide one about the selected number. Any other
    assumption is drawn from its prior, or held at its selection if it has none. A selection that is a range
    is also the prior, and a prior with no selection is selected at its median.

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
        Rounds retention by age when the overall rate moves it, for selections that are rounded.
    selections : mapping
        A number or a prior for each assumption, by name. docs/ddr.md lists them. Every book needs
        `loss_trend`.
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

    def roll_forward(self, book: Tables, previous: "Valuation", previous_book: Tables) -> pd.DataFrame:
        """From last year's classical reserves to this year's, step by step. Nothing is sampled.

        Parameters
        ----------
        book : Book
            This year's. The latest year of its `renewals` gives the lapses and the DDR events.
        previous : Valuation
            Last year's basis.
        previous_book : Book
            Last year's book.

        Returns
        -------
        DataFrame
            For each reserve: `opening`, `unwinding`, `run_off`, `lapses`, `ddr_events`, `renewals`,
            `new_insureds`, `assumptions`, and their sum, `closing`.
        """
        return roll_forward(previous._selected(previous_book), self._selected(book))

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
        posterior = Methods(book, values, self)
        years, cost = outcomes.future_years(posterior, fits), fits["pure_premium"]
        long_run = cost.model.fit(book, seed=derive_seed(seed, "repeats"), sampler=outcomes.longer(sampler))
        return Reserves(
            _selected=selected,
            _expected=posterior,
            _simulated=outcomes.outcomes(posterior, years, cost, seed),
            _repeats=outcomes.repeats(posterior, years, long_run, seed),
            _long_run=long_run.diagnostics,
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
        return Methods(book, assumptions.select(book, chosen, self.retention_decimals), self)

    def _models(self, book: Tables, selected: Values, priors: dict[str, Prior]) -> dict[str, Model]:
        priors = centred_priors(book, selected, self.selections, priors) | priors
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
            values[name] = _evenly_spread(prior, selection_or_draws(prior, sampler, seed, name))
    values["claim_size_cv"] = xr.DataArray(values["claim_size_cv"])
    return values


def _evenly_spread(prior: Prior, draws: Value) -> Value:
    """The draws moved to evenly spaced percentiles, so that the seed cannot fatten or thin their tail."""
    if not isinstance(draws, xr.DataArray):
        return draws
    ranks = draws.values.argsort(axis=None).argsort().reshape(draws.shape)
    return draws.copy(data=prior.quantile((ranks + 0.5) / ranks.size))
