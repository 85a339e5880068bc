"""Several models on one triangle."""
