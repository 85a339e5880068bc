"""A small model of paid development. Every test shares its one compile."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import pytest
import xarray as xr

import bayesres as br
from bayesres.inference import Parameter
from bayesres.reserving.inputs import cell_coords


@dataclass(frozen=True, kw_only=True)
class Decay(br.reserving.ReserveModel):
    """Each year's payments are a share of premium that falls geometrically, with normal noise."""

    name: ClassVar[str] = "decay"
    ragged: ClassVar[tuple[str, ...]] = ("paid_cell",)
    parameters: ClassVar[dict] = {
        "first_year": Parameter(br.between(0.1, 0.3), "The share of premium paid in the first year"),
        "decay": Parameter(br.between(0.5, 0.8), "Each year's payments over the last's", "share"),
        "noise": Parameter(br.between(0.01, 0.03), "The standard deviation of a share", "positive"),
    }
    measure: str = "paid"
    tail_years: int = 0
    # A `simulate` that is this many times too noisy makes the model wrong.
    excess_noise: float = 1.0

    def prepare(self, triangle):
        if self.measure not in triangle or not (triangle["premium"] > 0).all():
            raise br.ModelError(f"The decay model needs {self.measure} and a positive premium.")
        shares = (triangle.incremental(self.measure) / triangle["premium"]).values
        origin, age = np.nonzero(~np.isnan(shares))
        return xr.Dataset(
            {"share": ("paid_cell", shares[origin, age]), "year": ("paid_cell", 1.0 * age)},
            cell_coords("paid_cell", triangle, origin, triangle.ages[age]),
        )

    @staticmethod
    def build(graph):
        import pymc as pm

        mean = graph.prior("first_year") * graph.prior("decay") ** graph["year"]
        pm.Normal("paid_share", mean, graph.prior("noise"), observed=graph["share"], dims="paid_cell")

    def project(self, fit, posterior, ages, rng):
        triangle = fit.triangle
        year = xr.DataArray(np.arange(self.horizon(triangle) // 12), dims="year")
        premium = triangle["premium"] * (year >= triangle.latest_age(self.measure) // 12)
        mean = posterior["first_year"] * posterior["decay"] ** year * premium
        outcome = mean + posterior["noise"] * premium * mean.copy(data=rng.normal(size=mean.shape))
        paths = xr.Dataset({self.measure: outcome, f"{self.measure}_expected": mean})
        return triangle.latest(self.measure).fillna(0) + paths.cumsum("year").isel(year=ages // 12 - 1)

    def simulate(self, triangle, parameters, rng):
        mean = float(parameters["first_year"]) * float(parameters["decay"]) ** np.arange(len(triangle.ages))
        shares = rng.normal(mean, float(parameters["noise"]) * self.excess_noise, triangle["paid"].shape)
        paid = 0 * triangle["paid"] + shares.cumsum(axis=1) * triangle["premium"].values[:, None]
        return replace(triangle, data=triangle.data.assign(paid=paid))

    def horizon(self, triangle):
        return super().horizon(triangle) + 12 * self.tail_years


@pytest.fixture(scope="session")
def decay():
    return Decay


@pytest.fixture(scope="session")
def sampler():
    return br.inference.Sampler(draws=500, tune=200, cores=1)


@pytest.fixture(scope="session")
def square(book):
    """Makes a full square from the decay model itself, with 20% paid at first and a decay of 0.65."""
    blank = br.Triangle.from_cells(book())
    truth = xr.Dataset({"first_year": 0.2, "decay": 0.65, "noise": 0.015})

    def make(seed=0):
        made = Decay().simulate(blank, truth, np.random.default_rng(seed))
        return replace(
            made, data=made.data.assign(incurred=made["paid"] + 2000 * 12 / made.data["development"])
        )

    return make


@pytest.fixture(scope="session")
def triangle(square):
    return square().as_of(2024)


@pytest.fixture(scope="session")
def fit(triangle, sampler):
    return Decay().fit(triangle, sampler=sampler)
