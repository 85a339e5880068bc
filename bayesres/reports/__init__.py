"""An analysis as text, JSON, an HTML report and an Excel workbook."""

from bayesres.reports.analysis import Analysis, Chart, Estimate, Exhibit

__all__ = ["Analysis", "Chart", "Estimate", "Exhibit"]
