"""A whole plant in one process, on simulated time, for Hypothesis to mistreat."""
