"""Class pure premiums pooled towards their group: the counterpart of a credibility table."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np
import xarray as xr

from bayesres.core.errors import ModelError, listing
from bayesres.inference import Fit, Graph, Parameter
from bayesres.inference.priors import between
from bayesres.pricing import aggregate
from bayesres.pricing.model import PricingModel

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ClassFit(Fit):
    """The fit of `ClassModel`."""

    def pure_premium(self) -> xr.DataArray:
        """Draws of the expected losses for a unit of exposure, by `code` and `category`."""
        return self.posterior["relativity"] * _expected(self.data) / self.data["exposure"]

    def credibility(self) -> xr.DataArray:
        """Draws of the weight that a class's own losses get, by `code` and `category`."""
        between_classes = np.expm1(self.posterior["spread"] ** 2)
        within = (1 + between_classes) * self.posterior["noise"] ** 2 / self.inputs["volume"]
        return (between_classes / (between_classes + within)).transpose(..., "code", "category")

    def plot_pooling(self) -> Figure:
        """Each class's own experience and its posterior, against its size."""
        from bayesres.pricing.plots import plot_pooling

        return plot_pooling(self.data, self.pure_premium(), self.diagnostics.ok)


def _expected(classes: xr.Dataset) -> xr.DataArray:
    """The losses that the present pure premiums expect, scaled to each category's total."""
    expected = classes["present_pure_premium"] * classes["exposure"]
    return expected * classes["losses"].sum("code") / expected.sum("code")


@dataclass(frozen=True, kw_only=True)
class ClassModel(PricingModel[ClassFit]):
    """Each class departs from its present place in its group. Fit it to what `read_classes` returns.

    In each category of loss, relative to the losses that the present pure premiums expect:

        relativity[class] = exp(group_level[group] + spread * Normal(0, 1) - spread^2 / 2)
        ratio[class]      ~ gamma with that mean and a squared CV of noise^2 / volume[class]

    Small classes show the noise and large ones the spread, so the data set the credibility.

    Parameters
    ----------
    priors : mapping
        Priors by name, in place of the defaults that `prior_table()` lists.
    """

    name: ClassVar[str] = "class_pure_premium"
    fit_class: ClassVar[type[Fit]] = ClassFit
    parameters: ClassVar[Mapping[str, Parameter]] = {
        "group_level": Parameter(between(-0.5, 0.5), "Log of a group's losses over those expected"),
        "spread": Parameter(between(0.05, 0.5), "SD of the log error in a class's present rate", "positive"),
        "noise": Parameter(between(0.03, 1.0), "CV of the losses of a class of average size", "positive"),
    }

    def prepare(self, data: xr.Dataset) -> xr.Dataset:
        """Each class's losses relative to those expected, its volume and its group."""
        empty = data["category"][data["losses"].sum("code") <= 0]
        if empty.size:
            raise ModelError(f"There are no losses in the category {listing(empty.values)}.")
        expected = _expected(data).reset_coords(drop=True)
        groups, member = np.unique(data["group"].values.astype(str), return_inverse=True)
        ratio = data["losses"].reset_coords(drop=True) / expected
        inputs = {"ratio": ratio, "volume": expected / expected.mean("code"), "member": ("code", member)}
        return xr.Dataset(inputs, coords={"industry_group": groups}).transpose("code", "category", ...)

    @staticmethod
    def build(graph: Graph) -> None:
        """Lognormal relativities about each group's level, and the losses about those."""
        import pymc as pm

        cells = ("code", "category")
        level = graph.prior("group_level", ("industry_group", "category"))
        spread, noise = graph.prior("spread", "category"), graph.prior("noise", "category")
        own = spread * (pm.Normal("departure", dims=cells) - spread / 2)
        relativity = pm.Deterministic("relativity", pm.math.exp(level[graph["member"]] + own), dims=cells)
        aggregate.observe("relative_losses", relativity, noise**2 / graph["volume"], graph["ratio"], cells)
