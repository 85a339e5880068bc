"""A back-test as an analysis."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

import pandas as pd
import xarray as xr

from bayesres.core.text import Unit, date_text, format_value, in_words
from bayesres.evaluation import Backtest, percentile
from bayesres.evaluation.backtesting import TARGETS
from bayesres.reports.analysis import Analysis, Chart, Estimate, Exhibit
from bayesres.reserving.segments import label

type Columns = Mapping[str, tuple[str, Unit]]

SCORES: Columns = {
    "actual": ("Actual", "money"),
    "mean": ("Predicted", "money"),
    "q05": ("5%", "money"),
    "q95": ("95%", "money"),
    "percentile": ("Percentile", "percent"),
    "crps": ("CRPS", "money"),
}
CRPS = "CRPS is the error of a whole predicted distribution, in money, and lower is better."
_CALIBRATION: Columns = {
    "n": ("Outcomes", "count"),
    "ks": ("KS", "factor"),
    "ks_limit": ("KS limit", "factor"),
    "cover50": ("In 50% range", "percent"),
    "cover90": ("In 90% range", "percent"),
    "mean_percentile": ("Mean percentile", "percent"),
    "crps": ("CRPS", "money"),
    "crps_percent": ("CRPS, % of premium", "number"),
}
_ABOUT_KS = (
    "KS is the distance of the outcomes' percentiles from uniform. A right model exceeds its limit one time "
    "in twenty, or more often if outcomes move together. A mean percentile above 50% means that the model "
    f"ran low. {CRPS}"
)
_MOST_GROUPS = 12


def analyse_backtest(found: Backtest) -> Analysis:
    key, names = next(iter(found.segments.items()))
    by = [*names, *(f"segment_{k}" for k in range(len(names), len(key)))][: len(key)]
    models, lone = list(found.scores["model"].unique()), len(found.segments) == 1
    summaries = {target: found.summary(target) for target in TARGETS}
    plot = Chart(found.plot, "Right ranges put the outcomes' percentiles, in order, near the diagonal.")
    return Analysis(
        title=f"Back-test from {date_text(found.valuation)}"
        + f", by {in_words(', '.join(by), capital=False)}" * bool(by),
        answer=_answer_for_one(found) if lone else _answer_for_many(found, summaries["total"]),
        results=_results(found),
        exhibits=[x for x in (_of_one(found) if lone else _of_many(found, by)) if not x.table.empty],
        charts=[Chart(found.plot_origins, "A range that crosses the line held the outcome."), plot]
        if lone
        else [plot, Chart(partial(found.plot, "next_year"), "The same, for the year after the valuation.")],
        notes=_notes(found),
        checks={label((in_words(name), *key)): check for (name, key), check in found.checks.items()},
        refused={label((in_words(name), *key)): reason for (name, key), reason in found.refused.items()},
        draws=[
            (dict(zip(by, key, strict=True)) | ({"model": name} if len(models) > 1 else {}), draws)
            for (name, key), draws in found.draws.items()
        ],
        extra={
            "valuation": str(found.valuation),
            "calibration": {target: records(table.reset_index()) for target, table in summaries.items()},
            "scores": records(found.scores if lone else found.scores[found.scores["target"] != "origin"]),
        },
        seed=found.seed,
    )


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Rows for the JSON, with null for a blank."""
    return table.astype(object).where(table.notna(), None).to_dict("records")


def exhibit(
    title: str, table: pd.DataFrame, columns: Columns, note: str = "", headline: bool = False
) -> Exhibit:
    """These columns under their headings. Rows are named in words by the levels of the index."""
    table = table[list(columns)].set_axis([heading for heading, _ in columns.values()], axis="columns")
    levels = table.index.to_frame(index=False)
    for name in levels.columns.intersection(["model", "observation", "prior"]):
        levels[name] = levels[name].map(in_words)
    names = in_words(", ".join(map(str, levels.columns)))
    rows = pd.Index([", ".join(map(str, row)) for row in levels.itertuples(index=False)], name=names)
    return Exhibit(title, table.set_axis(rows), dict(columns.values()), note, headline)


def _results(found: Backtest) -> dict[str, Estimate]:
    """What each model predicted of all the segments together."""
    results = {}
    for (measure, name), rows in found.cases().groupby(["measure", "model"], sort=False):
        segments = set(rows["segment"])
        parts = (x for (model, key), x in found.draws.items() if model == name and label(key) in segments)
        total: xr.DataArray = sum(part[f"{measure}_ultimate"] for part in parts) - rows["latest"].sum()
        actual = float(rows["actual"].sum())
        results[f"{name}_{measure}"] = Estimate.of(
            f"{in_words(name)}: {measure} still to come",
            total,
            actual=actual,
            percentile=float(percentile(total, actual) if len(rows) > 1 else rows["percentile"].iloc[0]),
        )
    return results


