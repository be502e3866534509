"""The gammaline command and the supervisor."""

from ..core import old_imports  # noqa: F401
