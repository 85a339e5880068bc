"""An analysis as text, JSON, an HTML report and an Excel workbook."""

from bayesres.reports.analysis import Analysis, Chart, Estimate, Exhibit
from bayesres.reports.folder import write_analysis

__all__ = ["Analysis", "Chart", "Estimate", "Exhibit", "write_analysis"]
