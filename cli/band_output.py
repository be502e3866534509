"""What `measure` prints of a whole band: its resonance, or the distances to its faults."""

from dataclasses import fields
from pathlib import Path
from typing import Any

from ..api.offline.measurement import Measurement
from ..core.errors import InputError
from ..core.formatting import decimals, resonance_texts, table
from ..core.model.resonance import NoResonanceError, Resonance
from .output import print_json, warn


def print_resonance(file: Path, found: Measurement, *, judged: bool, as_json: bool) -> None:
    """With no resonance it raises InputError, unless that has made the verdict invalid."""
    record: dict[str, Any] = dict.fromkeys(field.name for field in fields(Resonance))
    rows = {}
    try:
        record = found.resonance().record()
    except NoResonanceError as error:
        if "no_resonance" not in found.flags[0]:
            raise InputError(_no_resonance(file, error)) from None
        warn([_no_resonance(file, error)])
    else:
        side = "under" if record["coupling"] < 1 else "over"
        rows = resonance_texts(record) | {"coupling": f"{record['coupling']:.3g}, {side}-coupled"}
    if judged:
        cause = list(dict.fromkeys(name for names in found.causes for name in names))
        record |= {"verdict": found.verdict, "cause": cause}
        rows["verdict"] = " ".join([(found.verdict or "-").upper(), *cause])
    if as_json:
        print_json([record])
    else:
        heading = f"{found.summary}; ± is one standard deviation"
        print(heading, "", *(f"{name:<20}{text}" for name, text in rows.items()), sep="\n")


def warn_of_no_resonance(file: Path, found: Measurement) -> None:
    """Say why the results have the flag `no_resonance`."""
    try:
        found.resonance()
    except NoResonanceError as error:
        warn([_no_resonance(file, error)])


def _no_resonance(file: Path, error: NoResonanceError) -> str:
    return f"{file}: cannot fit a resonance: {error}"


def print_faults(file: Path, found: Measurement, velocity_factor: float, *, as_json: bool) -> None:
    """The reflections along the line. The JSON object also has the whole profile."""
    try:
        profile = found.distance_to_fault(velocity_factor)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    if as_json:
        print_json([profile.record()])
        return
    places = decimals(profile.resolution_m / 30, 6)
    columns = {
        "distance, m": [f"{fault.distance_m:z.{places}f}" for fault in profile.faults],
        "|Γ|": [f"{fault.magnitude:.3f}" for fault in profile.faults],
        "return loss, dB": [f"{fault.return_loss_db:z.1f}" for fault in profile.faults],
    }
    print(found.summary)
    print(
        f"Velocity factor {velocity_factor:g}: range {profile.range_m:.3g} m, "
        f"resolution {profile.resolution_m:.2g} m\n"
    )
    print(table(columns) or "No reflection stands out.")
