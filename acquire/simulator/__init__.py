"""A simulated bench: a circuit model, loads that change, and a digitiser."""
