"""Models that pool origins about one pattern: the Bayesian chain ladder and the growth curve."""
