"""Why a part did not pass, and what to do: the sentences of every page and command."""

from collections.abc import Iterator

from ..model.flags import fault_names
from ..model.record_types import AnyRecord, PartRecord
from ..model.setup import Setup
from ..units import format_frequency
from .checks import STATES, Check, checks_of

_REJECT = "Set the part aside as failed. If it was badly seated, seat it and measure it again."
_RETEST = "Seat the part and measure it again. If it stays marginal, hold it for a decision."
_CALIBRATE = "Hold the part. A better calibration shrinks the allowance: call a technician."
_AGAIN = "Measure the part again. If this repeats, call a technician."
_STILL = "Seat the part firmly, let go of it, and measure it again."
_RECALIBRATE = "Have the instrument calibrated, and measure the part again."

INVALID = {
    "clipped": (
        "The signal is too strong for the digitiser",
        "Have the power or the gain turned down, and measure the part again.",
    ),
    "no_signal": (
        "There is no signal above the noise",
        "Check that the source is on and the cables are connected, and measure the part again.",
    ),
    "unsolved": ("The readings give no value", _AGAIN),
    "poor_fit": (
        "The readings do not fit a wave on the line",
        "Check the connectors and probes, and measure the part again.",
    ),
    "standard": (
        "A calibration standard was connected",
        "Finish the calibration, and measure the part again.",
    ),
    "calibration_drift": ("The instrument has drifted from its calibration", _RECALIBRATE),
    "out_of_band": (
        "The calibration does not cover the frequency",
        "Check that the right product is chosen. If it is, have the instrument calibrated for it.",
    ),
    "wavelength_mismatch": (
        "The wavelength on the line is not the expected one",
        "Check the product and the source's frequency, and measure the part again.",
    ),
    "stale": ("The result is out of date", _AGAIN),
    "rf_off": ("The RF is off or too weak", "Switch the RF on, and measure the part again."),
    "unsteady": ("The load moved within a reading", _STILL),
    "frozen": (
        "The digitiser repeats the same samples",
        "Have the digitiser restarted, and measure the part again.",
    ),
    "no_resonance": (
        "No resonance could be fitted",
        "Check the product and the part's seating, and measure it again.",
    ),
    "sweeps_disagree": ("The part moved while it was measured", _STILL),
    "incomplete": ("A frequency is missing, or the limits cover none that was measured", _AGAIN),
    "over_unity": ("|Γ| is above 1, which no passive part gives", _RECALIBRATE),
    "mask": ("The frequency is unknown, so the mask cannot be applied", _AGAIN),
    "reflected_w_max": ("The power is unknown, so its limit cannot be applied", _AGAIN),
}
"""Why and what to do, for each cause of an invalid verdict."""


def explained(part: PartRecord, setup: Setup | None) -> PartRecord:
    """The part with `reasons` and `advice`, by the setup that it was judged under."""
    pairs = list(_pairs(part, setup))
    reasons, advice = (list(dict.fromkeys(pair[side] for pair in pairs)) for side in (0, 1))
    return {**part, "reasons": reasons, "advice": advice}


def reasons_of(result: AnyRecord, setup: Setup) -> list[str]:
    """Why one sweep did not pass."""
    return list(dict.fromkeys(why for why, _ in _pairs(result, setup)))


def _pairs(part: AnyRecord, setup: Setup | None) -> Iterator[tuple[str, str]]:
    if (verdict := part["verdict"]) in ("pass", None):
        return
    if verdict not in ("fail", "marginal"):
        yield from _faults(part)
        return
    checks, advice = checks_of(part, setup) if setup else [], _REJECT
    blamed = sorted((c for c in checks if c.state != "met"), key=lambda c: STATES.index(c.state))
    causes = {cause for result in _results(part) for cause in result.get("cause", ())}
    doubts = []
    if verdict == "marginal":
        advice = _RETEST
        if "allowance" in causes:
            doubts.append((_allowance(part, checks), advice if blamed else _CALIBRATE))
        if "uncertainty" in causes:
            unknown = "The value is within the limits, but its uncertainty is unknown."
            doubts.append((unknown, "Hold the part, and call a technician."))
    yield from ((_sentence(check), advice) for check in blamed)
    yield from doubts
    if not (blamed or doubts):
        named = f": {', '.join(sorted(causes))}" if causes else ""
        yield f"The part is {'past' if verdict == 'fail' else 'near'} a limit{named}.", advice


def _results(part: AnyRecord) -> list[AnyRecord]:
    return [part, *part.get("results", ())]


def _comparison(check: Check) -> str:
    where = f" at {check.frequency}" if check.frequency else ""
    name = check.quantity[0].upper() + check.quantity[1:]
    return f"{name} is {check.value_text}{where}, and must be {check.limit}"


def _sentence(check: Check) -> str:
    near = ": too close to tell" * (check.state == "near")
    return f"{_comparison(check)}{near}.{_likewise(check.others)}"


def _likewise(others: int) -> str:
    if not others:
        return ""
    return f" Likewise at {others} more {'frequency' if others == 1 else 'frequencies'}."


def _allowance(part: AnyRecord, checks: list[Check]) -> str:
    """The limit on Γ that lies within the allowance, or else those on the resonance."""

    def room(check: Check) -> float:
        assert check.measured
        return check.margin - check.measured.radius - (check.measured.result.get("allowance") or 0)

    met = [check for check in checks if check.state == "met"]
    nearest = min((check for check in met if check.measured), key=room, default=None)
    named = [nearest] if nearest and room(nearest) < 0 else [c for c in met if not c.measured]
    result = named[0].measured.result if named and named[0].measured else part
    return "".join(f"{_comparison(check)}. " for check in named) + (
        "The part clears its limit by less than the allowance, "
        f"{result.get('allowance') or 0:.2g} in Γ, for errors that were not measured."
    )


def _faults(part: AnyRecord) -> Iterator[tuple[str, str]]:
    found: dict[str, list[AnyRecord]] = {}
    for result in _results(part):
        if result["verdict"] not in ("pass", "fail", "marginal", None):
            # Beside a fault, a cause that is a limit says nothing.
            for name in fault_names(result.get("flags", ())) or result.get("cause", ()):
                found.setdefault(name, []).append(result)
    # With the RF off the other faults are only its signs, as `unsolved` is of any fault.
    names = ["rf_off"] if "rf_off" in found else [name for name in found if name != "unsolved"]
    for name in names or found:
        why, advice = INVALID.get(name, (f"The measurement has the fault {name}", _AGAIN))
        yield f"{why}{_detail(name, part, found[name])}", advice
    if not found:
        yield "The part could not be judged.", _AGAIN


def _detail(name: str, part: AnyRecord, results: list[AnyRecord]) -> str:
    """The end of a fault's sentence."""
    if name == "no_resonance" and part.get("resonance_fault"):
        return f": {part['resonance_fault']}."
    at_hz = list(dict.fromkeys(filter(None, (result.get("frequency_hz") for result in results))))
    if not at_hz or name in ("no_resonance", "incomplete", "stale", "standard"):
        return "."
    probe = name in ("poor_fit", "calibration_drift") and results[0].get("suspect_probe")
    suspect = f" Probe {probe} is suspect." if probe else ""
    return f", at {format_frequency(at_hz[0])}.{_likewise(len(at_hz) - 1)}{suspect}"
