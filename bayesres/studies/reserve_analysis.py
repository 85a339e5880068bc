"""The analysis of one triangle, or of every segment in a file."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cache, partial
from pathlib import Path

import pandas as pd
import xarray as xr

from bayesres.core.errors import InputError, ModelError, listing
from bayesres.core.liability import Liability
from bayesres.core.text import date_text, in_words
from bayesres.core.triangle import Triangle
from bayesres.evaluation.checks.next_year import check_follows
from bayesres.inference.batch import Failure
from bayesres.inference.storage import load_fit
from bayesres.reports.analysis import Analysis, Chart, Estimate
from bayesres.reports.contents import settings_of
from bayesres.reports.exhibits import reserve as exhibits
from bayesres.reports.exhibits.changepoint import with_changes
from bayesres.reports.exhibits.checks import check_fit
from bayesres.reports.exhibits.opinion import OpinionSection, with_opinion
from bayesres.reports.exhibits.previous import with_previous
from bayesres.reports.exhibits.wang import MarginSection, margin_findings
from bayesres.reserving import ReserveModel
from bayesres.reserving.runoff.pooling import pooled_models
from bayesres.reserving.segments import Key, label, segment_seed
from bayesres.studies.portfolio import Segment, fit_segments
from bayesres.studies.schema import Run

_INDEPENDENT = (
    "Segments are added as if independent, so the range of the total is too narrow if they move together."
)
_MOST_NOTES = 12


@dataclass(frozen=True)
class Request:
    """What is asked of the data."""

    model: ReserveModel
    pool: bool = False
    margin: MarginSection = field(default_factory=MarginSection)
    opinion: OpinionSection = field(default_factory=OpinionSection)
    previous: Path | None = None


def analyse_reserves(segments: Mapping[Key, Triangle | InputError], request: Request, run: Run) -> Analysis:
    """`segments` is keyed by the values of the `by` columns, or by `()` for a lone triangle."""
    triangles = {key: found for key, found in segments.items() if isinstance(found, Triangle)}
    if request.pool and len(triangles) < 3:
        raise InputError("Pooling needs at least three segments. Name the columns that tell them apart.")
    if request.previous and () not in triangles:
        raise InputError(
            "A previous fit is of one triangle. Pick its segment with `where`, in place of `by`."
        )
    analysis = (
        _one(triangles[()], request, run) if () in triangles else _batch(segments, triangles, request, run)
    )
    analysis = margin_findings(request.margin, analysis.liabilities).added_to(analysis)
    return with_opinion(analysis, request.opinion, discount=request.margin.curve())


def _batch(
    segments: Mapping[Key, Triangle | InputError],
    triangles: Mapping[Key, Triangle],
    request: Request,
    run: Run,
) -> Analysis:
    unread = {key: Failure(str(found)) for key, found in segments.items() if key not in triangles}
    models: Mapping[Key, ReserveModel] = dict.fromkeys(triangles, request.model)
    if request.pool:
        seeds = {key: segment_seed(run.seed, key) for key in triangles}
        models = pooled_models(request.model, triangles, seeds, run.sampler, run.executor)
    fitted = fit_segments(models, triangles, run, timed=request.margin != MarginSection())
    by = list(next(iter(triangles.values())).segment)[: len(next(iter(triangles)))]
    return _many({key: unread.get(key) or fitted[key] for key in segments}, by, request, run)


def _one(triangle: Triangle, request: Request, run: Run) -> Analysis:
    if previous := request.previous and load_fit(request.previous):
        check_follows(previous, triangle)
    fit = request.model.fit(triangle, seed=run.seed, sampler=run.sampler)
    segment = Segment.of(fit)
    liability = segment.liability
    analysis = Analysis(
        title=_title(triangle.valuation, request.model),
        answer=exhibits.answer(liability),
        results=segment.results,
        exhibits=[*exhibits.of_liability(liability), *exhibits.of_triangle(fit)],
        charts=[
            Chart(liability.plot, exhibits.RANGES),
            Chart(fit.plot_development, "Each origin's history, with the 50% and 90% ranges of its future."),
        ],
        notes=liability.notes,
        fits={request.model.name: fit},
        liabilities={"unpaid": liability},
        draws=_draws({(): segment}, []),
        fit_checks=cache(partial(check_fit, fit)),
        seed=run.seed,
    )
    analysis = with_changes(analysis, fit)
    return with_previous(analysis, previous, fit) if previous else analysis


def _many(outcomes: Mapping[Key, Segment | Failure], by: list[str], request: Request, run: Run) -> Analysis:
    done = {key: found for key, found in outcomes.items() if isinstance(found, Segment)}
    refused = {label(key): found.reason for key, found in outcomes.items() if isinstance(found, Failure)}
    if not done:
        name, reason = next(iter(refused.items()))
        raise ModelError(f"No segment could be fitted. {name}: {reason}")

    parts = [segment.liability for segment in done.values()]
    valuation, notes = max(part.valuation for part in parts), _shared_notes(done)
    if any(part.valuation != valuation for part in parts):
        notes.append("Segments have different valuation dates, and each is counted as it stood at its own.")
    if refused:
        notes.append(f"The total leaves out {len(refused)} of {len(outcomes)} segments, which were refused.")
    if request.pool:
        notes.append("Each segment's priors were learned from the other segments.")
    total = Liability.sum(
        (replace(part, valuation=valuation, notes=()) for part in parts),
        name=" and ".join(dict.fromkeys(part.name for part in parts)),
        dependence=_INDEPENDENT,
    )
    ultimate = xr.concat([next(iter(s.ultimates.values())) for s in done.values()], "segment").sum("segment")
    classical = pd.Series([segment.classical_ultimate for segment in done.values()], dtype=float)
    return Analysis(
        title=f"{_title(valuation, request.model)}, by {in_words(', '.join(by), capital=False)}",
        answer=exhibits.answer(total),
        results={
            "unpaid": Estimate.of_liability(total),
            "ultimate": Estimate.of("Ultimate", ultimate, classical.sum(skipna=False)),
        },
        exhibits=[exhibits.by_segment(done), exhibits.percentiles(total)],
        charts=[Chart(total.plot, exhibits.RANGES)],
        notes=[*notes, *[_INDEPENDENT] * (len(done) > 1)],
        checks={label(key): segment.diagnostics for key, segment in done.items()},
        refused=refused,
        liabilities={"unpaid": total},
        extra={"segments": [_segment_json(dict(zip(by, key, strict=True)), s) for key, s in done.items()]},
        draws=_draws(done, by),
        seed=run.seed,
        settings={"each_segment": settings_of(request.model, run.sampler)},
    )


def _title(valuation: date, model: ReserveModel) -> str:
    return f"Reserves at {date_text(valuation)}: the {in_words(model.name, capital=False)} model"


def _segment_json(key: dict[str, str], segment: Segment) -> dict[str, object]:
    return {
        "segment": key,
        "results": {name: estimate.figures for name, estimate in segment.results.items()},
        "diagnostics": segment.diagnostics.to_dict(),
        "notes": list(segment.liability.notes),
    }


def _shared_notes(done: Mapping[Key, Segment]) -> list[str]:
    """Each note once, with the segments that it concerns unless that is all of them."""
    counts = Counter(note for segment in done.values() for note in segment.liability.notes)
    notes = []
    for note, count in counts.most_common(_MOST_NOTES):
        names = listing((label(key) for key, segment in done.items() if note in segment.liability.notes), 3)
        notes.append(note if count == len(done) else f"{names}: {note}")
    if len(counts) > _MOST_NOTES:
        notes.append(f"The JSON has {len(counts) - _MOST_NOTES} more notes, under each segment.")
    return notes


def _draws(done: Mapping[Key, Segment], by: list[str]) -> list[tuple[dict[str, str], xr.Dataset]]:
    return [(dict(zip(by, key, strict=True)), segment.ultimates) for key, segment in done.items()]
