"""Raw I/Q to amplitude and phase distributions."""

from ..core import old_imports  # noqa: F401
