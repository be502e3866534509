"""Where results go: the sink interface, its runner and the built-in sinks."""

from ..core import old_imports  # noqa: F401
