"""The `compare` and `backtest` commands."""

import io
from contextlib import redirect_stderr, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

import typer

from bayesres.cli.reading import Reading
from bayesres.cli.reserve import Draws, File, Judgments, Line, Pool, option, pairs
from bayesres.cli.running import Running
from bayesres.core.errors import InputError, warn

if TYPE_CHECKING:
    from bayesres.core.triangle import Triangle
    from bayesres.evaluation.comparison.comparison import Weights
    from bayesres.reserving import ReserveModel

    type Segments = dict[tuple[str, ...], Triangle | InputError]


def compare(
    file: File,
    *,
    model: Annotated[
        list[str] | None,
        option("--model", "NAME", "Repeatable. Default: the standard models that the data allow."),
    ] = None,
    holdout: Annotated[int, typer.Option(metavar="N", min=0, help="How many latest years to hold out.")] = 3,
    weight: Annotated[
        list[str] | None, option("--weight", "NAME=WEIGHT", "Blend by your own weights. Repeatable.")
    ] = None,
    loo: Annotated[
        bool, typer.Option("--loo", help="Stack by PSIS-LOO, or refuse if it is not valid.")
    ] = False,
    tail: Annotated[
        str, option("--tail", "none|FACTOR|curve", "Every model's tail. Default: none.")
    ] = "none",
    line: Line = None,
    draws: Draws = 4000,
    running: Running,
    reading: Reading,
) -> None:
    """Score several models on one triangle, and blend them."""
    from bayesres.evaluation import compare
    from bayesres.evaluation.candidates import usual_models
    from bayesres.studies import to_analysis

    if reading.by:
        raise InputError("compare takes one triangle: pick it with --where. For many, use backtest --by.")
    weights = _weights(weight, loo)
    judgments, passed_over = Judgments(tail=tail), list[str]()
    with running.start([file], draws=draws) as run:
        triangle = cast("Triangle", reading.segments(file)[()])
        if not (names := model or ([] if isinstance(weights, str) else list(weights))):
            usual, passed_over = usual_models(triangle, holdout, judgments.stated_tail())
            names = [each.name for each in usual]
        found = compare(
            triangle,
            _models(names, judgments, line),
            holdout=holdout,
            weights=weights,
            seed=run.seed,
            sampler=run.sampler,
            executor=run.executor,
            checkpoint=run.out,
        )
    running.finish(to_analysis(replace(found, notes=(*found.notes, *passed_over))), file)


def backtest(
    file: File,
    *,
    valuation: Annotated[str, option("--valuation", "YEAR", "The year or date at which to cut the data.")],
    model: Annotated[list[str] | None, option("--model", "NAME", "Repeatable. Default: runoff.")] = None,
    line: Line = None,
    pool: Pool = False,
    draws: Draws = 4000,
    draws_csv: Annotated[
        Path | None, option("--draws-csv", "FILE", "Write each draw's totals at the scored ages here.")
    ] = None,
    running: Running,
    reading: Reading,
) -> None:
    """Fit at a past valuation, and score against what followed."""
    from bayesres.evaluation import backtest
    from bayesres.reports.folder import write_draws
    from bayesres.studies import to_analysis

    models = _models(model or ["runoff"], Judgments(tail="none"), line)
    with running.start([file], draws_csv, draws=draws) as run:
        whole = reading.segments(file)
        found = backtest(
            whole,
            models,
            valuation=valuation,
            known=_as_it_stood(file, reading, whole, valuation),
            pool=pool,
            seed=run.seed,
            sampler=run.sampler,
            executor=run.executor,
            checkpoint=run.out,
        )
    analysis = to_analysis(found)
    if draws_csv:
        write_draws(analysis, draws_csv)
    running.finish(analysis, file)


def _as_it_stood(file: Path, reading: Reading, whole: "Segments", valuation: str) -> "Segments | None":
    """The file as it was at the cut. It is read again, since a triangle keeps only its latest premium."""
    triangles, dates = {key: x for key, x in whole.items() if not isinstance(x, InputError)}, []
    for triangle in triangles.values():
        with suppress(InputError):
            dates.append(triangle.as_of(valuation).valuation)
    if not dates:
        return None
    earlier = replace(reading, as_of=str(max(dates)), redate="all" if reading.redate == "all" else None)
    # Its notes have been printed once.
    with redirect_stderr(io.StringIO()):
        known = earlier.segments(file)
    for key, cut in known.items():
        if earlier.redate and key in triangles and set(getattr(cut, "ages", ())) - set(triangles[key].ages):
            raise InputError("A back-test cannot move every diagonal later. Put the true ages in the file.")
    return known


def _models(names: list[str], judgments: Judgments, line: str | None) -> "list[ReserveModel]":
    """`line` goes to those models that take it."""
    models = [judgments.model(name) for name in dict.fromkeys(names)]
    if line and not any("line" in model.options() for model in models):
        warn("--line has no effect: none of these models has industry priors.")
    return [replace(x, line=line) if line and "line" in x.options() else x for x in models]  # type: ignore[call-arg]


def _weights(given: list[str] | None, loo: bool) -> "Weights":
    if given and loo:
        raise InputError("Give --weight or --loo, not both.")
    weights = {}
    for name, text in pairs("--weight", given, "="):
        if name in weights:
            raise InputError(f"--weight names {name} twice.")
        try:
            weights[name] = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
        except ValueError:
            raise InputError(f"--weight takes a number such as 0.6 or 60%, not {text!r}.") from None
    return weights or ("loo" if loo else "holdout")
