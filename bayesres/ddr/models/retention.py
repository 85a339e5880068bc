"""Renewal, DDR and other lapse, by year and by age."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import xarray as xr

from bayesres.core.arrays import Tensor, Value
from bayesres.core.errors import InputError, ModelError
from bayesres.ddr.indications import Tables
from bayesres.ddr.models import ages
from bayesres.ddr.models.variation import beta_shapes, draw_share
from bayesres.inference import Fit, Graph, Model, Parameter
from bayesres.inference.priors import Prior, between

_BY_AGE = ("leaving_age_variation", "ddr_age_variation", "band_variation")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RetentionFit(Fit):
    """The fit of `Retention`."""

    def by_age(self, rates: Mapping[str, Value] | None = None) -> xr.Dataset:
        """Draws of `retention`, `death_or_disability` and `retirement` by age.

        `rates` replaces the draws of any of `retention`, `ddr_rate` and `age_curve`.
        """
        if "age_curve" not in self.posterior:
            raise ModelError("Rates by age need the tables 'insureds' and 'decrements'.")
        given: dict[Any, Any] = {**self.posterior.data_vars, **(rates or {})}
        curves = xr.DataArray(given["age_curve"])
        return ages.rates_by_age(self.data, self.inputs, curves, 1 - given["retention"], given["ddr_rate"])

    def future_years(self, year: xr.DataArray, purpose: str = "future years") -> xr.Dataset:
        """Simulated `retention` and `ddr_rate` in each `year`. Their means are the long-run rates."""
        rng, draws = self.rng(purpose), self.posterior
        each = xr.ones_like(year, dtype=float)
        lapse_rate = 1 - draws["retention"] / (1 - draws["ddr_rate"])
        ddr = draw_share(rng, draws["ddr_rate"] * each, draws["ddr_variation"])
        lapse = draw_share(rng, lapse_rate * each, draws["lapse_variation"])
        return xr.Dataset({"retention": (1 - ddr) * (1 - lapse), "ddr_rate": ddr})


@dataclass(frozen=True, kw_only=True)
class Retention(Model[Tables, RetentionFit]):
    """Each year an insured renews, leaves by DDR, or lapses. The three shares add up to 1.

        ddr[t]    ~ Binomial(insureds[t], d[t])            d[t] ~ Beta, mean ddr_rate
        lapsed[t] ~ Binomial(insureds[t] - ddr[t], l[t])   l[t] ~ Beta, mean 1 - retention / (1 - ddr_rate)

    The year effects d[t] and l[t] are integrated out. By age x,

        leaving[x] = (1 - retention) start[x] exp(smooth[x]), scaled to keep its average over the ages insured
        odds that a leaver goes by DDR = the table's odds, times c exp(another smooth[x])

    where `start` is the decrement table, smoothed, plus a level rate of other lapse, and c makes the rates
    average to `ddr_rate`. Counts by band of age shape the curves but do not set their level, since they
    count the same insureds as the years do.

    Parameters
    ----------
    priors : mapping
        Priors by name, in place of the defaults that `prior_table()` lists.
    selected : tuple of float, optional
        A pair (retention, DDR rate). Given it, the curves start instead from the selected retention by age
        and the table as it stands, taking those to go with that pair.
    """

    name = "ddr_retention"
    ragged = ("count",)
    fit_class: ClassVar[type[Fit]] = RetentionFit
    parameters: ClassVar[Mapping[str, Parameter]] = {
        "retention": Parameter(between(0.70, 0.96), "Long-run share of insureds who renew", "share"),
        "ddr_rate": Parameter(between(0.005, 0.10), "Long-run share of insureds who leave by DDR", "share"),
        "lapse_variation": Parameter(between(0.1, 1.0), "SD of a year's log-odds of other lapse", "positive"),
        "ddr_variation": Parameter(between(0.02, 0.4), "SD of a year's log-odds of DDR", "positive"),
        "leaving_age_variation": Parameter(
            Prior("fixed", 0.4), "SD of the log of leaving by age about its start", "positive"
        ),
        "ddr_age_variation": Parameter(
            Prior("fixed", 0.4), "SD of the log-odds of DDR by age about the table", "positive"
        ),
        "band_variation": Parameter(
            between(0.03, 0.25), "SD of a band's log-odds about the curve", "positive"
        ),
    }

    selected: tuple[float, float] | None = None

    def parameters_for(self, data: Tables) -> Mapping[str, Parameter]:
        """The curves by age have priors only where there are decrements."""
        unused = () if "decrements" in data else _BY_AGE
        return {name: parameter for name, parameter in self.parameters.items() if name not in unused}

    def prepare(self, data: Tables) -> xr.Dataset:
        """A row for each count of leavers, and the starting curves by age."""
        priors = self._resolve(self.parameters_for(data))
        if priors["retention"].median + priors["ddr_rate"].median >= 1:
            raise InputError("The priors on retention and ddr_rate add up to 1 or more: no one could lapse.")
        years = data["renewals"]
        others, labels = years["insureds"] - years["ddr"], years["policy_year"].values
        rows = [
            ages.count_rows(ages.DDR, [f"DDR in {t}" for t in labels], years["insureds"], years["ddr"]),
            ages.count_rows(
                ages.LAPSE, [f"lapsed in {t}" for t in labels], others, others - years["renewed"]
            ),
        ]
        if "decrements" not in data:
            return xr.concat(rows, "count")
        inputs, bands = ages.age_inputs(data, self.selected)
        no_weight = xr.DataArray(0.0, coords=[inputs["curve"], inputs["age"]])
        rows = [row.assign(weight=row["kind"] * no_weight) for row in rows]
        return xr.concat(rows + bands, "count").merge(inputs)

    @staticmethod
    def build(graph: Graph) -> None:
        """A beta-binomial for every count."""
        import pymc as pm

        retention, ddr_rate, kind = graph.prior("retention"), graph.prior("ddr_rate"), graph["kind"]
        share = pm.math.switch(kind, 1 - retention / (1 - ddr_rate), ddr_rate)
        variation = pm.math.switch(kind, graph.prior("lapse_variation"), graph.prior("ddr_variation"))
        if "by_age" in graph:
            share = pm.math.switch(kind > ages.LAPSE, _band_shares(graph), share)
            variation = pm.math.switch(kind > ages.LAPSE, graph.prior("band_variation"), variation)
        alpha, beta = beta_shapes(share, variation)
        # One variable for all three kinds of count compiles much faster than three would.
        pm.BetaBinomial(
            "leavers", n=graph["insureds"], alpha=alpha, beta=beta, observed=graph["left"], dims="count"
        )


def _band_shares(graph: Graph) -> Tensor:
    import pymc as pm

    table, start, mix, in_bands = (graph["by_age"][k] for k in range(4))
    size = pm.math.stack([graph.prior("leaving_age_variation"), graph.prior("ddr_age_variation")])
    coefficients = pm.Normal("bend", dims=("curve", "knot"))
    shapes = pm.math.exp(size[:, None] * (coefficients[:, :, None] * ages.basis_curves()).sum(axis=1))
    leaving = start * shapes[0] * (start * mix).sum() / (start * shapes[0] * mix).sum()
    pm.Deterministic("age_curve", pm.math.stack([leaving, shapes[1]]), dims=("curve", "age"))

    left = in_bands * leaving + 1e-9
    ddr = ages.adjusted_ddr_rate(table, left, shapes[1] * pm.math.exp(pm.Normal("band_ddr_level")))
    share = (graph["weight"][:, 0] * left + graph["weight"][:, 1] * ddr).sum(axis=1)
    return pm.math.clip(share, 1e-6, 1 - 1e-6)
