"""What the exhibits of every kind of result are built with."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from numbers import Number
from typing import Any

import pandas as pd

from bayesres.core.errors import listing
from bayesres.core.text import Unit, format_value, in_words
from bayesres.inference.model import Model
from bayesres.inference.priors import Prior
from bayesres.inference.sampling import Sampler
from bayesres.reports.analysis import Analysis
from bayesres.reports.parts import STATISTICS, Exhibit

# For each column of a table, its heading and its unit.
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
_ABOUT_RANGES = (
    "Reasonable estimates reflect doubt about the parameters. Possible outcomes add the chance variation of "
    "future payments. Each range holds 90%, and percentiles do not add up across rows."
)


def added_to(analysis: Analysis, **parts: Sequence[object] | Mapping[str, object]) -> Analysis:
    """The analysis with more at the end of each named field. A note that it already has is not repeated."""
    fields: dict[str, Any] = {"notes": analysis.notes}
    for name, more in parts.items():
        own = getattr(analysis, name)
        fields[name] = {**own, **more} if isinstance(more, Mapping) else [*own, *more]
    fields["notes"] = list(dict.fromkeys(fields["notes"]))
    return replace(analysis, **fields)


def money(amount: float, beside: float | None = None) -> str:
    """An amount in a sentence, with the decimals that suit the amount `beside` it."""
    return format_value(amount, "money", scale=None if beside is None else abs(beside))


def attributed(notes: Mapping[str, Sequence[str]], most_names: int = 5) -> dict[str, str]:
    """From the notes of several sources, each note behind the names of its sources, unless all share it."""
    sources: dict[str, list[str]] = {}
    for name, own in notes.items():
        for note in dict.fromkeys(own):
            sources.setdefault(note, []).append(name)
    return {
        note: note if len(names) == len(notes) else f"{listing(names, most_names)}: {note}"
        for note, names in sources.items()
    }


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Rows for the JSON, with null for a blank."""
    return table.astype(object).where(table.notna(), None).to_dict("records")


def headed(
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


def with_statistics(summary: pd.DataFrame, rows: str | None) -> pd.DataFrame:
    """A table of means and percentiles under their headings, with `rows` above its row labels."""
    return summary.rename(columns=STATISTICS).rename_axis(index=rows, columns=None)


def two_ranges(title: str, results: Mapping[str, Mapping[str, Any]]) -> Exhibit:
    """A row for the figures of each `Estimate.of_liability`."""
    rows = {
        label: {
            "Classical": figures["classical"],
            "Central estimate": figures["mean"],
            "Reasonable estimates, 5%": figures["expected"]["q05"],
            "Reasonable estimates, 95%": figures["expected"]["q95"],
            "Possible outcomes, 5%": figures["q05"],
            "Possible outcomes, 95%": figures["q95"],
        }
        for label, figures in results.items()
    }
    return Exhibit(title, pd.DataFrame.from_dict(rows, orient="index", dtype=float), note=_ABOUT_RANGES)


def settings_of(model: Model, sampler: Sampler, omit: str = "") -> str:
    """A model's options and how it was sampled, in words."""
    options = [
        f"{in_words(name)}: {_option(value)}."
        for name, value in model.options().items()
        if name != omit and _option(value)
    ]
    sampling = f"{sampler.chains} chains of {sampler.draws:,} draws, after {sampler.tune:,} steps of tuning."
    return " ".join([f"Model: {_option(model.name)}.", *options, sampling])


def _option(value: object) -> str:
    match value:
        case None:
            return ""
        case bool():
            return "yes" if value else "no"
        case float():
            return f"{value:.8g}"
        case str() | Number() | Prior() | date():
            return in_words(value, capital=False)
        case Mapping():
            return "; ".join(f"{_option(key)}: {_option(item)}" for key, item in value.items())
        case tuple() | list():
            return ", ".join(f"({_option(x)})" if isinstance(x, tuple | list) else _option(x) for x in value)
    return "see the saved fit"
