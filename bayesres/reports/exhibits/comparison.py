"""A comparison of models as an analysis."""

from dataclasses import replace

import pandas as pd

from bayesres.core.errors import listing
from bayesres.core.text import date_text, in_words
from bayesres.evaluation import Backtest, Comparison
from bayesres.evaluation.comparison.leave_one_out import pareto_warnings, sharing_observations
from bayesres.reports.analysis import Analysis, with_rows
from bayesres.reports.exhibits import reserve
from bayesres.reports.exhibits.backtest import analyse_backtest
from bayesres.reports.exhibits.builders import CRPS, SCORES, Columns, attributed, headed, records
from bayesres.reports.parts import Chart, Estimate, Exhibit

_MODELS: Columns = {
    "estimates": ("Estimates", "text"),
    "mean": ("Mean", "money"),
    "sd": ("SD", "money"),
    "q05": ("5%", "money"),
    "q95": ("95%", "money"),
    "weight": ("Weight", "percent"),
}
_HELD_OUT: Columns = {
    "cells": ("Cells", "count"),
    "actual": ("Actual", "money"),
    "mean": ("Predicted", "money"),
    "cover90": ("In 90% range", "percent"),
    "crps": ("CRPS", "money"),
    "difference": ("Above best", "money"),
    "difference_se": ("Its SE", "money"),
}
_LOO: Columns = {
    "elpd": ("Log score", "number"),
    "elpd_diff": ("Less best", "number"),
    "dse": ("Its SE", "number"),
    "p": ("Effective parameters", "number"),
    "weight": ("LOO weight", "percent"),
    "observations": ("Observations", "count"),
    "high_k": ("High Pareto k", "count"),
}
_ABOUT_HELD_OUT = (
    f"Each of the latest diagonals is predicted from the cells before it. {CRPS} It is summed over cells. A "
    "difference of less than two standard errors (SE) may be chance."
)
_ABOUT_LOO = (
    "Each observation is predicted from all the others, later ones included, by Pareto-smoothed importance "
    "sampling. A higher log score is better. Where a Pareto k is high the score is too kind."
)
_FEW_DIAGONALS = (
    "Weights from a few diagonals are noisy, and reward the next year's accuracy, not the ultimate's."
)
_CLEAR_STANDARD_ERRORS = 2
_WEIGHTS = {
    "holdout": "The weights are those whose blend best predicted the held-out diagonals.",
    "loo": "The weights are those whose blend best predicted each observation from the others.",
}


def to_analysis(found: Comparison | Backtest) -> Analysis:
    """What `bayesres compare` or `bayesres backtest` shows, for `bayesres.reports.write_analysis`.

    Parameters
    ----------
    found : Comparison or Backtest
        What `bayesres.evaluation.compare` or `backtest` returned.

    Returns
    -------
    Analysis
        Its answer, exhibits and charts.
    """
    return analyse_backtest(found) if isinstance(found, Backtest) else _analyse(found)


def _analyse(found: Comparison) -> Analysis:
    blend, summary, held_out = found.liability(), found.summary(), found.holdout()
    scores = [found.loo(*group) for group in sharing_observations(found.fits)]
    each = {name: fit.liability() for name, fit in found.fits.items()}
    method = found.weighting if isinstance(found.weighting, str) else "given"
    means = {f"{in_words(name)}: {unpaid.name}": unpaid.summary()["mean"] for name, unpaid in each.items()}
    exhibits = [
        headed("The models", summary, _MODELS, _WEIGHTS.get(method, "The weights were given."), True),
        headed("Held-out diagonals", held_out.swaplevel(), _HELD_OUT, _ABOUT_HELD_OUT, True),
        *(headed("Leave one out", table, _LOO, _ABOUT_LOO, True) for table in scores),
        Exhibit("Each model's mean, by origin", pd.DataFrame(means).rename_axis("Origin")),
        *(replace(x, headline=False) for x in reserve.of_liability(blend)),
        _by_diagonal(found.cells()),
    ]
    charts = [Chart(found.plot, reserve.RANGES)]
    if not held_out.empty:
        caption = "Right ranges put the percentiles of the held-out cells, in order, near the diagonal."
        charts.append(Chart(found.plot_holdout, caption))
    charts.append(Chart(blend.plot, "The blend. Each of its draws comes from one model, chosen by weight."))
    cautions = [_FEW_DIAGONALS] if method == "holdout" and len(each) > 1 else []
    cautions += attributed({in_words(name): unpaid.notes for name, unpaid in each.items()}).values()
    return Analysis(
        title=f"Reserving models compared at {date_text(blend.valuation)}",
        answer=[*_verdict(held_out), *blend.notes, *reserve.answer(blend)],
        results={"unpaid": Estimate.of_liability(blend, f"{blend.name}, blended")},
        exhibits=with_rows(exhibits),
        charts=charts,
        notes=[*found.notes, *_loo_notes(found, scores), *cautions],
        fits=found.fits,
        checks=found.checks,
        refused={in_words(name): reason for name, reason in found.refused.items()},
        liabilities={"unpaid": blend},
        extra={
            "weighting": method,
            "models": {
                name: {
                    "estimates": summary.loc[name, "estimates"],
                    "weight": summary.loc[name, "weight"],
                    "unpaid": Estimate.of_liability(liability).figures,
                    "notes": list(liability.notes),
                }
                for name, liability in each.items()
            },
            "holdout": records(held_out.reset_index()),
            "loo": [records(table.reset_index()) for table in scores],
        },
        seed=found.seed,
    )


def _verdict(held_out: pd.DataFrame) -> list[str]:
    sentences = []
    for measure, rows in held_out.groupby("measure", sort=False):
        if len(rows) > 1:
            best, *others = (in_words(name) for _, name in rows.index)
            clear = (rows["difference"] > _CLEAR_STANDARD_ERRORS * rows["difference_se"]).iloc[1:]
            near = [name for name, worse in zip(others, clear, strict=True) if not worse]
            rest = f"but not clearly better than {' or '.join(near)}" if near else "clearly ahead of the rest"
            sentences.append(
                f"{best} best predicted the {rows['cells'].iloc[0]} held-out {measure} cells, {rest}."
            )
    return sentences


def _by_diagonal(cells: pd.DataFrame) -> Exhibit:
    columns = {name: SCORES[name] for name in ("actual", "mean", "crps")}
    totals = cells.groupby(["model", "measure", "valuation"], sort=False)[list(columns)].sum()
    return headed("Each held-out diagonal", totals, columns)


def _loo_notes(found: Comparison, scores: list[pd.DataFrame]) -> list[str]:
    notes = [message for table in scores for message in pareto_warnings(table)]
    alone = [in_words(name) for name in found.fits if not any(name in table.index for table in scores)]
    if alone and len(found.fits) > 1:
        notes.append(
            "Leave-one-out scores (LOO) compare only likelihoods of the same observations on the same scale. "
            f"No other model here shares those of: {listing(alone, 20)}."
        )
    return notes
