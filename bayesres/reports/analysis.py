"""What an analysis found, in the one form that the terminal, JSON, HTML and Excel all show."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
import xarray as xr

from bayesres.core.errors import listing
from bayesres.core.liability import Liability
from bayesres.core.text import in_words
from bayesres.inference.diagnostics import Diagnostics
from bayesres.inference.fit import Fit
from bayesres.inference.versions import library_versions
from bayesres.reports.markup import render
from bayesres.reports.parts import STATISTICS, Chart, Estimate, Exhibit
from bayesres.reports.terminal import to_text

_MOST_FAILURES_NAMED = 20


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Analysis:
    """The result of a study or a command. It prints as text, and shows as tables in Jupyter.

    Parameters
    ----------
    title : str
        Its heading.
    answer : sequence of str
        The few sentences that open it.
    results : mapping of str to Estimate
        The headline figures, keyed as in the JSON.
    exhibits : sequence of Exhibit
        Its tables.
    charts : sequence of Chart
        Its figures. The first opens the report.
    notes : sequence of str
        What to bear in mind.
    fits : mapping of str to Fit
        The fits that are saved beside a report.
    checks : mapping of str to Diagnostics
        The verdicts of fits too many to keep.
    refused : mapping of str to str
        The reason for each segment that gave no result.
    liabilities : mapping of str to Liability
        The draws of payments behind the results, for further work.
    draws : sequence of (mapping, xarray.Dataset)
        Each segment's key, and the draws that `--draws-csv` writes.
    extra : mapping
        Further keys for the JSON.
    fit_checks : callable
        Gives tables and charts of how well the model suits the data. It is called only when a report or a
        workbook is written.
    seed : int
        The seed of the run.
    sources : mapping of str to str
        The SHA-256 hash of each input file.
    settings : mapping of str to str
        Anything else that it takes to get the same figures again.
    reading : Exhibit, optional
        What was read from the data. It is the first exhibit of the report.
    """

    title: str
    answer: Sequence[str]
    results: Mapping[str, Estimate]
    exhibits: Sequence[Exhibit] = ()
    charts: Sequence[Chart] = ()
    notes: Sequence[str] = ()
    fits: Mapping[str, Fit] = field(default_factory=dict)
    checks: Mapping[str, Diagnostics] = field(default_factory=dict)
    refused: Mapping[str, str] = field(default_factory=dict)
    liabilities: Mapping[str, Liability] = field(default_factory=dict)
    draws: Sequence[tuple[Mapping[str, str], xr.Dataset]] = ()
    extra: Mapping[str, Any] = field(default_factory=dict)
    fit_checks: Callable[[], Sequence[Exhibit | Chart]] = tuple
    seed: int = 0
    sources: Mapping[str, str] = field(default_factory=dict)
    settings: Mapping[str, str] = field(default_factory=dict)
    reading: Exhibit | None = None

    @property
    def verdicts(self) -> dict[str, Diagnostics]:
        """The diagnostics of every fit, kept or not."""
        return {name: fit.diagnostics for name, fit in self.fits.items()} | dict(self.checks)

    @property
    def diagnostics(self) -> Diagnostics | None:
        """The worst over all fits, or None if nothing was sampled."""
        return Diagnostics.worst(self.verdicts.values()) if self.verdicts else None

    @property
    def ok(self) -> bool:
        """Whether every fit passed its diagnostics, and nothing was refused."""
        return not self.refused and all(verdict.ok for verdict in self.verdicts.values())

    def summary(self) -> Exhibit:
        """The results as one table."""
        table = statistics_table({result.label: result for result in self.results.values()})
        if table["Classical"].isna().all():
            table = table.drop(columns="Classical")
        return Exhibit("Results", table, {result.label: result.unit for result in self.results.values()})

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        unsampled = {"ok": not self.refused, "max_rhat": None, "min_ess_bulk": None, "divergences": 0}
        diagnostics = self.diagnostics.to_dict() if self.diagnostics else unsampled
        fits = {name: verdict.to_dict() for name, verdict in self.verdicts.items()}
        return {
            "title": self.title,
            "results": {name: result.figures for name, result in self.results.items()},
            "diagnostics": diagnostics | {"fits": fits},
            "refused": dict(self.refused),
            "notes": list(self.notes),
            **self.extra,
            "seed": self.seed,
            "sources": dict(self.sources),
            "settings": dict(self.settings),
            "versions": library_versions(),
        }

    def _headlines(self) -> list[Exhibit]:
        return with_rows([self.summary(), *(exhibit for exhibit in self.exhibits if exhibit.headline)])

    def __repr__(self) -> str:
        blocks: list[str | Exhibit] = [self.title, ""]
        if self.diagnostics and not self.diagnostics.ok:
            blocks += [self.diagnostics.verdict, ""]
        blocks += [" ".join(self.answer), *self._headlines(), ""]
        blocks += [f"Note: {note}" for note in self.notes]
        blocks += [f"Refused: {name}: {reason}" for name, reason in self.refused.items()]
        failed = [name for name, verdict in self.verdicts.items() if not verdict.ok]
        if failed:
            blocks.append(f"FAILED diagnostics: {listing(failed, _MOST_FAILURES_NAMED)}.")
        elif self.diagnostics:
            blocks.append(self.diagnostics.verdict)
        return to_text(blocks)

    def _repr_html_(self) -> str:
        shown = {"alerts": alerts(self), "exhibits": self._headlines(), "verdict": overall_verdict(self)}
        return render("notebook.html", analysis=self, **shown)


def statistics_table(results: Mapping[str, Estimate]) -> pd.DataFrame:
    """A named row for each estimate."""
    rows = {name: [result.figures.get(key) for key in STATISTICS] for name, result in results.items()}
    return pd.DataFrame.from_dict(rows, orient="index", columns=list(STATISTICS.values()), dtype=float)


def with_rows(exhibits: Iterable[Exhibit]) -> list[Exhibit]:
    """Those that have anything to show."""
    return [exhibit for exhibit in exhibits if not exhibit.table.empty]


def alerts(analysis: Analysis) -> list[str]:
    """What a reader must know before any figure."""
    found = []
    failed = [fit_title(analysis, name) for name, check in analysis.verdicts.items() if not check.ok]
    if failed:
        found.append(f"FAILED diagnostics: {listing(failed)}. Do not rely on these figures.")
    if analysis.refused:
        found.append(f"Refused, and left out of every total: {listing(analysis.refused)}.")
    return found


def overall_verdict(analysis: Analysis) -> str:
    """The diagnostics of all the fits, in a sentence or two."""
    if analysis.diagnostics is None:
        return "Nothing was sampled, so there are no diagnostics."
    verdict, count = analysis.diagnostics.verdict, len(analysis.verdicts)
    return f"{verdict} That is the worst of {count:,} fits." if count > 1 else verdict


def fit_title(analysis: Analysis, name: str) -> str:
    """A segment's name is the user's, and stays as it is. That of a kept fit is a key."""
    if name not in analysis.fits:
        return name
    if name in analysis.results:
        return analysis.results[name].label
    return in_words(re.sub(r"\.(?=[a-z_]+$)", ", ", name))
