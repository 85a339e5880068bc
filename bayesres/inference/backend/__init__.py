"""From a PyMC model to draws, by the fast compiler or by nutpie's own."""
