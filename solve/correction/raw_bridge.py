"""The allowance of a network analyser's bridge that no one-port calibration has corrected."""

from .allowance import Allowance, Term
from .header import Header

_REMEDY = "calibrate with three standards or more"


def raw_bridge(header: Header | None) -> Allowance | None:
    """For a raw S11 under this calibration, or under none. None once the bridge is corrected.

    A bridge's tracking can have any size and phase, so its raw ratio says nothing about Γ. A short
    takes that out, and leaves the directivity and the source match, each of which may be 10 dB.
    """
    if header is None:
        return Allowance((Term(1.0, 1.0, _REMEDY),))
    return Allowance((Term(0.5, 1.0, _REMEDY),)) if header.level == "short" else None
