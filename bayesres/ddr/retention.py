"""Renewal, DDR and other lapse, by year and by age."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np
import xarray as xr

from bayesres.core.errors import InputError, ModelError
from bayesres.ddr import indications
from bayesres.ddr.indications import Tables
from bayesres.ddr.tables import OLDEST, YOUNGEST
from bayesres.ddr.variation import beta_shapes, draw_share
from bayesres.inference import Fit, Graph, Model, Parameter
from bayesres.inference.priors import Prior, between

if TYPE_CHECKING:
    from collections.abc import Mapping

# Every book is laid on the same ages, so that one compiled model serves them all.
_AGES = np.arange(YOUNGEST, OLDEST + 1)
_KNOTS = np.arange(15, OLDEST + 1, 10)
_CAUSES = ["ddr", "lapse"]
_BY_AGE = ("ddr_age_variation", "lapse_age_variation", "band_variation")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RetentionFit(Fit):
    """The fit of `Retention`."""

    def by_age(self, rates: Mapping[str, xr.DataArray | float] | None = None) -> xr.Dataset:
        """Draws of `retention`, `death_or_disability` and `retirement` by age.

        `rates` replaces the draws of any of `retention`, `ddr_rate` and `age_curve`.
        """
        if "age_curve" not in self.posterior:
            raise ModelError("Rates by age need the tables 'insureds' and 'decrements'.")
        given = {**self.posterior.data_vars, **(rates or {})}
        table, total = self.data["decrements"], indications.table_ddr_rate(self.data)
        curve = xr.DataArray(given["age_curve"]).sel(age=table["age"])
        ddr = (curve.sel(cause="ddr", drop=True) * given["ddr_rate"]).clip(max=1.0)
        lapse = curve.sel(cause="lapse", drop=True) * (1 - given["retention"] - given["ddr_rate"])
        scale = (ddr / total.where(total > 0)).where(table["closed"] == 0).fillna(1.0)
        return xr.Dataset(
            {
                "retention": (1 - ddr - lapse).clip(0, 1) * (1 - table["closed"]),
                "death_or_disability": scale * table["death_or_disability"],
                "retirement": scale * table["retirement"],
            }
        )

    def future_years(self, year: xr.DataArray, purpose: str = "future years") -> xr.Dataset:
        """Simulated `retention` and `ddr_rate` in each `year`. Their means are the long-run rates."""
        rng, draws, each = self.rng(purpose), self.posterior, xr.ones_like(year, dtype=float)
        lapse_rate = 1 - draws["retention"] / (1 - draws["ddr_rate"])
        ddr = draw_share(rng, draws["ddr_rate"] * each, draws["ddr_variation"])
        lapse = draw_share(rng, lapse_rate * each, draws["lapse_variation"])
        return xr.Dataset({"retention": (1 - ddr) * (1 - lapse), "ddr_rate": ddr})


@dataclass(frozen=True, kw_only=True)
class Retention(Model[Tables, RetentionFit]):
    """Each year an insured renews, leaves by DDR, or lapses. The three shares add up to 1.

        ddr[t]    ~ Binomial(insureds[t], d[t])            d[t] ~ Beta, mean ddr_rate
        lapsed[t] ~ Binomial(insureds[t] - ddr[t], l[t])   l[t] ~ Beta, mean 1 - retention / (1 - ddr_rate)

    The year effects d[t] and l[t] are integrated out. At age x the rate of each cause is its overall rate
    times age_curve[x] = start[x] exp(smooth[x]), scaled to keep its average over the ages insured. DDR
    starts from the decrement table and other lapse starts level. Counts by band of age bend the curves but
    do not set their level, since they count the same insureds as the years do.

    `selected` is a pair (retention, DDR rate). Given it, the curves start instead from the selected
    retention by age and the table as it stands, taking those to go with that pair.
    """

    name = "ddr-retention"
    ragged = ("policy_year", "band")
    fit_class: ClassVar[type[Fit]] = RetentionFit
    parameters: ClassVar[Mapping[str, Parameter]] = {
        "retention": Parameter(between(0.70, 0.96), "Long-run share of insureds who renew", "share"),
        "ddr_rate": Parameter(between(0.005, 0.10), "Long-run share of insureds who leave by DDR", "share"),
        "lapse_variation": Parameter(
            between(0.05, 0.8), "SD of a year's log-odds of other lapse", "positive"
        ),
        "ddr_variation": Parameter(between(0.02, 0.4), "SD of a year's log-odds of DDR", "positive"),
        "ddr_age_variation": Parameter(
            Prior("fixed", 0.3), "SD of the log of DDR by age about its start", "positive"
        ),
        "lapse_age_variation": Parameter(
            Prior("fixed", 0.6), "SD of the log of lapse by age about its start", "positive"
        ),
        "band_variation": Parameter(
            between(0.03, 0.25), "SD of a band's log-odds about the curve", "positive"
        ),
    }

    selected: tuple[float, float] | None = None

    def parameters_for(self, data: Tables) -> Mapping[str, Parameter]:
        unused = () if "retention_by_age" in data else _BY_AGE[-1:] if "decrements" in data else _BY_AGE
        return {name: parameter for name, parameter in self.parameters.items() if name not in unused}

    def prepare(self, data: Tables) -> xr.Dataset:
        priors = self._resolve(self.parameters_for(data))
        if priors["retention"].median + priors["ddr_rate"].median >= 1:
            raise InputError("The priors on retention and ddr_rate add up to 1 or more: no one could lapse.")
        years = data["renewals"].astype(int)
        lapsed = years["insureds"] - years["renewed"] - years["ddr"]
        inputs = xr.Dataset({"insureds": years["insureds"], "ddr": years["ddr"], "lapsed": lapsed})
        return inputs.merge(self._ages(data)) if "decrements" in data else inputs

    def _ages(self, book: Tables) -> xr.Dataset:
        is_open, table = 1 - book["decrements"]["closed"], indications.table_ddr_rate(book)
        banded = "retention_by_age" in book
        if banded:
            inside = indications.band_ages(book)
            inside = inside.isel(band=inside.any("age").values)
            bands, weight = book["retention_by_age"].sel(band=inside["band"]), inside / inside.sum("age")
        mix = (
            (weight * bands["insureds"]).sum("band") if banded else indications.inforce_by_age(book) * is_open
        )
        if not (mix * table).any():
            raise ModelError("The decrements are 0 or 1 at every age insured, so they cannot start a curve.")
        mix = mix / mix.sum()
        if self.selected is None:
            ddr, lapse = table / (table * mix).sum(), xr.ones_like(table)
        else:
            retention, ddr_rate = self.selected
            if not 0 < ddr_rate < 1 - retention:
                raise InputError("To start from the selections, some must leave by DDR and some must lapse.")
            ddr = table / ddr_rate
            lapse = (1 - indications.selected_retention(book, retention, ddr_rate) - table) / (
                1 - retention - ddr_rate
            )
        start = xr.Dataset({"ddr": ddr, "lapse": lapse}).to_dataarray("cause") * is_open
        inputs = xr.Dataset({"start": start, "mix": mix}, coords={"knot": _KNOTS})
        if banded:
            inputs = inputs.merge(_band_counts(book, bands, weight / (start * mix).sum("age")))
        return inputs.reindex(age=_AGES, fill_value=0.0)

    @staticmethod
    def build(graph: Graph) -> None:
        import pymc as pm

        retention, ddr_rate, insureds = graph.prior("retention"), graph.prior("ddr_rate"), graph["insureds"]
        alpha, beta = beta_shapes(ddr_rate, graph.prior("ddr_variation"))
        pm.BetaBinomial(
            "ddr_count", n=insureds, alpha=alpha, beta=beta, observed=graph["ddr"], dims="policy_year"
        )
        alpha, beta = beta_shapes(1 - retention / (1 - ddr_rate), graph.prior("lapse_variation"))
        others = insureds - graph["ddr"]
        pm.BetaBinomial(
            "lapse_count", n=others, alpha=alpha, beta=beta, observed=graph["lapsed"], dims="policy_year"
        )
        if "start" not in graph:
            return

        size = pm.math.stack([graph.prior("ddr_age_variation"), graph.prior("lapse_age_variation")])
        smooth = size[:, None] * pm.math.dot(pm.Normal("bend", dims=("cause", "knot")), _bumps())
        start, mix = graph["start"], graph["mix"]
        bent = start * pm.math.exp(smooth)
        kept = (start * mix).sum(axis=1, keepdims=True) / (bent * mix).sum(axis=1, keepdims=True)
        curve = pm.Deterministic("age_curve", bent * kept, dims=("cause", "age"))
        if "band_weight" in graph:
            share = pm.math.clip((graph["band_weight"] * curve).sum(axis=(1, 2)), 1e-6, 1 - 1e-6)
            alpha, beta = beta_shapes(share, graph.prior("band_variation"))
            n, left = graph["band_insureds"], graph["band_left"]
            pm.BetaBinomial("band_count", n=n, alpha=alpha, beta=beta, observed=left, dims="band")


def _bumps() -> np.ndarray:
    """Smooth curves by knot and age. Weighted by standard normals, they sum to a standard normal."""
    bumps = np.exp(-0.5 * ((_AGES - _KNOTS[:, None]) / 10) ** 2)
    return bumps / np.linalg.norm(bumps, axis=0)


def _band_counts(book: Tables, bands: xr.Dataset, weight: xr.DataArray) -> xr.Dataset:
    """Counts of leavers, with the weights that turn the curves into their expected share of a band.

    The weights hold the overall rates that the bands themselves show. A band with a DDR count gives two
    rows, one for each cause.
    """
    leavers, split = bands["insureds"] - bands["renewed"], bool(bands["ddr"].notnull().all())
    counted = bands if split else book["renewals"]
    by_ddr = float(counted["ddr"].sum()) / max(float((counted["insureds"] - counted["renewed"]).sum()), 1)
    overall = (
        xr.DataArray([by_ddr, 1 - by_ddr], coords={"cause": _CAUSES})
        * leavers.sum()
        / bands["insureds"].sum()
    )
    kinds = (
        {"DDR": (bands["ddr"], [1, 0]), "lapsed": (leavers - bands["ddr"], [0, 1])}
        if split
        else {"left": (leavers, [1, 1])}
    )
    names = [
        f"{low:g}-{high:g}"
        for low, high in zip(bands["age_from"].values, bands["age_to"].values, strict=True)
    ]
    rows = [
        xr.Dataset(
            {
                "band_insureds": bands["insureds"].astype(int),
                "band_left": count.astype(int),
                "band_weight": (weight * overall * xr.DataArray(causes, dims="cause")).transpose(
                    "band", "cause", "age"
                ),
            }
        ).assign_coords(band=[f"{name} {kind}" for name in names])
        for kind, (count, causes) in kinds.items()
    ]
    return xr.concat(rows, "band")
