"""A finished calibration, and applying it."""
