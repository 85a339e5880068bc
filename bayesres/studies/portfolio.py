"""Fit a reserving model to every segment of a file, and resume where an earlier run stopped."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import xarray as xr

from bayesres.core.liability import Liability
from bayesres.core.triangle import Triangle
from bayesres.inference.batch import Failure, run_batch
from bayesres.inference.diagnostics import Diagnostics
from bayesres.inference.sampling import Sampler
from bayesres.reports.analysis import Estimate
from bayesres.reserving import ReserveFit, ReserveModel
from bayesres.reserving.changepoint.screen import change_notes
from bayesres.reserving.segments import Key, fit_or_resume, fit_path, segment_seed
from bayesres.studies.schema import Run


@dataclass(frozen=True)
class Segment:
    """What is kept of one fit. `ultimates` are draws of the totals over origins, by measure."""

    liability: Liability
    ultimates: xr.Dataset
    classical_ultimate: float | None
    results: dict[str, Estimate]
    diagnostics: Diagnostics

    @classmethod
    def of(cls, fit: ReserveFit) -> Segment:
        liability, basis = fit.liability(), fit.measures[0]
        liability = replace(liability, notes=(*change_notes(fit), *liability.notes))
        ultimates = xr.Dataset(
            {f"{name}_ultimate": fit.ultimate(name).sum("origin") for name in fit.measures}
        )
        classical = None
        if liability.classical is not None:
            classical = float(liability.classical.sum() + fit.triangle.latest(basis).sum())
        results = {
            "unpaid": Estimate.of_liability(liability),
            "ultimate": Estimate.of("Ultimate", ultimates[f"{basis}_ultimate"], classical),
        }
        return cls(liability, ultimates, classical, results, fit.diagnostics)


def fit_segments(
    models: Mapping[Key, ReserveModel], triangles: Mapping[Key, Triangle], run: Run, *, timed: bool
) -> dict[Key, Segment | Failure]:
    """Results in the order of `triangles`. Unless `timed`, a liability keeps only its total."""
    sampler = replace(run.sampler, progress=False)
    tasks = {
        key: (models[key], triangle, segment_seed(run.seed, key), sampler, fit_path(run.out, key), timed)
        for key, triangle in triangles.items()
    }
    done = dict(run_batch(_fit_segment, tasks, executor=run.executor))
    return {key: done[key] for key in triangles}


def _fit_segment(
    model: ReserveModel, triangle: Triangle, seed: int, sampler: Sampler, path: Path | None, timed: bool
) -> Segment:
    segment = Segment.of(fit_or_resume(model, triangle, seed, sampler, path))
    return replace(segment, liability=_in_total(segment.liability, timed))


def _in_total(liability: Liability, timed: bool) -> Liability:
    def collapse(draws: xr.DataArray) -> xr.DataArray:
        if not timed and "time" in draws.dims:
            draws = draws.sum("time").expand_dims(time=[0.0])
        return draws.sum("origin").expand_dims(origin=["All"])

    classical = None if liability.classical is None else collapse(liability.classical)
    return replace(
        liability,
        expected=collapse(liability.expected),
        outcome=collapse(liability.outcome),
        classical=classical,
    )
