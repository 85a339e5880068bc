"""How long claims take to be reported."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import xarray as xr

from bayesres.core.errors import ModelError, listing, warn
from bayesres.ddr.indications import Tables, count_factors
from bayesres.ddr.models.variation import beta_shapes
from bayesres.inference import Fit, Graph, Model, Parameter
from bayesres.inference.priors import Prior, between

_TAIL_YEARS = 10
# A factor printed as 1.000 may hide this much development.
_ROUNDING = 0.0005


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ReportingLagFit(Fit):
    """The fit of `ReportingLag`."""

    def factors(self) -> xr.DataArray:
        """Draws of the yearly count factors by starting age, through the tail."""
        factors = self.posterior["factor"]
        last = int(factors["development"].max())
        if last >= self.data["reported_counts"].ages[-1]:
            return factors
        years = np.arange(1, _TAIL_YEARS + 1)
        beyond = xr.DataArray(years, coords={"development": last + 12 * years})
        tail = 1 + (factors.sel(development=last, drop=True) - 1) * self.posterior["tail_decay"] ** beyond
        return xr.concat([factors, tail], "development")


@dataclass(frozen=True, kw_only=True)
class ReportingLag(Model[Tables, ReportingLagFit]):
    """Of the claims known at an age, the share that came in the last year is 1 - 1 / factor.

        new[i, j] ~ BetaBinomial(known[i, j + 1], 1 - 1 / factor[j], origin_variation)
        factor[j] - 1 = (classical[j] - 1 + 0.0005 factor_spread) exp(factor_spread z[j])
        z[j] ~ Normal(0, 1)

    Conditioning on the claims known removes each accident year's unknown total. Past the triangle, factor - 1
    shrinks by `tail_decay` each year for ten years, unless the selected factors have a tail of their own.

    Parameters
    ----------
    priors : mapping
        Priors by name, in place of the defaults that `prior_table()` lists.
    """

    name = "ddr_reporting_lag"
    ragged = ("cell",)
    fit_class: ClassVar[type[Fit]] = ReportingLagFit
    parameters: ClassVar[Mapping[str, Parameter]] = {
        "factor_spread": Parameter(
            Prior("fixed", 1.0), "SD of the log of (count factor - 1) about the classical one", "positive"
        ),
        "origin_variation": Parameter(
            between(0.05, 0.5), "SD of an accident year's log of (factor - 1)", "positive"
        ),
        "tail_decay": Parameter(
            between(0.4, 0.85), "Reporting in a tail year, as a share of the year before's", "share"
        ),
    }

    def prepare(self, data: Tables) -> xr.Dataset:
        """The claims `known` at the end of each year of development, and how many of them were `new`."""
        counts = data["reported_counts"]["reported_count"]
        pairs = xr.Dataset({"before": counts, "known": counts.shift(development=-1)}).to_dataframe().dropna()
        names = np.array([f"{origin} from {months} months" for origin, months in pairs.index])
        falls = (pairs["known"] < pairs["before"]).to_numpy()
        if falls.any():
            warn(f"Claim counts fall for {listing(names[falls])}. The lag takes that as no new claims.")
        used = (pairs["known"] > 0).to_numpy()
        if not used.any():
            raise ModelError("The reporting lag needs an accident year with claims at two successive ages.")
        pairs = pairs[used].astype(int)
        return xr.Dataset(
            {
                "classical": count_factors(data),
                "interval": ("cell", pairs.index.get_level_values("development").to_numpy(int) // 12 - 1),
                "known": ("cell", pairs["known"].to_numpy()),
                "new": ("cell", (pairs["known"] - pairs["before"]).clip(lower=0).to_numpy()),
            },
            coords={"cell": names[used]},
        )

    @staticmethod
    def build(graph: Graph) -> None:
        """Factors about the classical ones, and a beta-binomial for each cell's new claims."""
        import pymc as pm

        graph.prior("tail_decay")
        spread, z = graph.prior("factor_spread"), pm.Normal("z", dims="development")
        growth = (graph["classical"] - 1 + _ROUNDING * spread) * pm.math.exp(spread * z)
        pm.Deterministic("factor", 1 + growth, dims="development")
        share = pm.math.maximum(growth / (1 + growth), 1e-7)[graph["interval"]]
        alpha, beta = beta_shapes(share, graph.prior("origin_variation"))
        pm.BetaBinomial(
            "new_claims", n=graph["known"], alpha=alpha, beta=beta, observed=graph["new"], dims="cell"
        )
