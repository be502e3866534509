"""Distributions to Γ: estimators, calibration, uncertainty and limits."""

from ..core import old_imports  # noqa: F401
