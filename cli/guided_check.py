"""The dialogue of `gammaline verify --plant`."""

import json
import re
from collections.abc import Sequence
from pathlib import Path

from ..api.live.verify import check
from ..core.config.mistakes import load_for_client
from ..core.errors import InputError
from ..solve.kits import Definition, Kit, definition
from .dialogue import Dialogue


def verify_running(
    plant_file: Path,
    instrument: str | None,
    *,
    expect: str | None,
    tolerance: float,
    kit: Path | None,
    operator: str | None,
    sweeps: int | None,
    as_json: bool,
    as_steps: bool,
) -> bool:
    """Prompt for the check standard, and say whether it passed. The instrument keeps the check."""
    if not 0 <= tolerance <= 2:
        raise InputError("--tolerance: is a distance in Γ, up to 2")
    plant = load_for_client(plant_file)
    dialogue = Dialogue(plant, instrument, as_steps=as_steps)
    section = plant.instruments.get(dialogue.name)
    with dialogue.session("check", operator) as session:
        if (wanted := session.check_standard) and expect in (None, wanted.expect):
            expect, tolerance = wanted.expect, tolerance or wanted.tolerance
        if not (expect and tolerance):
            raise InputError(
                f"say what the load is with --expect and --tolerance, "
                f"or give {dialogue.name} a check_standard"
            )
        known = _defined(expect, [kit] if kit else section.kits if section else ())
        dialogue.connect(known.name)
        outcome = check(session, expect, known, tolerance, sweeps)
        kept = session.report(outcome)
        dialogue.tell(json.dumps(kept) if as_json else outcome.message, passed=outcome.passed)
    return outcome.passed


def _defined(what: str, kits: Sequence[Path]) -> Definition:
    """By the first kit that has a standard of this name, or else by the name itself."""
    loaded = [Kit.load(path) for path in kits]
    name = re.split("[~±]", what)[0].strip().casefold()
    own = (kit for kit in loaded if name in map(str.casefold, kit.standards))
    return definition(what, next(own, loaded[0] if len(loaded) == 1 else None))
