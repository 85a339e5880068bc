"""A model of paid and incurred development, for paired valuations."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, ClassVar

import numpy as np
import xarray as xr

from bayesres.core.arrays import Tensor, Tensors
from bayesres.core.errors import ModelError
from bayesres.inference import Fit, Graph, Parameter
from bayesres.inference.priors import Prior, between
from bayesres.pricing.model import PricingModel
from bayesres.pricing.paired.pairs import PairedValuations, link_ratios

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PairedFit(Fit):
    """The fit of `PairedDevelopment`."""

    def factors(self) -> xr.DataArray:
        """Draws of the median age-to-age factor, by `measure` and starting age."""
        return xr.ufuncs.exp(self.posterior["log_factor"])

    def ultimate(self) -> xr.DataArray:
        """Draws of the ultimate that each origin will reach."""
        pairs, draws = PairedValuations(self.data), self.posterior
        paid, incurred = xr.align(pairs.latest(self.model.paid), pairs.latest(self.model.incurred))
        ahead = 1.0 * (draws["development"] >= paid["age"]).reset_coords(drop=True)
        growth = xr.dot(draws["log_factor"], ahead, dim="development")
        variance = xr.dot(draws["sd"] ** 2, ahead, dim="development")
        by_paid = np.log(paid * draws["case_reserve"]) + growth.isel(measure=0, drop=True)
        by_incurred = np.log(incurred) + growth.isel(measure=1, drop=True)
        own = variance.isel(measure=1, drop=True)
        common, gap = _moments(variance.isel(measure=0, drop=True), own, draws)
        # The gap between the two projections must close, which says how far incurred has yet to move.
        weight = (own - common) / gap
        mean = by_incurred + weight * (by_paid - by_incurred)
        sd = np.sqrt((own - weight**2 * gap).clip(min=0) + draws["tail_noise"] ** 2)
        mean, sd = (part.transpose("chain", "draw", "origin") for part in (mean, sd))
        simulated = mean.copy(data=self.rng("ultimate").lognormal(mean, sd))
        return (simulated * draws["tail"]).reset_coords(drop=True)

    def plot_factors(self) -> Figure:
        """The link ratios by age, and the posterior of the factors."""
        from bayesres.pricing.plots import plot_factors

        pairs = PairedValuations(self.data)
        observed = {name: link_ratios(pairs, name) for name in (self.model.paid, self.model.incurred)}
        return plot_factors(self.factors(), observed, self.diagnostics.ok)


def tail_prior(selected: float) -> Prior:
    """The range that a selected tail is taken to stand for: within 3% either way."""
    return between(selected / 1.03, selected * 1.03)


def _moments(paid: Tensor, incurred: Tensor, draws: Tensors | xr.Dataset) -> tuple[Tensor, Tensor]:
    """From the variances of what is left to develop: their covariance, and the variance of their gap."""
    # The floor keeps the root's slope finite for an origin with nothing left.
    common = draws["correlation"] * (paid * incurred + 1e-20) ** 0.5
    return common, paid + incurred - 2 * common + draws["case_noise"] ** 2


@dataclass(frozen=True, kw_only=True)
class PairedDevelopment(PricingModel[PairedFit]):
    """Paid and incurred develop along decaying curves to one ultimate. Fit it to `PairedValuations.data`.

    For each measure, at the k-th age:

        sd[k]         = noise * k^-noise_decay
        log_factor[k] = first_step * k^-decay + misfit * sd[k] * Normal(0, 1)
        log(link)     ~ Normal(log_factor[k], sd[k])

    Nothing keeps a factor above 1. At the last age incurred is `case_reserve` times paid, so each origin's
    ratio of incurred to paid today is evidence on the factors still ahead of it, as in the paid-incurred
    chain of Merz and Wuthrich (2010). From there incurred takes the `tail`, of which each valuation's
    block of older origins gives one reading.

    Parameters
    ----------
    priors : mapping
        Priors by name, in place of the defaults that `prior_table()` lists.
    paid, incurred : str
        The names of those measures in the data.
    """

    name: ClassVar[str] = "paired_development"
    ragged: ClassVar[tuple[str, ...]] = ("link", "open_origin", "reading")
    fit_class: ClassVar[type[Fit]] = PairedFit
    parameters: ClassVar[Mapping[str, Parameter]] = {
        "first_step": Parameter(between(-0.5, 1.5), "Log of the curve's first factor, for each measure"),
        "decay": Parameter(between(0.7, 3), "Power of age at which development dies away", "positive"),
        "noise": Parameter(between(0.005, 0.2), "SD of a log link ratio at the first age", "positive"),
        "noise_decay": Parameter(between(0.2, 1.5), "Power of age at which the noise dies away", "positive"),
        "misfit": Parameter(between(0.3, 2), "SD of an age's factor about the curve, in noises", "positive"),
        "case_reserve": Parameter(between(0.98, 1.2), "Incurred over paid at the last age", "positive"),
        "case_noise": Parameter(between(0.005, 0.08), "SD of the log of that ratio by origin", "positive"),
        "correlation": Parameter(between(0.1, 0.7), "Of future paid and incurred development", "share"),
        "tail": Parameter(between(0.9, 1.25), "Factor on incurred from the last age to ultimate", "positive"),
        "tail_noise": Parameter(between(0.003, 0.06), "SD of the log of one origin's tail", "positive"),
    }

    paid: str = "paid"
    incurred: str = "incurred"

    def parameters_for(self, data: xr.Dataset) -> Mapping[str, Parameter]:
        """The default for the tail depends on whether there is a block of older origins."""
        if PairedValuations(data).tails(self.incurred).notnull().any():
            return self.parameters
        # With no reading to move it, the prior is the answer: centre it on the classical tail of 1.
        return {**self.parameters, "tail": replace(self.parameters["tail"], prior=tail_prior(1.0))}

    def prepare(self, data: xr.Dataset) -> xr.Dataset:
        """The logs of the link ratios, of each origin's incurred over paid, and of the tail's readings."""
        pairs, measures = PairedValuations(data), [self.paid, self.incurred]
        links = xr.ufuncs.log(xr.concat([link_ratios(pairs, name) for name in measures], "measure"))
        links = links.transpose("measure", "development", "valuation").values
        links = links.reshape(-1, data.sizes["valuation"])
        paid, incurred = xr.align(*(pairs.latest(name) for name in measures))
        if not paid.size:
            raise ModelError(f"No origin has both {self.paid} and {self.incurred} at the last valuation.")
        ahead = paid["age"].values[:, None] <= data["development"].values
        arrays = {
            "log_links": ("link", links[np.isfinite(links)]),
            "cell": ("link", np.nonzero(np.isfinite(links))[0]),
            "log_gaps": ("open_origin", np.log((incurred / paid).values)),
            "ahead": (("open_origin", "development"), ahead.astype(float)),
        }
        ages, origins = data["development"], paid["origin"].values
        inputs = xr.Dataset(arrays, {"measure": measures, "development": ages, "open_origin": origins})
        tails = pairs.tails(self.incurred).dropna("valuation").values
        if (tails <= 0).any():
            raise ModelError(f"The older origins of {self.incurred} fall by more than a whole origin.")
        return inputs.assign(log_tails=("reading", np.log(tails))) if len(tails) else inputs

    @staticmethod
    def build(graph: Graph) -> None:
        """The two curves, and a normal for each of the three kinds of observation."""
        import pymc as pm

        by_age = ("measure", "development")
        log_age = np.log(np.arange(1.0, graph.size("development") + 1))
        first_step, decay, noise = (graph.prior(name, "measure") for name in ("first_step", "decay", "noise"))
        falling = pm.math.exp(-graph.prior("noise_decay") * log_age)
        sd = pm.Deterministic("sd", noise[:, None] * falling, dims=by_age)
        curve = first_step[:, None] * pm.math.exp(-decay[:, None] * log_age)
        departure = graph.prior("misfit") * sd * pm.Normal("departure", dims=by_age)
        log_factor = pm.Deterministic("log_factor", curve + departure, dims=by_age)
        cell, links = graph["cell"], graph["log_links"]
        pm.Normal("log_link", log_factor.ravel()[cell], sd.ravel()[cell], observed=links, dims="link")

        def ahead(values: Tensor) -> Tensor:
            return (graph["ahead"] * values).sum(axis=1)

        priors = {name: graph.prior(name) for name in ("correlation", "case_noise")}
        _, variance = _moments(ahead(sd[0] ** 2), ahead(sd[1] ** 2), priors)
        gap = ahead(log_factor[0] - log_factor[1]) + pm.math.log(graph.prior("case_reserve"))
        pm.Normal("log_gap", gap, variance**0.5, observed=graph["log_gaps"], dims="open_origin")

        tail, tail_noise = graph.prior("tail"), graph.prior("tail_noise")
        if "log_tails" in graph:
            pm.Normal("log_tail", pm.math.log(tail), tail_noise, observed=graph["log_tails"], dims="reading")
