"""Calibration standards: what each one's Γ is, and how well that is known."""

from .definition import Definition
from .kit import Kit, definition

__all__ = ["Definition", "Kit", "definition"]
