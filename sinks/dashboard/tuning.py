"""All that the tuning view shows of a band: its values, limits, resonance and faults."""

import io

import numpy as np

from ...core.arrays import Floats
from ...core.band.fault_distance import fault_profile
from ...core.band.resonance import resonance_of
from ...core.clock import iso
from ...core.errors import InputError
from ...core.formats.touchstone import write_touchstone
from ...core.formatting import resonance_texts
from ...core.model.flags import FAULTS, flag_names
from ...core.model.limits import Limits
from ...core.model.results import Record, Results
from ...core.model.setup import Setup
from .trend import nominal_hz, nullable

MAX_DISTANCES = 4096
_CURVE_POINTS = 241


def values(results: Results, setup: Setup) -> Record:
    """A list for each quantity and each limit on Γ, with an entry for each frequency."""
    limits, judged_hz = setup.limits or Limits(), results.frequency_hz
    if nominal := nominal_hz(setup):
        judged_hz = np.full(len(results), nominal)
    rows = np.broadcast_to(limits.regions.rows(judged_hz), len(results))
    _, first, which = np.unique(rows, return_index=True, return_inverse=True)
    distinct = [limits.at(frequency_hz) for frequency_hz in judged_hz[first].tolist()]
    regions = [distinct[index] for index in which.tolist()]
    return {
        "time": iso(int(results.time_ns.max())),
        "frequency_hz": nullable(results.frequency_hz),
        "re": nullable(results.gamma.real),
        "im": nullable(results.gamma.imag),
        "return_loss_db": nullable(results.return_loss_db),
        "vswr": nullable(results.vswr),
        "phase_deg": nullable(results.phase_deg),
        "verdict": results.verdict_labels(),
        "cause": results.causes(),
        "limits": {
            "magnitude_min": [region.magnitude_min for region in regions],
            "magnitude_max": [region.magnitude_max for region in regions],
            "phase_deg": [region.phase_windows_deg for region in regions],
            **{key: getattr(limits, key) for key in limits.on_resonance},
        },
    }


def resonance(results: Results, setup: Setup, from_hz: float, to_hz: float) -> Record:
    """The resonance between two frequencies and its fitted curve, or why there is none."""
    inside = (from_hz <= results.frequency_hz) & (results.frequency_hz <= to_hz)
    try:
        _check_whole(results, setup)
        fit = resonance_of(results.take(inside))
    except InputError as error:
        return {"resonance": None, "resonance_fault": str(error), "fit": None}
    # Even in the angle round the circle, so that the curve is smooth on the Smith chart too.
    found = fit.resonance
    ends = np.arctan(2 * (np.array(fit.span_hz) - found.frequency_hz) / found.bandwidth_hz)
    angle: Floats = np.linspace(ends[0], ends[1], _CURVE_POINTS)
    frequency_hz = found.frequency_hz + np.tan(angle) * found.bandwidth_hz / 2
    gamma = fit.circle.gamma(frequency_hz)
    curve = {"frequency_hz": frequency_hz, "re": gamma.real, "im": gamma.imag}
    return {
        "resonance": found.record(),
        "resonance_fault": None,
        "fit": {key: column.tolist() for key, column in curve.items()}
        | {"texts": resonance_texts(found.record())},
    }


def distance(results: Results, setup: Setup, velocity_factor: float) -> Record:
    """The distance to fault, or why there is none. Thinning keeps the top of each stretch."""
    try:
        _check_whole(results, setup)
        profile = fault_profile(results, velocity_factor)
    except InputError as error:
        return {"distance": None, "distance_fault": str(error)}
    count = len(profile.magnitude)
    stretch = np.arange(count) * min(count, MAX_DISTANCES) // count
    starts = np.flatnonzero(np.diff(stretch, prepend=-1))
    rows = np.lexsort((-profile.magnitude, stretch))[starts]
    thinned = {key: getattr(profile, key)[rows].tolist() for key in ("distance_m", "magnitude")}
    return {"distance": profile.record() | thinned, "distance_fault": None}


def touchstone(results: Results, setup: Setup, *, is_stale: bool) -> str:
    """The text of a one-port file, with a warning of all that is wrong. Raises InputError."""
    results = results.take(np.isfinite(results.gamma))
    if not len(results):
        raise InputError("there is no Γ to write")
    first, last = (iso(int(end(results.time_ns))) for end in (np.min, np.max))
    comments = [
        f"Gammaline, setup {setup.id}: the newest result at each frequency",
        f"Taken from {first} to {last}",
    ]
    if len(results) < (wanted := len(set(setup.frequencies_hz))):
        comments.append(f"Warning: only {len(results)} of {wanted} frequencies have a result")
    if faults := flag_names(int(np.bitwise_or.reduce(results.flags)) & FAULTS):
        comments.append(f"Warning: some values are invalid: {', '.join(faults)}")
    if is_stale:
        comments.append("Warning: the values are stale")
    text = io.StringIO()
    write_touchstone(text, results.frequency_hz, results.gamma, setup.impedance_ohm, comments)
    return text.getvalue()


def _check_whole(results: Results, setup: Setup) -> None:
    if len(results) < (wanted := len(set(setup.frequencies_hz))):
        raise InputError(f"only {len(results)} of {wanted} frequencies have been measured")
