"""Calibration standards: what each one's Γ is, and how well that is known."""

from .definition import Definition
from .kit import Kit, definition
from .usage import unused_kit

__all__ = ["Definition", "Kit", "definition", "unused_kit"]
