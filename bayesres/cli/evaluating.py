"""The `compare` and `backtest` commands."""

import io
from contextlib import redirect_stderr
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

import typer

from bayesres.cli.options import DEFAULT_DRAWS, Draws, File, Line, Pool, option, pairs
from bayesres.cli.reading import Reading
from bayesres.cli.reserve import Judgments
from bayesres.cli.running import Running
from bayesres.core.errors import InputError, warn

if TYPE_CHECKING:
    from bayesres.core.triangle import Triangle
    from bayesres.evaluation.backtesting import Segments
    from bayesres.evaluation.comparison.comparison import Weights
    from bayesres.reserving import ReserveModel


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
    draws: Draws = DEFAULT_DRAWS,
    running: Running,
    reading: Reading,
) -> None:
    """Score several models on one triangle, and blend them."""
    from bayesres.evaluation import compare
    from bayesres.evaluation.comparison.diagonals import usual_models
    from bayesres.reports.exhibits.reading import with_reading
    from bayesres.studies import to_analysis

    if reading.by:
        raise InputError("compare takes one triangle: pick it with --where. For many, use backtest --by.")
    weights = _weights(weight, loo)
    judgments = Judgments(tail=tail)
    names = model or ([] if isinstance(weights, str) else list(weights))
    passed_over: list[str] = []
    with running.start([file], draws=draws) as run:
        triangle = cast("Triangle", reading.segments(file)[()])
        if not names:
            usual, passed_over = usual_models(triangle, holdout, judgments.stated_tail())
            names = [each.name for each in usual]
        models = _models(names, judgments, line)
        found = compare(triangle, models, holdout=holdout, weights=weights, **run.batch())
    analysis = to_analysis(replace(found, notes=(*found.notes, *passed_over)))
    running.finish(with_reading(analysis, [triangle]), file)


def backtest(
    file: File,
    *,
    valuation: Annotated[str, option("--valuation", "YEAR", "The year or date at which to cut the data.")],
    model: Annotated[list[str] | None, option("--model", "NAME", "Repeatable. Default: runoff.")] = None,
    line: Line = None,
    pool: Pool = False,
    draws: Draws = DEFAULT_DRAWS,
    draws_csv: Annotated[
        Path | None, option("--draws-csv", "FILE", "Write each draw's totals at the scored ages here.")
    ] = None,
    running: Running,
    reading: Reading,
) -> None:
    """Fit at a past valuation, and score against what followed."""
    from bayesres.evaluation import backtest
    from bayesres.reports.exhibits.reading import with_reading
    from bayesres.studies import to_analysis

    models = _models(model or ["runoff"], Judgments(tail="none"), line)
    with running.start([file], draws_csv, draws=draws) as run:
        whole = reading.segments(file)
        known = _as_it_stood(file, reading, whole, valuation)
        found = backtest(whole, models, valuation=valuation, known=known, pool=pool, **run.batch())
    running.finish(with_reading(to_analysis(found), whole.values()), file, draws_csv=draws_csv)


def _as_it_stood(file: Path, reading: Reading, whole: "Segments", valuation: str) -> "Segments | None":
    from bayesres.evaluation.backtesting import as_it_stood

    redated = reading.redate == "all"

    def read_as_of(day: date) -> "Segments":
        # Its notes have been printed once.
        with redirect_stderr(io.StringIO()):
            return replace(reading, as_of=str(day), redate="all" if redated else None).segments(file)

    return as_it_stood(whole, valuation, read_as_of, redated=redated)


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
    for name, text in pairs("--weight", given, "NAME=WEIGHT"):
        if name in weights:
            raise InputError(f"--weight names {name} twice.")
        try:
            weights[name] = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
        except ValueError:
            raise InputError(f"--weight takes a number such as 0.6 or 60%, not {text!r}.") from None
    return weights or ("loo" if loo else "holdout")
