"""What an instrument's results are held against: limits for verdicts, settings for charts."""

from pydantic import Field

from .settings import Settings


class Limits(Settings):
    """The region of Γ that passes."""

    vswr_max: float | None = Field(None, gt=1)


class Monitoring(Settings):
    """How the monitor watches an instrument."""
