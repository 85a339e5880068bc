"""What the report and the workbook both hold, beyond the exhibits of the analysis itself."""

import re
from collections.abc import Mapping
from datetime import date
from numbers import Number
from typing import Any

import pandas as pd

from bayesres.core.errors import listing
from bayesres.core.text import Unit, in_words
from bayesres.inference.diagnostics import MAX_RHAT, MIN_ESS
from bayesres.inference.fit import Fit
from bayesres.inference.priors import Prior
from bayesres.inference.sampling import Sampler
from bayesres.inference.versions import library_versions
from bayesres.reports.analysis import Analysis, Exhibit

_PRIOR_COLUMNS = {
    "prior": "Prior",
    "q05": "Prior 5%",
    "q50": "Prior median",
    "q95": "Prior 95%",
    "posterior_q05": "Posterior 5%",
    "posterior_q50": "Posterior median",
    "posterior_q95": "Posterior 95%",
}
_ABOUT_RANGES = (
    "Reasonable estimates reflect doubt about the parameters. Possible outcomes add the chance variation of "
    "future payments. Each range holds 90%, and percentiles do not add up across rows."
)
_ABOUT_DIAGNOSTICS = (
    "Each fit is sampled several times over, in separate chains. R-hat compares them, and must be below "
    f"{MAX_RHAT}. Effective draws count the independent information about the centre and the tails of each "
    f"parameter, and must exceed {MIN_ESS}. A divergence is a step at which the sampler lost its way, and "
    "there must be none. Passing shows that the model was computed well, not that it suits the data."
)


def alerts(analysis: Analysis) -> list[str]:
    """What a reader must know before any figure."""
    found = []
    if failed := [_fit_title(analysis, name) for name, check in analysis.verdicts.items() if not check.ok]:
        found.append(f"FAILED diagnostics: {listing(failed)}. Do not rely on these figures.")
    if analysis.refused:
        found.append(f"Refused, and left out of every total: {listing(analysis.refused)}.")
    return found


def findings(analysis: Analysis) -> list[Exhibit]:
    """The results, both ranges of each that has two, and then the exhibits."""
    # A margin has an `expected` too, but it is one amount.
    ranged = {
        x.label: x.figures for x in analysis.results.values() if isinstance(x.figures.get("expected"), dict)
    }
    exhibits = [analysis.summary(), two_ranges("The two ranges", ranged), *analysis.exhibits]
    return [exhibit for exhibit in exhibits if not exhibit.table.empty]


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


def priors(analysis: Analysis) -> list[tuple[Exhibit, Fit]]:
    """Each fit that has named priors, with their table."""
    found = []
    for name, fit in analysis.fits.items():
        if fit.priors:
            table = fit.prior_table().rename(columns=_PRIOR_COLUMNS).rename_axis(columns=None)
            labels = [
                f"{in_words(key)}: {text}".removesuffix(": ") for key, text in table.pop("meaning").items()
            ]
            table.index = pd.Index(labels, name="Parameter")
            table["Prior"] = table["Prior"].map(in_words)
            found.append((Exhibit(f"Priors: {_fit_title(analysis, name)}", table, {"Prior": "text"}), fit))
    return found


def verdict(analysis: Analysis) -> str:
    if analysis.diagnostics is None:
        return "Nothing was sampled, so there are no diagnostics."
    count = len(analysis.verdicts)
    return analysis.diagnostics.verdict + f" That is the worst of {count:,} fits." * (count > 1)


def checks(analysis: Analysis) -> list[Exhibit]:
    """The diagnostics of each fit, failures first, and the reason for each refusal."""
    verdicts = sorted(analysis.verdicts.items(), key=lambda item: item[1].ok)
    columns: dict[str, Unit] = {
        "R-hat": "factor",
        "Effective draws, centre": "count",
        "Effective draws, tails": "count",
        "Divergences": "count",
        "Verdict": "text",
    }
    rows = [
        [
            *(check.max_rhat, check.min_ess_bulk, check.min_ess_tail, check.divergences),
            f"Passed{' on a second try' * check.retried}"
            if check.ok
            else f"FAILED: {'; '.join(check.problems)}",
        ]
        for _, check in verdicts
    ]
    names = pd.Index([_fit_title(analysis, name) for name, _ in verdicts], name="Fit")
    exhibits = [
        Exhibit("Diagnostics", pd.DataFrame(rows, names, list(columns)), columns, _ABOUT_DIAGNOSTICS),
        _listed("Refused segments", "Segment", "Reason", analysis.refused),
    ]
    return [exhibit for exhibit in exhibits if not exhibit.table.empty]


def record(analysis: Analysis) -> list[Exhibit]:
    """What it takes to get the same figures again."""
    versions = ", ".join(f"{name} {version}" for name, version in library_versions().items())
    rows = {
        **{in_words(name): text for name, text in analysis.settings.items()},
        "Seed": str(analysis.seed),
        **{
            f"Fit: {_fit_title(analysis, name)}": settings_of(fit.model, fit.sampler, omit="priors")
            for name, fit in analysis.fits.items()
        },
        "Versions": versions,
    }
    files = [_listed("Input files", "File", "SHA-256", analysis.sources)] if analysis.sources else []
    return [*files, _listed("Record of the run", "Item", "Value", rows)]


def settings_of(model: Any, sampler: Sampler, omit: str = "") -> str:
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


def _listed(title: str, rows: str, column: str, texts: Mapping[str, str]) -> Exhibit:
    table = pd.DataFrame({column: list(texts.values())}, pd.Index(list(texts), name=rows))
    return Exhibit(title, table, "text")


def _fit_title(analysis: Analysis, name: str) -> str:
    """A segment's name is the user's, and stays as it is. That of a kept fit is a key."""
    if name not in analysis.fits:
        return name
    if name in analysis.results:
        return analysis.results[name].label
    return in_words(re.sub(r"\.(?=[a-z_]+$)", ", ", name))
