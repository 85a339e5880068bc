"""A back-test as an analysis."""

from functools import partial

import pandas as pd
import xarray as xr

from bayesres.core.text import date_text, in_words
from bayesres.evaluation import Backtest, percentile
from bayesres.evaluation.backtesting import TARGETS
from bayesres.reports.analysis import Analysis, with_rows
from bayesres.reports.exhibits.builders import CRPS, SCORES, Columns, headed, money, records
from bayesres.reports.parts import Chart, Estimate, Exhibit
from bayesres.reserving.segments import label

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
# Calibration is shown by a column that makes few groups, of several segments each.
_MOST_GROUPS, _SEGMENTS_IN_A_GROUP = 12, 4


def analyse_backtest(found: Backtest) -> Analysis:
    """For one triangle, each prediction against its outcome. For many, their calibration."""
    key, names = next(iter(found.segments.items()))
    by = [*names, *(f"segment_{k}" for k in range(len(names), len(key)))][: len(key)]
    title = f"Back-test from {date_text(found.valuation)}"
    several_models = found.scores["model"].nunique() > 1
    summaries = {target: found.summary(target) for target in TARGETS}
    plot = Chart(found.plot, "Right ranges put the outcomes' percentiles, in order, near the diagonal.")
    if len(found.segments) == 1:
        answer, exhibits = _answer_for_one(found), _of_one(found)
        charts = [Chart(found.plot_origins, "A range that crosses the line held the outcome."), plot]
        scores = found.scores
    else:
        answer, exhibits = _answer_for_many(found, summaries["total"]), _of_many(found, by)
        charts = [
            plot,
            Chart(partial(found.plot, "next_year"), "The same, for the year after the valuation."),
        ]
        scores = found.scores[found.scores["target"] != "origin"]
    return Analysis(
        title=f"{title}, by {in_words(', '.join(by), capital=False)}" if by else title,
        answer=answer,
        results=_results(found),
        exhibits=with_rows(exhibits),
        charts=charts,
        notes=_notes(found),
        checks={label((in_words(name), *key)): check for (name, key), check in found.checks.items()},
        refused={label((in_words(name), *key)): reason for (name, key), reason in found.refused.items()},
        draws=[
            (dict(zip(by, key, strict=True)) | ({"model": name} if several_models else {}), draws)
            for (name, key), draws in found.draws.items()
        ],
        extra={
            "valuation": str(found.valuation),
            "calibration": {target: records(table.reset_index()) for target, table in summaries.items()},
            "scores": records(scores),
        },
        seed=found.seed,
    )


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
        actual = rows["actual"].iloc[0]
        sentences.append(f"After {date_text(found.valuation)}, {measure} moved by {money(actual)}.")
        for row in rows.itertuples():
            mean, low, high = (money(amount, actual) for amount in (row.mean, row.q05, row.q95))
            sentences.append(f"{in_words(row.model)} predicted {mean}, with a 90% range of {low} to {high}.")
    return sentences


def _answer_for_many(found: Backtest, summary: pd.DataFrame) -> list[str]:
    count, valuation = len(found.segments), date_text(found.valuation)
    sentences = [f"{count:,} triangles were cut at {valuation} and scored against what followed."]
    for (measure, name), row in summary.iterrows():
        place = "within" if row["ks"] <= row["ks_limit"] else "beyond"
        sentences.append(
            f"{in_words(name)}, on {measure}: the 90% range held {row['cover90']:.0%} of {row['n']:,.0f} "
            f"totals, and KS is {row['ks']:.3f}, {place} its limit of {row['ks_limit']:.3f}."
        )
    for measure, rows in found.cases().groupby("measure", sort=False):
        moved = rows.groupby("model", sort=False)["actual"].sum().iloc[0]
        sentences.append(f"In all, {measure} moved by {money(moved)}.")
    return sentences


def _of_one(found: Backtest) -> list[Exhibit]:
    def scores(target: str, *levels: str) -> pd.DataFrame:
        return found.cases(target).set_index(["model", "measure", *levels])

    by_origin: Columns = {"age": ("Scored at, months", "count"), **SCORES}
    return [
        headed("The total, against what happened", scores("total"), SCORES, CRPS, headline=True),
        headed("The next year, against what happened", scores("next_year"), SCORES, headline=True),
        headed("Each origin, against what happened", scores("origin", "origin"), by_origin),
        _calibration("Calibration of origins", found.summary("origin"), _ABOUT_KS),
    ]


def _of_many(found: Backtest, by: list[str]) -> list[Exhibit]:
    most = min(_MOST_GROUPS, len(found.segments) // _SEGMENTS_IN_A_GROUP)
    columns = [x for x in by if 1 < len({names.get(x) for names in found.segments.values()}) <= most]
    each = found.scores[found.scores["target"] == "total"].set_index(["segment", "model", "measure"])
    title = "Calibration of totals"
    return [
        _calibration(title, found.summary(), _ABOUT_KS, headline=True),
        *(_calibration(f"{title}, by {x}", found.summary(by=x), headline=True) for x in columns),
        _calibration("Calibration of the next year", found.summary("next_year"), headline=True),
        _calibration("Calibration by origin", found.summary(by="origin")),
        headed("Each total, against what happened", each, SCORES),
    ]


def _calibration(title: str, summary: pd.DataFrame, note: str = "", headline: bool = False) -> Exhibit:
    table = summary.assign(crps_percent=100 * summary["crps_share"]).swaplevel(0, 1)
    shown = {name: column for name, column in _CALIBRATION.items() if table[name].notna().any()}
    return headed(title, table, shown, note, headline)


def _notes(found: Backtest) -> list[str]:
    ages = found.scores["age"]
    draws = next(iter(found.draws.values())).sizes
    span = f"{ages.max():.0f}" if ages.min() == ages.max() else f"{ages.min():.0f} to {ages.max():.0f}"
    notes = [
        f"Amounts are movements after the valuation. Each origin is scored at its latest age, {span} months, "
        "and never past the last age that was known at the valuation, so no tail is tested.",
        f"Each fit has {draws['chain']} chains of {draws['draw']:,} draws.",
    ]
    if len(found.segments) == 1:
        notes.append(
            "One triangle is little evidence: its origins share their calendar years and their errors."
        )
    else:
        notes.append("Results add segments as if independent: too narrow a range, if they move together.")
    left_out = (found.scores["target"] == "total").sum() - len(found.cases())
    if left_out:
        notes.append(f"Models are compared on the segments that all fitted, leaving out {left_out} scores.")
    failed = sum(not check.ok for check in found.checks.values())
    if failed:
        notes.append(f"Fits that failed diagnostics are scored too: {failed} of {len(found.checks):,}.")
    return [*notes, *found.notes]
