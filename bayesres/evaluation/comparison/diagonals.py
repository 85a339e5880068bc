"""Hold out each of a triangle's latest diagonals in turn, and predict it from the cells before it."""

import os
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from numbers import Integral
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from bayesres.core.calendar import month_end, months_through
from bayesres.core.draws import derive_seed
from bayesres.core.errors import InputError, ModelError
from bayesres.core.text import date_text, in_words
from bayesres.core.triangle import Triangle
from bayesres.evaluation import holdout
from bayesres.evaluation.scores import calibration
from bayesres.inference.batch import Failure, run_batch
from bayesres.inference.diagnostics import Diagnostics
from bayesres.inference.sampling import Sampler
from bayesres.reserving import ReserveFit, ReserveModel
from bayesres.reserving.model import make_model
from bayesres.reserving.segments import fit_or_resume, fit_path

type HeldOut = Mapping[str, Mapping[str, xr.Dataset]]

_FEWEST_DIAGONALS = 3
_LEAST_MONTHS_FOR_YEARLY_CUTS = 36
_LABELS = ("valuation", "origin", "age")
_CELL_COLUMNS = ["measure", "model", *_LABELS, "actual", "mean", "q05", "q95", "percentile", "crps"]


def cuts(triangle: Triangle, count: int) -> list[Triangle]:
    """The triangle a year earlier, two years earlier, and so on, while three diagonals remain.

    One with less than three years of history steps back by single diagonals.
    """
    if not isinstance(count, Integral) or count < 0:
        raise InputError(f"The number of diagonals to hold out must be a whole number, not {count!r}.")
    dates = np.unique(triangle.elapsed.values[triangle.observed.values])
    step = 12 if np.ptp(dates) >= _LEAST_MONTHS_FOR_YEARLY_CUTS else 1
    found = [triangle]
    while len(found) <= count:
        before = dates[dates <= min(months_through(found[-1].valuation), dates[-1]) - step]
        if len(before) < _FEWEST_DIAGONALS:
            break
        found.append(triangle.as_of(month_end(before[-1])))
    return found[1:]


def check(model: ReserveModel, triangle: Triangle, earlier: Sequence[Triangle]) -> None:
    """Refuse, before any sampling, a model that cannot use the triangle or one of its cuts."""
    model.prepare(triangle)
    for known in earlier:
        try:
            model.prepare(known)
        except (InputError, ModelError) as error:
            raise _cannot(known, str(error)) from error


def usual_models(
    triangle: Triangle, count: int, tail: object = "none"
) -> tuple[list[ReserveModel], list[str]]:
    """The standard models that suit these data, `count` cuts and this tail, and a note on each other."""
    models, notes = [], []
    earlier = cuts(triangle, count)
    meyers = "csr" if "paid" in triangle else "cay"
    for name in ("runoff", "chain_ladder", "growth_curve", meyers, "bootstrap"):
        try:
            model = make_model(name, tail=tail)
            check(model, triangle, earlier)
            models.append(model)
        except (InputError, ModelError) as error:
            notes.append(f"{in_words(name)} was passed over. {error}")
    if not models:
        raise ModelError(f"No standard model can use these data. {notes[0]}")
    return models, notes


def predict(
    name: str,
    fit: ReserveFit,
    earlier: Sequence[Triangle],
    executor: Executor | None,
    out: str | os.PathLike[str] | None,
) -> tuple[dict[str, xr.Dataset], dict[str, Diagnostics]]:
    """For each of a fit's measures, the held-out cells with their draws; and each refit's verdict."""
    sampler, tasks = replace(fit.sampler, progress=False), {}
    for known, later in zip(earlier, [fit.triangle, *earlier], strict=False):
        seed = derive_seed(fit.seed, known.valuation)
        path = fit_path(out, (name, f"{known.valuation:%Y%m}"))
        tasks[known.valuation] = fit.model, known, later, fit.measures, seed, sampler, path
    results = dict(run_batch(_next_cells, tasks, executor=executor, description=f"Holding out for {name}"))
    parts: dict[str, list[xr.Dataset]] = {}
    checks = {}
    for known in reversed(earlier):
        result = results[known.valuation]
        if isinstance(result, Failure):
            raise _cannot(known, result.reason)
        cells, verdict = result
        checks[f"{in_words(name)} at {date_text(known.valuation)}"] = verdict
        for measure, found in cells.items():
            parts.setdefault(measure, []).append(found)
    if earlier and fit.measures[0] not in parts:
        raise ModelError(f"The latest diagonals have no cell of {fit.measures[0]} that could be predicted.")
    return {measure: xr.concat(found, "cell") for measure, found in parts.items()}, checks


def cell_scores(held_out: HeldOut) -> pd.DataFrame:
    """A row for each measure, model and held-out cell."""
    tables = [
        holdout.score(cells).assign(measure=measure, model=name, **{x: cells[x].values for x in _LABELS})
        for measure, models in held_out.items()
        for name, cells in models.items()
    ]
    return pd.concat(tables or [pd.DataFrame()], ignore_index=True).reindex(columns=_CELL_COLUMNS)


def ranking(held_out: HeldOut) -> pd.DataFrame:
    """Each model's scores summed over the held-out cells, with the best of each measure first."""
    rows = {}
    for measure, scored in cell_scores(held_out).groupby("measure", sort=False):
        each = scored.pivot(index=["valuation", "origin"], columns="model", values="crps")
        order = each.sum().sort_values(kind="stable").index
        for name in order:
            excess = each[name] - each[order[0]]
            own = scored[scored["model"] == name]
            rows[measure, name] = {
                "cells": len(own),
                "actual": own["actual"].sum(),
                "mean": own["mean"].sum(),
                "cover90": calibration(own["percentile"])["cover90"],
                "crps": own["crps"].sum(),
                "difference": excess.sum(),
                "difference_se": excess.std() * len(excess) ** 0.5,
            }
    columns = ["cells", "actual", "mean", "cover90", "crps", "difference", "difference_se"]
    index = pd.MultiIndex.from_tuples(list(rows), names=["measure", "model"])
    return pd.DataFrame(list(rows.values()), index, columns)


def _cannot(known: Triangle, reason: str) -> ModelError:
    return ModelError(
        f"It cannot be fitted to the data up to {date_text(known.valuation)}, to be scored after. {reason}"
    )


def _next_cells(
    model: ReserveModel,
    known: Triangle,
    later: Triangle,
    measures: Sequence[str],
    seed: int,
    sampler: Sampler,
    path: Path | None,
) -> tuple[dict[str, xr.Dataset], Diagnostics]:
    fit = fit_or_resume(model, known, seed, sampler, path)
    # A cell past the last known age would score the tail, which not every model has.
    targets = {
        measure: holdout.later_cells(known, later, measure, oldest=int(known.ages[-1]))
        for measure in measures
        if measure in known and measure in later
    }
    found = {}
    for measure, cells in holdout.predict(fit, targets).items():
        cells = cells.isel(origin=cells["scored"].values).swap_dims(origin="cell")
        found[measure] = cells.assign(valuation=("cell", [str(later.valuation)] * cells.sizes["cell"]))
    return found, fit.diagnostics
