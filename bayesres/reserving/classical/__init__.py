"""Deterministic reserving methods. Each takes selections or posterior draws."""
