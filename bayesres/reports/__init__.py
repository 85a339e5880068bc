"""An analysis as text, JSON, an HTML report and an Excel workbook."""

from bayesres.reports.analysis import Analysis
from bayesres.reports.folder import write_analysis
from bayesres.reports.parts import Chart, Estimate, Exhibit

__all__ = ["Analysis", "Chart", "Estimate", "Exhibit", "write_analysis"]
