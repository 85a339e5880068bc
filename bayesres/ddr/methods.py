"""Each reserve's payments, from a book and one set of values: selections, draws, or a mixture."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from bayesres.core.arrays import Value
from bayesres.core.curve import YieldCurve, spot_rates
from bayesres.core.errors import InputError
from bayesres.core.finance import present_value, spread, trend_factor
from bayesres.ddr import formulas, life
from bayesres.ddr.assumptions import Options, Values
from bayesres.ddr.formulas import counting
from bayesres.ddr.indications import Tables, inforce_by_age
from bayesres.ddr.models.variation import draw_claims

ISSUED, INCURRED, LIFE = "issued_ere_reserve", "ddr_reserve", "ddr_reserve_life_method"
BOTH, PRICING = "ere_and_ddr_reserve", "ddr_pricing_factor"
LABELS = {
    ISSUED: "Issued EREs",
    INCURRED: "DDR, past incidents",
    BOTH: "Issued EREs and DDR",
    LIFE: "DDR, life-style",
    PRICING: "DDR pricing factor",
}


@dataclass(frozen=True)
class Future:
    """What happens in each future `year`: its `retention`, `ddr_rate` and `cost` level, and its claims.

    If `cost` has the dim `repeat`, so do the claims, and origins are added together to save time.
    """

    years: xr.Dataset
    rng: np.random.Generator


@dataclass(frozen=True)
class Methods:
    """The methods of one valuation. Given a `future` they give outcomes, and otherwise expected values."""

    book: Tables
    values: Values
    options: Options
    future: Future | None = None

    def payments(self) -> dict[str, xr.DataArray]:
        """Undiscounted payments by `origin` and `time`, for each reserve that the book has tables for."""
        reserves = {}
        if "issued_eres" in self.book:
            reserves[ISSUED] = self._paid(self.unreported_ere())
        if "inforce_exposure" in self.book:
            reserves[INCURRED] = self._paid(self.unreported_ddr())
        if "insureds" in self.book:
            reserves[LIFE] = self.life_payments()
        return reserves

    def curve(self, reserve: str) -> YieldCurve | None:
        """The curve on which the named reserve is discounted, if it is."""
        if self.options.discount is None or not (reserve == LIFE or self.options.discount_all):
            return None
        return YieldCurve.of(self.options.discount)

    def by_origin(self) -> dict[str, xr.DataArray]:
        """Each reserve by `origin`, discounted where the options say so."""
        reserves = {}
        for name, paid in self.payments().items():
            curve = self.curve(name)
            rate = spot_rates(curve, paid["time"]) if curve else 0.0
            reserves[name] = present_value(paid, rate)
        return reserves

    def figures(self) -> dict[str, xr.DataArray]:
        """The total of each reserve, and the pricing factor."""
        totals = {name: reserve.sum("origin", skipna=False) for name, reserve in self.by_origin().items()}
        if ISSUED in totals and INCURRED in totals:
            totals[BOTH] = totals[ISSUED] + totals[INCURRED]
        totals[PRICING] = self.pricing_factor()
        return {name: totals[name] for name in LABELS if name in totals}

    def pricing_factor(self) -> xr.DataArray:
        """The DDR load on claims-made rates."""
        names = ("occurrence_factor", "retention", "ddr_rate", "pricing_adjustment")
        return xr.DataArray(formulas.pricing_factor(*map(self.value, names)))

    def value(self, name: str) -> Value:
        """An assumption. An occurrence factor that is not stated follows from lag and trend."""
        if name == "occurrence_factor" and name not in self.values:
            return self.implied_occurrence_factor()
        return self.values[name]

    def implied_occurrence_factor(self) -> xr.DataArray:
        """The occurrence factor that goes with the lag and the trend."""
        return formulas.occurrence_factor(
            self.values["count_factors"], self.values["loss_trend"], self._severity()
        )

    def follows_trend(self, name: str) -> bool:
        """Whether it is the premium trend, with no draws but those of the loss trend."""
        return name == "premium_trend" and self.values.get(name) is self.values["loss_trend"]

    def pure_premium(self, *factors: str) -> Value:
        """The valuation year's gross pure premium with ULAE, times the named factors."""
        premium = self.values["pure_premium"] * (1 + self.values["ulae_load"])
        for name in factors:
            premium = premium * self.value(name)
        return premium

    def pure_premium_by_origin(self, table: str, factor: str) -> xr.DataArray:
        """Net, and at the cost level of each origin of a table."""
        rows, net = self.book[table], self.values["net_to_gross"]
        premium = self.pure_premium(factor) * trend_factor(self.values["loss_trend"], 1 - self.age(table))
        return premium * xr.where(rows["net_to_gross"].isnull(), net, rows["net_to_gross"])

    def age(self, table: str) -> xr.DataArray:
        """How many years old each origin of a table is at the valuation. The latest year is 1."""
        return self.book["valuation_year"] + 1 - self.book[table]["origin"]

    def pattern(self) -> xr.DataArray:
        """The share of an origin's cost that is reported in each `lag`."""
        return formulas.reporting_pattern(
            self.values["count_factors"], self.values["loss_trend"], self._severity()
        )

    def ere_ultimate(self) -> xr.DataArray:
        """The net ultimate cost of the tails issued in each year."""
        issued = self.book["issued_eres"]
        exposure = issued["exposure"] - issued["ddr_exposure"] * (1 - self.values["ddr_exposure_factor"])
        pure_premium = self.pure_premium_by_origin("issued_eres", "ere_factor")
        return exposure * self.values["ere_relativity"] * pure_premium

    def unreported_ere(self) -> xr.DataArray:
        """The cost of issued tails, by `origin` and the future `year` of report."""
        return formulas.unreported_ere(self.ere_ultimate(), self.pattern(), self.age("issued_eres"))

    def occurrence_ultimate(self) -> xr.DataArray:
        """What occurrence cover of today's insureds would cost, by accident year."""
        premium = self.pure_premium_by_origin("inforce_exposure", "occurrence_factor")
        return self.book["inforce_exposure"]["exposure"] * premium

    def unreported_occurrence(self) -> xr.DataArray:
        """The whole gap between occurrence and claims-made cover for today's insureds."""
        return self.occurrence_ultimate() * formulas.emergence(self.pattern(), self.age("inforce_exposure"))

    def unreported_ddr(self) -> xr.DataArray:
        """The cost of past incidents that will fall on free tails, by `origin` and `year` of report."""
        rates = self.future.years if self.future else self.values
        factor, convention = self.values["ddr_exposure_factor"], self.options.retention_convention
        unreported = self.unreported_occurrence()
        return formulas.unreported_ddr(unreported, rates["retention"], rates["ddr_rate"], factor, convention)

    def run_off(self) -> xr.Dataset:
        """The exposure left in force, and that taking a free tail, in each future `year`."""
        rates, relativities = self.values["by_age"], {}
        if self.future:
            usual, now = self.values, self.future.years
            usual_ddr = usual["ddr_rate"].where(usual["ddr_rate"] > 0)
            usual_lapse = 1 - usual["retention"] - usual["ddr_rate"]
            relativities["ddr_relativity"] = (now["ddr_rate"] / usual_ddr).fillna(1.0)
            relativities["lapse_relativity"] = (1 - now["retention"] - now["ddr_rate"]) / usual_lapse
        decrements = rates["retention"], rates["death_or_disability"], rates["retirement"]
        return life.run_off(inforce_by_age(self.book), *decrements, vested=self._vested(), **relativities)

    def life_payments(self) -> xr.DataArray:
        """The benefits of all future free tails, and DDR premium as a negative payment."""
        book, values = self.run_off(), self.values
        cost = self.pure_premium("ere_factor", "ddr_exposure_factor", "net_to_gross")
        benefits = self._claims(life.future_amounts(book["ddr"], cost, values["loss_trend"]))
        charge = values["average_premium"] * values["ddr_provision"]
        premium = life.future_amounts(book["inforce"], charge, values["premium_trend"])
        paid, received = life.payments(benefits, premium, self.book["ere_payment_pattern"]["paid"])
        if "repeat" in paid.dims:
            return paid + received
        return xr.Dataset({life.BENEFITS: paid, life.PREMIUM: received}).to_dataarray("origin")

    def _severity(self) -> xr.DataArray:
        severity = list(self.options.severity_by_lag) or [1.0]
        lag = counting("lag", self.values["count_factors"].sizes["development"] + 1)
        return lag.copy(data=np.take(severity, lag.values - 1, mode="clip"))

    def _vested(self) -> Value:
        exposure, given = self.book["insureds"]["exposure"], self.options.vested_share
        if self.options.vesting_years:
            if "tenure" not in exposure.dims:
                raise InputError(
                    "vesting_years needs a tenure column in insureds. Without one, give vested_share."
                )
            return life.vested_share(exposure, self.options.vesting_years)
        year = counting("year", exposure.sizes["age"])
        return year.copy(data=np.take([*given, 1.0], year.values - 1, mode="clip"))

    def _paid(self, reported: xr.DataArray) -> xr.DataArray:
        at_once = counting("lag", 1)
        pattern = self.book["payment_pattern"]["paid"] if "payment_pattern" in self.book else at_once
        return spread(self._claims(reported), pattern)

    def _claims(self, expected: xr.DataArray) -> xr.DataArray:
        if self.future is None:
            return expected
        values, cost = self.values, self.future.years["cost"].sel(year=expected["year"])
        if "repeat" in cost.dims:
            in_total = expected.sum("origin") if "origin" in expected.dims else expected
            expected = in_total.broadcast_like(cost)
        size = self.pure_premium("net_to_gross") / values["claim_frequency"]
        size = size * trend_factor(values["loss_trend"], expected["year"])
        claims = draw_claims(self.future.rng, expected, size, values["claim_size_cv"])
        return claims * cost
