"""Sampling after a pilot run, on a strongly correlated posterior with a closed form."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pytest
import xarray as xr

import bayesres as br
from bayesres.inference import Model, Parameter, Sampler
from bayesres.inference.backend.whitening import Whitening

YEARS = np.arange(100.0, 110.0)
DATA = xr.Dataset({"x": ("row", YEARS), "y": ("row", 0.02 * YEARS)})


@dataclass(frozen=True, kw_only=True)
class Line(Model):
    name: ClassVar = "line"
    parameters: ClassVar = {
        "intercept": Parameter(br.Prior("normal", 0, 10), "The level in year 0"),
        "growth": Parameter(br.Prior("lognormal", 0, 1), "The yearly factor", "positive"),
    }
    correlated: ClassVar = True

    def prepare(self, data):
        return data

    @staticmethod
    def build(graph):
        import pymc as pm

        mean = graph.prior("intercept") + pm.math.log(graph.prior("growth")) * graph["x"]
        pm.Normal("seen", pm.Deterministic("trend", mean, dims="row"), 0.1, observed=graph["y"], dims="row")


def test_the_posterior_is_the_closed_form_and_takes_few_steps():
    fit = Line().fit(DATA)
    design = np.column_stack([np.ones(10), YEARS])
    covariance = np.linalg.inv(design.T @ design / 0.1**2 + np.diag([0.01, 1]))
    mean, sd = covariance @ design.T @ DATA["y"].values / 0.1**2, np.sqrt(np.diag(covariance))
    draws = np.stack([fit.posterior["intercept"], np.log(fit.posterior["growth"])]).reshape(2, -1)
    assert (draws.mean(axis=1) - mean) / sd == pytest.approx([0, 0], abs=0.07)
    assert draws.std(axis=1) == pytest.approx(sd, rel=0.06)
    assert set(fit.posterior) == {"intercept", "growth", "trend"}
    assert fit.posterior["trend"].dims == ("chain", "draw", "row")
    assert fit.diagnostics.ok
    assert fit.sample_stats["n_steps"].mean() < 8


def test_a_seed_fixes_the_draws_on_any_number_of_cores():
    first, again = (Line().fit(DATA, sampler=Sampler(cores=cores)).posterior for cores in (1, 2))
    assert first.equals(again)


def test_a_pilot_that_never_moved_teaches_nothing():
    start = Whitening.none(2)
    assert start.improved(np.zeros((9, 2)), np.ones((9, 2))) is start
