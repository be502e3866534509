"""Distributions to Γ: estimators, calibration, uncertainty and limits."""
