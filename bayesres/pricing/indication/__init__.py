"""A rate indication, from experience and assumptions to the posterior of the rate need."""
