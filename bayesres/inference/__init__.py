"""Priors, sampling, diagnostics and saved fits: all that a model need not write for itself."""

from bayesres.inference.diagnostics import Diagnostics
from bayesres.inference.fit import Fit
from bayesres.inference.graph import Graph
from bayesres.inference.model import Model
from bayesres.inference.priors import Parameter
from bayesres.inference.sampling import Sampler

__all__ = ["Diagnostics", "Fit", "Graph", "Model", "Parameter", "Sampler"]