def _answer_for_one(found: Backtest) -> list[str]:
    sentences = []
    for measure, rows in found.cases().groupby("measure", sort=False):
        money = partial(format_value, unit="money", scale=abs(rows["actual"].iloc[0]))
        sentences.append(
            f"After {date_text(found.valuation)}, {measure} moved by {money(rows['actual'].iloc[0])}."
        )
        sentences += [
            f"{in_words(row.model)} predicted {money(row.mean)}, with a 90% range of {money(row.q05)} to "
            f"{money(row.q95)}."
            for row in rows.itertuples()
        ]
    return sentences


def _answer_for_many(found: Backtest, summary: pd.DataFrame) -> list[str]:
    moved = found.cases().groupby(["measure", "model"], sort=False)["actual"].sum()
    return [
        f"{len(found.segments):,} triangles were cut at {date_text(found.valuation)} "
        "and scored against what followed.",
        *(
            f"{in_words(name)}, on {measure}: the 90% range held {row['cover90']:.0%} of {row['n']:,.0f} "
            f"totals, and KS is {row['ks']:.3f}, {'within' if row['ks'] <= row['ks_limit'] else 'beyond'} "
            f"its limit of {row['ks_limit']:.3f}."
            for (measure, name), row in summary.iterrows()
        ),
        *(
            f"In all, {measure} moved by {format_value(actual, 'money')}."
            for (measure, _), actual in moved.groupby("measure", sort=False).head(1).items()
        ),
    ]


def _of_one(found: Backtest) -> list[Exhibit]:
    def scores(target: str, *levels: str) -> pd.DataFrame:
        return found.cases(target).set_index(["model", "measure", *levels])

    by_origin: Columns = {"age": ("Scored at, months", "count"), **SCORES}
    return [
        exhibit("The total, against what happened", scores("total"), SCORES, CRPS, headline=True),
        exhibit("The next year, against what happened", scores("next_year"), SCORES, headline=True),
        exhibit("Each origin, against what happened", scores("origin", "origin"), by_origin),
        _calibration("Calibration of origins", found.summary("origin"), _ABOUT_KS),
    ]


def _of_many(found: Backtest, by: list[str]) -> list[Exhibit]:
    most = min(_MOST_GROUPS, len(found.segments) // 4)
    columns = [x for x in by if 1 < len({names.get(x) for names in found.segments.values()}) <= most]
    each = found.scores[found.scores["target"] == "total"].set_index(["segment", "model", "measure"])
    return [
        _calibration("Calibration of totals", found.summary(), _ABOUT_KS, headline=True),
        *(
            _calibration(f"Calibration of totals, by {x}", found.summary(by=x), headline=True)
            for x in columns
        ),
        _calibration("Calibration of the next year", found.summary("next_year"), headline=True),
        _calibration("Calibration by origin", found.summary(by="origin")),
        exhibit("Each total, against what happened", each, SCORES),
    ]


def _calibration(title: str, summary: pd.DataFrame, note: str = "", headline: bool = False) -> Exhibit:
    table = summary.assign(crps_percent=100 * summary["crps_share"]).swaplevel(0, 1)
    shown = {name: column for name, column in _CALIBRATION.items() if table[name].notna().any()}
    return exhibit(title, table, shown, note, headline)


def _notes(found: Backtest) -> list[str]:
    totals, ages = found.scores[found.scores["target"] == "total"], found.scores["age"]
    span = f"{ages.max():.0f}" if ages.min() == ages.max() else f"{ages.min():.0f} to {ages.max():.0f}"
    notes = [
        f"Amounts are movements after the valuation. Each origin is scored at its latest age, {span} months, "
        "and never past the last age that was known at the valuation, so no tail is tested."
    ]
    draws = next(iter(found.draws.values())).sizes
    notes.append(f"Each fit has {draws['chain']} chains of {draws['draw']:,} draws.")
    if len(found.segments) == 1:
        notes.append(
            "One triangle is little evidence: its origins share their calendar years and their errors."
        )
    else:
        notes.append("Results add segments as if independent: too narrow a range, if they move together.")
    if left_out := len(totals) - len(found.cases()):
        notes.append(f"Models are compared on the segments that all fitted, leaving out {left_out} scores.")
    if failed := sum(not check.ok for check in found.checks.values()):
        notes.append(f"Fits that failed diagnostics are scored too: {failed} of {len(found.checks):,}.")
    return [*notes, *found.notes]
