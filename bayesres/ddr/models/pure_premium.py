"""The level and trend of the claims-made pure premium."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import xarray as xr

from bayesres.core.finance import trend_factor
from bayesres.ddr.indications import Tables, average_pure_premium
from bayesres.inference import Fit, Graph, Model, Parameter
from bayesres.inference.priors import between


def plain_average(book: Tables) -> float:
    """Losses over exposure with no trend: the unit of `level`, which keeps currency out of the model."""
    return average_pure_premium(book["experience"], 0.0, book["valuation_year"])


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PurePremiumFit(Fit):
    """The fit of `PurePremium`."""

    def pure_premium(self) -> xr.DataArray:
        """Draws of the expected pure premium of the valuation year, before ULAE."""
        return self.posterior["level"] * plain_average(self.data)


@dataclass(frozen=True, kw_only=True)
class PurePremium(Model[Tables, PurePremiumFit]):
    """Report years scatter about a trend line, and the smaller ones scatter more.

        ultimate[t] / exposure[t] ~ Gamma, mean level (1 + loss_trend) ^ (t - valuation year)
        its squared coefficient of variation = cost_variation ^ 2 + claim_noise / exposure[t]

    Ultimates are taken as known.

    Parameters
    ----------
    priors : mapping
        Priors by name, in place of the defaults that `prior_table()` lists.
    claim_noise : float
        (1 + squared CV of claim size) / claim frequency.
    """

    name = "ddr_pure_premium"
    ragged = ("report_year",)
    fit_class: ClassVar[type[Fit]] = PurePremiumFit
    parameters: ClassVar[Mapping[str, Parameter]] = {
        "level": Parameter(
            between(0.3, 4.0), "Pure premium now, as a multiple of the untrended average", "positive"
        ),
        "loss_trend": Parameter(between(-0.01, 0.08), "Yearly trend in the pure premium"),
        "cost_variation": Parameter(
            between(0.05, 0.5), "CV of a report year's cost, beyond claim counts and sizes", "positive"
        ),
    }

    claim_noise: float = 0.0

    def prepare(self, data: Tables) -> xr.Dataset:
        """Each report year's pure premium relative to the untrended average, with its date and its noise."""
        years = data["experience"].to_dataframe().reset_index()
        years["exposure_years"] = (years["report_year"] - data["valuation_year"]) * years["exposure"]
        # A gamma cannot be zero, so a year with no losses is pooled with a neighbour.
        pooled_with = years["report_year"].where(years["ultimate"] > 0).ffill().bfill()
        pooled = years.groupby(pooled_with.to_numpy(int)).sum()
        columns = {
            "years": pooled["exposure_years"] / pooled["exposure"],
            "noise": self.claim_noise / pooled["exposure"],
            "relativity": pooled["ultimate"] / pooled["exposure"] / plain_average(data),
        }
        arrays = {name: ("report_year", np.asarray(values, dtype=float)) for name, values in columns.items()}
        return xr.Dataset(arrays, coords={"report_year": pooled.index.to_numpy()})

    @staticmethod
    def build(graph: Graph) -> None:
        """A gamma for each report year, about the trend line."""
        import pymc as pm

        mean = graph.prior("level") * trend_factor(graph.prior("loss_trend"), graph["years"])
        shape = 1 / (graph.prior("cost_variation") ** 2 + graph["noise"])
        pm.Gamma("cost", alpha=shape, beta=shape / mean, observed=graph["relativity"], dims="report_year")
