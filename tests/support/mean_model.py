"""A model whose posterior has a closed form."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import xarray as xr

import bayesres as br
from bayesres.inference import Model, Parameter


@dataclass(frozen=True, kw_only=True)
class Mean(Model):
    name: ClassVar = "mean"
    parameters: ClassVar = {"level": Parameter(br.Prior("normal", 0, 1), "The mean")}
    ragged: ClassVar = ("row",)

    def prepare(self, data):
        return data

    @staticmethod
    def build(graph):
        import pymc as pm

        pm.Normal("seen", graph.prior("level"), 1, observed=graph["y"], dims="row")


def rows(count, value=2.0):
    return xr.Dataset({"y": ("row", np.full(count, value))})
