"""What every stage shares: messages, the bus, the plant file, units and the line."""

from . import old_imports  # noqa: F401
