"""Calibration: from readings of known standards to the terms that correct every other reading."""
