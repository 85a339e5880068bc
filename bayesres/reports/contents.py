"""What the report and the workbook both hold, beyond the exhibits of the analysis itself."""

from collections.abc import Mapping

import pandas as pd

from bayesres.core.text import Unit, in_words
from bayesres.inference.diagnostics import MAX_RHAT, MIN_ESS, Diagnostics
from bayesres.inference.fit import Fit
from bayesres.inference.versions import library_versions
from bayesres.reports.analysis import Analysis, fit_title, with_rows
from bayesres.reports.exhibits.builders import settings_of, two_ranges
from bayesres.reports.parts import Exhibit

_PRIOR_COLUMNS = {
    "prior": "Prior",
    "q05": "Prior 5%",
    "q50": "Prior median",
    "q95": "Prior 95%",
    "posterior_q05": "Posterior 5%",
    "posterior_q50": "Posterior median",
    "posterior_q95": "Posterior 95%",
}
_ABOUT_DIAGNOSTICS = (
    "Each fit is sampled several times over, in separate chains. R-hat compares them, and must be below "
    f"{MAX_RHAT}. Effective draws count the independent information about the centre and the tails of each "
    f"parameter, and must exceed {MIN_ESS}. A divergence is a step at which the sampler lost its way, and "
    "there must be none. Passing shows that the model was computed well, not that it suits the data."
)


def findings(analysis: Analysis) -> list[Exhibit]:
    """What was read, the results, both ranges of each that has two, and then the exhibits."""
    # A margin has an `expected` too, but it is one amount.
    ranged = {
        x.label: x.figures for x in analysis.results.values() if isinstance(x.figures.get("expected"), dict)
    }
    reading = [analysis.reading] if analysis.reading else []
    return with_rows([*reading, analysis.summary(), two_ranges("The two ranges", ranged), *analysis.exhibits])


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
            found.append((Exhibit(f"Priors: {fit_title(analysis, name)}", table, {"Prior": "text"}), fit))
    return found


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
    rows = [[x.max_rhat, x.min_ess_bulk, x.min_ess_tail, x.divergences, _in_brief(x)] for _, x in verdicts]
    names = pd.Index([fit_title(analysis, name) for name, _ in verdicts], name="Fit")
    exhibits = [
        Exhibit("Diagnostics", pd.DataFrame(rows, names, list(columns)), columns, _ABOUT_DIAGNOSTICS),
        _listed("Refused segments", "Segment", "Reason", analysis.refused),
    ]
    return with_rows(exhibits)


def _in_brief(check: Diagnostics) -> str:
    if not check.ok:
        return f"FAILED: {'; '.join(check.problems)}"
    return "Passed on a second try" if check.retried else "Passed"


def record(analysis: Analysis) -> list[Exhibit]:
    """What it takes to get the same figures again."""
    rows = {in_words(name): text for name, text in analysis.settings.items()}
    rows["Seed"] = str(analysis.seed)
    for name, fit in analysis.fits.items():
        rows[f"Fit: {fit_title(analysis, name)}"] = settings_of(fit.model, fit.sampler, omit="priors")
    rows["Versions"] = ", ".join(f"{name} {version}" for name, version in library_versions().items())
    files = [_listed("Input files", "File", "SHA-256", analysis.sources)] if analysis.sources else []
    return [*files, _listed("Record of the run", "Item", "Value", rows)]


def _listed(title: str, rows: str, column: str, texts: Mapping[str, str]) -> Exhibit:
    table = pd.DataFrame({column: list(texts.values())}, pd.Index(list(texts), name=rows))
    return Exhibit(title, table, "text")
