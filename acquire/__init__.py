"""Sources of raw I/Q, and the process that journals and publishes their sweeps."""

from ..core import old_imports  # noqa: F401
