"""Cut the data at a past valuation, fit, and score the predictions against what followed."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bayesres.core.display import Displayed, Part
from bayesres.core.errors import InputError, ModelError, listing, unknown
from bayesres.core.liability import flagged
from bayesres.core.text import date_text
from bayesres.core.triangle import AMOUNTS, Triangle
from bayesres.evaluation import holdout
from bayesres.evaluation.candidates import Models, hindsight, named
from bayesres.evaluation.scores import calibration, plot_percentiles
from bayesres.inference.batch import Failure, run_batch
from bayesres.inference.diagnostics import Diagnostics
from bayesres.inference.sampling import Sampler
from bayesres.reserving import ReserveModel, Runoff
from bayesres.reserving.runoff.pooling import pooled_models
from bayesres.reserving.segments import Key, fit_or_resume, fit_path, label, segment_seed

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TARGETS = {"total": "actual totals", "next_year": "the next year's totals", "origin": "actual origins"}

_FEWEST_TOTALS = 10
FEWEST_TO_POOL = 3

type Segments = dict[Key, Triangle | InputError]
type Triangles = Triangle | Mapping[Any, Triangle | InputError]


class _Scored(NamedTuple):
    rows: pd.DataFrame
    totals: xr.Dataset
    diagnostics: Diagnostics


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Backtest(Displayed):
    """How models' predictions at a past valuation compare with what followed.

    Attributes
    ----------
    valuation : date
        When the data were cut.
    segments : dict
        For each segment's key, its value in each column that tells segments apart.
    scores : pandas.DataFrame
        A row for each model, segment, measure and target: "total", "next_year", or an "origin". Its amounts
        are movements since the valuation.
    draws : dict
        By model and segment, draws of each measure's cumulative total at the ages that were scored.
    checks, refused : dict
        By model and segment, the diagnostics of each fit, and the reason for each that could not be made.
    notes : tuple of str
        What to bear in mind.
    seed : int
        The seed of the run.
    """

    valuation: date
    segments: dict[Key, dict[str, str]]
    scores: pd.DataFrame
    draws: dict[tuple[str, Key], xr.Dataset]
    checks: dict[tuple[str, Key], Diagnostics]
    refused: dict[tuple[str, Key], str]
    notes: tuple[str, ...]
    seed: int

    @property
    def converged(self) -> bool:
        """Whether every fit passed its diagnostics."""
        return all(check.ok for check in self.checks.values())

    @property
    def _usual_target(self) -> str:
        """Totals, unless there are too few of them to show calibration."""
        return "total" if self.scores["segment"].nunique() >= _FEWEST_TOTALS else "origin"

    def cases(self, target: str = "total") -> pd.DataFrame:
        """One target's scores, on the segments for which every model of a measure gave a result.

        Parameters
        ----------
        target : {"total", "next_year", "origin"}
            What was predicted: each segment's total, its total over the next year, or each origin.
        """
        if target not in TARGETS:
            raise unknown("target", target, TARGETS)
        rows = self.scores[self.scores["target"] == target]
        models = rows.groupby("measure")["model"].transform("nunique")
        return rows[rows.groupby(["measure", "segment"])["model"].transform("nunique") == models]

    def summary(self, target: str = "total", *, by: str | None = None) -> pd.DataFrame:
        """Calibration and mean CRPS, by measure and model.

        Parameters
        ----------
        target : {"total", "next_year", "origin"}
            What was predicted: each segment's total, its total over the next year, or each origin.
        by : str, optional
            A further grouping: a column of the segments, or "origin", which scores origins at any `target`.
        """
        rows = self.cases(target)
        groups = {"measure": "measure", "model": "model"}
        if by == "origin":
            rows = self.cases("origin").sort_values("origin", kind="stable")
            groups["origin"] = by
        elif by is not None:
            values = {label(key): parts[by] for key, parts in self.segments.items() if by in parts}
            if not values:
                raise unknown("grouping", by, ["origin", *next(iter(self.segments.values()))])
            rows = rows.assign(group=rows["segment"].map(values))
            groups["group"] = by
        found = {
            key: calibration(part["percentile"]) | part[["crps", "crps_share"]].mean().to_dict()
            for _, measure in rows.groupby("measure", sort=False)
            for key, part in measure.groupby(list(groups), sort=False)
        }
        index = pd.MultiIndex.from_tuples(list(found), names=list(groups.values()))
        columns = [*calibration([0.5]), "crps", "crps_share"]
        return flagged(pd.DataFrame(list(found.values()), index, columns), self.converged)

    def plot(self, target: str | None = None) -> Figure:
        """Plot the percentiles of the outcomes against the uniform.

        Parameters
        ----------
        target : {"total", "next_year", "origin"}, optional
            What was predicted: each segment's total, its total over the next year, or each origin.
            By default totals, or origins if there are fewer than ten segments.
        """
        target = target or self._usual_target
        cases = self.cases(target)
        if cases.empty:
            raise ModelError("No segment was scored by every model, so there is nothing to set side by side.")
        return plot_percentiles(f"Where {TARGETS[target]} fell in their ranges", cases, self.converged)

    def plot_origins(self, segment: str | None = None) -> Figure:
        """Plot each origin's predicted range about its outcome.

        Parameters
        ----------
        segment : str, optional
            A segment as `scores` names it. By default the first.
        """
        from bayesres.evaluation.plots import plot_errors

        names = self.scores["segment"].unique()
        segment = names[0] if segment is None else segment
        if segment not in names:
            raise unknown("segment", segment, names)
        rows = self.scores[(self.scores["segment"] == segment) & (self.scores["target"] == "origin")]
        title = f"Means and 90% ranges at {date_text(self.valuation)}, against what happened"
        title += f": {segment}" if segment else ""
        return plot_errors(title, rows, self.converged)

    def _parts(self) -> list[Part]:
        target = self._usual_target
        names = listing(label((name, *key)) for name, key in self.refused)
        refused = [f"Refused: {names}."] if self.refused else []
        heading = f"Back-test from {date_text(self.valuation)}, scored on each {target}."
        return [heading, self.summary(target), *self.notes, *refused]


def backtest(
    triangles: Triangles,
    models: Models = "runoff",
    *,
    valuation: date | str | int,
    known: Triangles | None = None,
    pool: bool = False,
    seed: int = 0,
    sampler: Sampler | None = None,
    executor: Executor | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
) -> Backtest:
    """Fit models to what was known at a past valuation, and score them against what followed.

    Each origin is scored at its latest age, up to the last age that was known at the valuation.

    Parameters
    ----------
    triangles : Triangle or mapping
        The data to date: one triangle, or one for each segment, as `read_triangles` gives.
    models : model, str, or a list or dict of them
        The reserving models. A bare name stands for that model with no tail, and a dict names each model.
    valuation : date, str or int
        The date or year at which to cut the data.
    known : Triangle or mapping, optional
        The data as they stood then. Give it if premium or cells have been restated since.
    pool : bool
        Learn each segment's runoff priors from the other segments, as they stood then.
    seed : int
        The same seed gives the same result.
    sampler : Sampler, optional
        The chains, draws and tuning of each fit.
    executor : concurrent.futures.Executor, optional
        Where to run the fits. By default they run on this machine.
    checkpoint : path, optional
        A folder in which each fit is saved as it finishes, and from which a rerun resumes.

    Returns
    -------
    Backtest
        The scores, with summaries and plots of their calibration.

    Examples
    --------
    >>> import bayesres as br
    >>> file = br.studies.list_studies()["industry-reserves"] / "paid.csv"
    >>> triangle = br.read_triangle(file, where={"line": "commercial_auto"})
    >>> tested = br.evaluation.backtest(triangle, "bootstrap", valuation=2003)
    >>> total = tested.cases("total").iloc[0]
    >>> print(tested.valuation, total["model"], total["measure"], total["q05"] < total["q95"])
    2003-12-31 bootstrap paid True
    """
    chosen, later = named(models), _by_key(triangles)
    earlier = later if known is None else _by_key(known)
    cuts = {key: _cut(earlier.get(key), whole, valuation) for key, whole in later.items()}
    usable = {key: cut for key, cut in cuts.items() if isinstance(cut, Triangle)}
    if not usable:
        reasons = (cut.reason for cut in cuts.values() if isinstance(cut, Failure))
        raise InputError(next(reasons, "No triangles."))
    if pool and (
        len(usable) < FEWEST_TO_POOL or not any(isinstance(model, Runoff) for model in chosen.values())
    ):
        raise InputError("Pooling needs the runoff model and at least three segments.")
    seeds = {key: segment_seed(seed, key) for key in usable}
    sampler = replace(sampler or Sampler(), progress=False)

    found: dict[tuple[str, Key], _Scored | Failure] = {}
    for name, model in chosen.items():
        each: Mapping[Key, ReserveModel] = dict.fromkeys(usable, model)
        if pool and isinstance(model, Runoff):
            each = pooled_models(model, usable, seeds, sampler, executor)
        tasks = {
            key: (each[key], cut, later[key], seeds[key], sampler, fit_path(checkpoint, (name, *key)))
            for key, cut in usable.items()
        }
        results = dict(run_batch(_score, tasks, executor=executor, description=f"Back-testing {name}"))
        found |= {(name, key): cut if isinstance(cut, Failure) else results[key] for key, cut in cuts.items()}

    done = {case: result for case, result in found.items() if isinstance(result, _Scored)}
    refused = {case: result.reason for case, result in found.items() if isinstance(result, Failure)}
    if not done:
        name, key = next((name, key) for name, key in refused if key in usable)
        raise ModelError(f"Nothing could be back-tested. {label((name, *key))}: {refused[name, key]}")
    rows = {(name, label(key)): result.rows for (name, key), result in done.items()}
    cut_at = max(cut.valuation for cut in usable.values())
    wholes = [whole for key, whole in later.items() if key in usable and isinstance(whole, Triangle)]
    notes = hindsight(chosen.values(), cut_at, max(whole.valuation for whole in wholes))
    if known is None and any("changes with age" in note for whole in wholes for note in whole.notes):
        notes.append("The models saw premium or exposure as restated after the valuation. Pass `known`.")
    if len({cut.valuation for cut in usable.values()}) > 1:
        notes.append(
            "Some segments have no cell at the valuation, and are cut at their last diagonal before."
        )
    if pool:
        notes.append("Each segment's runoff priors were learned from the others, as cut.")
    return Backtest(
        valuation=cut_at,
        segments={key: cut.segment for key, cut in usable.items()},
        scores=pd.concat(rows, names=["model", "segment", None]).droplevel(-1).reset_index(),
        draws={case: result.totals for case, result in done.items()},
        checks={case: result.diagnostics for case, result in done.items()},
        refused=refused,
        notes=tuple(notes),
        seed=seed,
    )


def as_it_stood(
    whole: Segments, valuation: str, read_as_of: Callable[[date], Segments], *, redated: bool
) -> Segments | None:
    """The data as they were at the cut, or None if none go back so far.

    They are read again, since a triangle keeps only its latest premium. `redated` says that reading moves
    every diagonal to the date that it is given.
    """
    triangles = {key: found for key, found in whole.items() if isinstance(found, Triangle)}
    dates = []
    for triangle in triangles.values():
        with suppress(InputError):
            dates.append(triangle.as_of(valuation).valuation)
    if not dates:
        return None
    known = read_as_of(max(dates))
    for key, cut in known.items():
        if redated and key in triangles and set(getattr(cut, "ages", ())) - set(triangles[key].ages):
            raise InputError("A back-test cannot move every diagonal later. Put the true ages in the file.")
    return known


def _by_key(triangles: Triangles) -> Segments:
    if isinstance(triangles, Triangle):
        return {(): triangles}
    if not isinstance(triangles, Mapping):
        raise InputError("Give a triangle or a mapping of them, from read_triangle or read_triangles.")
    return {tuple(map(str, key if isinstance(key, tuple) else [key])): x for key, x in triangles.items()}


def _cut(
    earlier: Triangle | InputError | None, whole: Triangle | InputError, valuation: date | str | int
) -> Triangle | Failure:
    """All that a model is given."""
    if not isinstance(whole, Triangle):
        return Failure(str(whole))
    if not isinstance(earlier, Triangle):
        return Failure(str(earlier or "It is not among the data that were known at the valuation."))
    try:
        cut = earlier.as_of(valuation)
    except InputError as error:
        return Failure(str(error))
    if whole.valuation <= cut.valuation:
        return Failure(
            f"The data end at {date_text(whole.valuation)}, so nothing follows. Choose an earlier valuation."
        )
    return cut


def _score(
    model: ReserveModel, known: Triangle, later: Triangle, seed: int, sampler: Sampler, path: Path | None
) -> _Scored:
    oldest = int(known.ages[-1])
    cells = {
        (measure, target): holdout.later_cells(known, later, measure, oldest=oldest, months=months)
        for measure in AMOUNTS
        for target, months in (("total", np.inf), ("next_year", 12))
        if measure in known and measure in later
    }
    if not any(found["scored"].any() for found in cells.values()):
        raise ModelError(f"No later cell is at an age up to {oldest} months, the last that was known.")
    fit = fit_or_resume(model, known, seed, sampler, path)
    predictions = holdout.predict(fit, cells)
    if not predictions:
        raise ModelError(f"There are no later cells of {listing(fit.measures)} to score against.")

    premium = later.data.get("premium", np.nan * later.starts).reindex(origin=known.origins).values
    tables, totals = [], xr.Dataset()
    for (measure, target), found in predictions.items():
        total = holdout.in_total(found)
        tables.append(holdout.score(total).assign(measure=measure, target=target, premium=np.nansum(premium)))
        if target == "total":
            totals[f"{measure}_ultimate"] = total["draws"].squeeze("origin")
            labels = {"origin": known.origins, "age": found["age"].values, "premium": premium}
            each = holdout.score(found).assign(measure=measure, target="origin", **labels)
            tables.append(each[found["scored"].values])
    rows = pd.concat(tables).set_index(["measure", "target", "origin", "age"]).reset_index()
    premiums = rows.pop("premium")
    rows["crps_share"] = rows["crps"] / premiums.where(premiums > 0)
    return _Scored(rows, totals, fit.diagnostics)
