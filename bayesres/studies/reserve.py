"""The reserve study, which `bayesres reserve` also runs."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import Annotated, Any

import xarray as xr
from pydantic import Field, PlainValidator

from bayesres.core.detail import Detail
from bayesres.core.errors import InputError
from bayesres.core.liability import Liability
from bayesres.core.triangle import Triangle
from bayesres.evaluation.backtesting import FEWEST_TO_POOL, Segments
from bayesres.evaluation.checks.next_year import check_follows
from bayesres.inference.batch import Failure, run_batch
from bayesres.inference.priors import Prior
from bayesres.inference.sampling import Sampler
from bayesres.inference.storage import load_fit
from bayesres.reports import Analysis
from bayesres.reports.exhibits.builders import settings_of
from bayesres.reports.exhibits.discounting import with_margins
from bayesres.reports.exhibits.opinion import with_opinion
from bayesres.reports.exhibits.previous import with_previous
from bayesres.reports.exhibits.reading import with_reading
from bayesres.reports.exhibits.reserve import Segment, analyse_fit
from bayesres.reports.exhibits.segments import analyse_segments
from bayesres.reserving import ReserveModel
from bayesres.reserving.model import make_model
from bayesres.reserving.runoff.pooling import pooled_models
from bayesres.reserving.segments import Key, fit_or_resume, fit_path, segment_seed
from bayesres.studies.schema import FilePath, Judgment, Run, Study, read_prior
from bayesres.studies.sections import MarginSection, OpinionSection
from bayesres.studies.triangles import TriangleFile


def _tail(value: Any) -> str | Prior:
    return value if value in ("curve", "none") else read_prior(value)


class ReserveStudy(Study):
    """A triangle or a file of segments, a model, and the judgments that it takes."""

    triangle: TriangleFile
    model: str = "runoff"
    tail: Annotated[str | Prior, PlainValidator(_tail)] | None = None
    line: str | None = None
    pool: bool = False
    priors: dict[str, Judgment] = Field(default_factory=dict)
    factors: dict[int, Judgment] | None = None
    exclude_cells: list[tuple[str | int, int]] | None = None
    exclude_diagonals: list[int | date] | None = None
    change_year: int | None = None
    previous: FilePath | None = None
    margin: MarginSection = MarginSection()
    opinion: OpinionSection = OpinionSection()

    def run(self, run: Run) -> Analysis:
        """Fit the model to the triangle, or to each segment."""
        options = ("tail", "line", "priors", "factors", "exclude_cells", "exclude_diagonals", "change_year")
        model = make_model(self.model, **{name: getattr(self, name) for name in options})
        request = Request(model, self.pool, self.margin, self.opinion, self.previous)
        return analyse_reserves(self.triangle.segments(), request, run)


@dataclass(frozen=True)
class Request:
    """What is asked of the data."""

    model: ReserveModel
    pool: bool = False
    margin: MarginSection = field(default_factory=MarginSection)
    opinion: OpinionSection = field(default_factory=OpinionSection)
    previous: Path | None = None


def analyse_reserves(segments: Segments, request: Request, run: Run) -> Analysis:
    """`segments` is keyed by the values of the `by` columns, or by `()` for a lone triangle."""
    triangles = {key: found for key, found in segments.items() if isinstance(found, Triangle)}
    if request.pool and len(triangles) < FEWEST_TO_POOL:
        raise InputError("Pooling needs at least three segments. Name the columns that tell them apart.")
    if request.previous and () not in triangles:
        raise InputError(
            "A previous fit is of one triangle. Pick its segment with `where`, in place of `by`."
        )
    if () in triangles:
        analysis = _one(triangles[()], request, run)
    else:
        analysis = _many(segments, triangles, request, run)
    analysis = with_reading(analysis, triangles.values())
    curve = request.margin.curve()
    analysis = with_margins(analysis, curve, request.margin.price_of_risk, request.margin.confidence_level)
    return with_opinion(analysis, request.opinion.carried, request.opinion.materiality, curve)


def _one(triangle: Triangle, request: Request, run: Run) -> Analysis:
    previous = load_fit(request.previous) if request.previous else None
    if previous is not None:
        check_follows(previous, triangle)
    fit = request.model.fit(triangle, seed=run.seed, sampler=run.sampler)
    analysis = analyse_fit(fit)
    return analysis if previous is None else with_previous(analysis, previous, fit)


def _many(segments: Segments, triangles: Mapping[Key, Triangle], request: Request, run: Run) -> Analysis:
    models: Mapping[Key, ReserveModel] = dict.fromkeys(triangles, request.model)
    if request.pool:
        seeds = {key: segment_seed(run.seed, key) for key in triangles}
        models = pooled_models(request.model, triangles, seeds, run.sampler, run.executor)
    fitted = fit_segments(models, triangles, run, timed=request.margin != MarginSection())
    outcomes = {key: fitted[key] if key in fitted else Failure(str(found)) for key, found in segments.items()}
    key, triangle = next(iter(triangles.items()))
    analysis = analyse_segments(outcomes, list(triangle.segment)[: len(key)], request.model, request.pool)
    return replace(
        analysis, seed=run.seed, settings={"each_segment": settings_of(request.model, run.sampler)}
    )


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

    # Only a margin uses the news from incurred losses, and it would add half to the memory.
    return (liability if timed else replace(liability, _detail=Detail()))._mapped(collapse)
