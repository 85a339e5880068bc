"""The values that every other layer shares. The public ones are exported by `bayesres` itself."""
