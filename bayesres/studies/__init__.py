"""Studies: a TOML file and its tables, run without code."""

from bayesres.reports.exhibits.comparison import to_analysis
from bayesres.studies.loading import copy_study, list_studies, run_study

__all__ = ["copy_study", "list_studies", "run_study", "to_analysis"]
