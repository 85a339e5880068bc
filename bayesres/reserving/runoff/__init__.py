"""The default reserving model."""
