"""The study of a rate indication."""

from bayesres.studies.indication.study import IndicationStudy

__all__ = ["IndicationStudy"]
