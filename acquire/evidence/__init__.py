"""Captures: the raw sweeps around an alarm or a failed part, saved as a recording."""
