"""An analysis as one HTML page that needs nothing else."""

from bayesres.inference.fit import Fit
from bayesres.reports import contents
from bayesres.reports.analysis import Analysis, alerts, overall_verdict
from bayesres.reports.grid import printable
from bayesres.reports.markup import render
from bayesres.reports.parts import Chart, Exhibit


def to_html(analysis: Analysis) -> str:
    """The report, with its style and its charts inside it."""
    html = render(
        "report.html",
        analysis=analysis,
        alerts=alerts(analysis),
        failed=analysis.diagnostics is not None and not analysis.diagnostics.ok,
        findings=contents.findings(analysis),
        priors=[(exhibit, _prior_chart(exhibit, fit)) for exhibit, fit in contents.priors(analysis)],
        fit_checks=analysis.fit_checks(),
        verdict=overall_verdict(analysis),
        checks=contents.checks(analysis),
        record=contents.record(analysis),
    )
    return printable(html)


def _prior_chart(exhibit: Exhibit, fit: Fit) -> Chart | None:
    if "Posterior median" not in exhibit.table or all(p.family == "fixed" for p in fit.priors.values()):
        return None
    return Chart(fit.plot_priors, f"{exhibit.title}.")
