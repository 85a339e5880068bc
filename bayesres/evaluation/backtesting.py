"""Cut the data at a past valuation, fit, and score the predictions against what followed."""

from __future__ import annotations

import os
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bayesres.core.display import Displayed
from bayesres.core.errors import InputError, ModelError, listing, unknown
from bayesres.core.liability import flagged
from bayesres.core.text import date_text
from bayesres.core.triangle import AMOUNTS, Triangle
from bayesres.evaluation import holdout
from bayesres.evaluation.candidates import Models, hindsight, named
from bayesres.evaluation.scores import calibration
from bayesres.inference.batch import Failure, run_batch
from bayesres.inference.diagnostics import Diagnostics
from bayesres.inference.sampling import Sampler
from bayesres.reserving import ReserveModel, Runoff
from bayesres.reserving.runoff.pooling import pooled_models
from bayesres.reserving.segments import Key, fit_or_resume, fit_path, label, segment_seed

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TARGETS = {"total": "actual totals", "next_year": "the next year's totals", "origin": "actual origins"}

type Triangles = Triangle | Mapping[Any, Triangle | InputError]


class _Scored(NamedTuple):
    rows: pd.DataFrame
    totals: xr.Dataset
    diagnostics: Diagnostics


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Backtest(Displayed):
    """`scores` has a row for each model, segment, measure and target: "total", "next_year", or an "origin".

    Its amounts are movements since the valuation. `draws`, `checks` and `refused` are keyed by model and
    segment, and `draws` holds each measure's cumulative total at the ages that were scored.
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
        return all(check.ok for check in self.checks.values())

    @property
    def _usual_target(self) -> str:
        """Totals, unless there are too few of them to show calibration."""
        return "total" if self.scores["segment"].nunique() >= 10 else "origin"

    def cases(self, target: str = "total") -> pd.DataFrame:
        """One target's scores, on the segments for which every model of a measure gave a result."""
        if target not in TARGETS:
            raise unknown("target", target, TARGETS)
        rows = self.scores[self.scores["target"] == target]
        models = rows.groupby("measure")["model"].transform("nunique")
        return rows[rows.groupby(["measure", "segment"])["model"].transform("nunique") == models]

    def summary(self, target: str = "total", *, by: str | None = None) -> pd.DataFrame:
        """Calibration and mean CRPS by measure and model, and `by` "origin" or a column of the segments."""
        rows, groups = self.cases(target), ["measure", "model"]
        if by == "origin":
            rows = self.cases("origin").sort_values("origin", kind="stable")
        elif by is not None:
            values = {label(key): parts[by] for key, parts in self.segments.items() if by in parts}
            if not values:
                raise unknown("grouping", by, ["origin", *next(iter(self.segments.values()))])
            rows = rows.assign(group=rows["segment"].map(values))
        keys = groups + ([] if by is None else ["origin" if by == "origin" else "group"])
        found = {
            key: calibration(part["percentile"]) | part[["crps", "crps_share"]].mean().to_dict()
            for _, measure in rows.groupby("measure", sort=False)
            for key, part in measure.groupby(keys, sort=False)
        }
        index = pd.MultiIndex.from_tuples(list(found), names=[*groups, by][: len(keys)])
        columns = [*calibration([0.5]), "crps", "crps_share"]
        return flagged(pd.DataFrame(list(found.values()), index, columns), self.converged)

    def plot(self, target: str | None = None) -> Figure:
        """Percentiles of a target's outcomes against the uniform. By default totals, or origins if few."""
        from bayesres.evaluation.plots import plot_percentiles

        target = target or self._usual_target
        if (cases := self.cases(target)).empty:
            raise ModelError("No segment was scored by every model, so there is nothing to set side by side.")
        return plot_percentiles(f"Where {TARGETS[target]} fell in their ranges", cases, self.converged)

    def plot_origins(self, segment: str | None = None) -> Figure:
        """Each origin's predicted range about its outcome, for a segment of `scores`, or the first."""
        from bayesres.evaluation.plots import plot_surprises

        names = self.scores["segment"].unique()
        if (segment := names[0] if segment is None else segment) not in names:
            raise unknown("segment", segment, names)
        rows = self.scores[(self.scores["segment"] == segment) & (self.scores["target"] == "origin")]
        title = f"Means and 90% ranges at {date_text(self.valuation)}, against what happened"
        title += f": {segment}" if segment else ""
        return plot_surprises(title, rows, self.converged)

    def _parts(self) -> list[str | pd.DataFrame]:
        target = self._usual_target
        refused = [f"Refused: {listing(label((name, *key)) for name, key in self.refused)}."]
        heading = f"Back-test from {date_text(self.valuation)}, scored on each {target}."
        return [heading, self.summary(target), *self.notes, *refused * bool(self.refused)]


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
    """Score models on one triangle or a mapping of them, from what was known at `valuation`.

    Each origin is scored at its latest age, up to the last age that was known at the valuation.

    known: the data as they stood then. Give it if premium or cells have been restated since.
    pool: let each segment's runoff priors be learned from the other segments, as they stood then.
    checkpoint: a folder in which each fit is saved as it finishes, and from which a rerun resumes.
    """
    chosen, later = named(models), _by_key(triangles)
    earlier = later if known is None else _by_key(known)
    cuts = {key: _cut(earlier.get(key), whole, valuation) for key, whole in later.items()}
    usable = {key: cut for key, cut in cuts.items() if isinstance(cut, Triangle)}
    if not usable:
        raise InputError(
            next((cut.reason for cut in cuts.values() if isinstance(cut, Failure)), "No triangles.")
        )
    if pool and (len(usable) < 3 or not any(isinstance(model, Runoff) for model in chosen.values())):
        raise InputError("Pooling needs the runoff model and at least three segments.")
    seeds, sampler = (
        {key: segment_seed(seed, key) for key in usable},
        replace(sampler or Sampler(), progress=False),
    )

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
        (name, key), reason = next(case for case in refused.items() if case[0][1] in usable)
        raise ModelError(f"Nothing could be back-tested. {label((name, *key))}: {reason}")
    rows = {(name, label(key)): result.rows for (name, key), result in done.items()}
    first = max(cut.valuation for cut in usable.values())
    wholes = [whole for key in usable if isinstance(whole := later[key], Triangle)]
    notes = hindsight(chosen.values(), first, max(whole.valuation for whole in wholes))
    if known is None and any("changes with age" in note for whole in wholes for note in whole.notes):
        notes.append("The models saw premium or exposure as restated after the valuation. Pass `known`.")
    if len({cut.valuation for cut in usable.values()}) > 1:
        notes.append(
            "Some segments have no cell at the valuation, and are cut at their last diagonal before."
        )
    return Backtest(
        valuation=first,
        segments={key: cut.segment for key, cut in usable.items()},
        scores=pd.concat(rows, names=["model", "segment", None]).droplevel(-1).reset_index(),
        draws={case: result.totals for case, result in done.items()},
        checks={case: result.diagnostics for case, result in done.items()},
        refused=refused,
        notes=(*notes, *["Each segment's runoff priors were learned from the others, as cut."] * pool),
        seed=seed,
    )


def _by_key(triangles: Triangles) -> dict[Key, Triangle | InputError]:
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
    if not (predictions := holdout.predict(fit, cells)):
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
    return _Scored(
        rows.assign(crps_share=rows["crps"] / premiums.where(premiums > 0)), totals, fit.diagnostics
    )
