"""The dialogue of `gammaline calibrate --plant`."""

import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..api.live.calibrate import check_names, guide
from ..api.live.standards import StandardSession
from ..api.offline.calibrate import age_s, homing_m, load_reconnections
from ..api.offline.inputs import Options, load
from ..core.config.plant import Plant
from ..core.errors import GammalineError, InputError
from ..core.formatting import printable
from ..solve.calibration.connections import USUAL_CONNECTIONS
from ..solve.kits import Kit, definition, unused_kit
from .output import warn


def calibrate_running(
    plant_file: Path,
    instrument: str | None,
    standards: Sequence[str],
    *,
    kit: Path | None,
    rotation: Path | None,
    max_age: str | None,
    sweeps: int | None,
    output: Path | None,
    options: Mapping[str, Any],
    reconnections: Sequence[Path] = (),
    reconnect: int | None = None,
    homing: str | None = None,
    operator: str | None = None,
    notes: str | None = None,
) -> None:
    """Prompt for each standard, then switch the instrument to the new calibration.

    `reconnect` is the number of reconnections to prompt for. Piped input has a line for each
    prompt that its author knew of, so by default only a terminal gets these.
    """
    if reconnect == 1 or (reconnect and reconnections):
        raise InputError("--reconnect takes 0, or 2 or more in place of --reconnections")
    if reconnect is None:
        reconnect = USUAL_CONNECTIONS if sys.stdin.isatty() and not reconnections else 0
    plant, given = Plant.load(plant_file), Options.parse(options)
    name = instrument or plant.only_instrument()
    plant.instrument(name)
    if paired := [what for what in standards if "=" in what]:
        raise InputError(
            f"--standard {paired[0]!r}: with --plant the readings are fresh, so name no file"
        )
    known = Kit.load(kit) if kit else None
    definitions = [definition(what, known) for what in standards]
    check_names(definitions)
    # The operator hears of this before connecting anything, and again with the report.
    warn(doubts := unused_kit(known, definitions))
    turns = load(rotation, given).captures if rotation else ()
    extension, max_age_s = given.extension, age_s(max_age)
    recorded, shift_m = load_reconnections(reconnections, given), homing_m(homing)
    touched = False

    def connect(standard: str) -> None:
        nonlocal touched
        touched = True
        if not _ask(f"Connect {standard} to {name}, then press Enter."):
            raise GammalineError(f"the input ended before {standard}: {name} keeps its calibration")

    def connect_again(standard: str, done: int) -> bool:
        if done == reconnect:
            return False
        answer = _ask(
            f"Repeatability, {done + 1} of {reconnect}: connect {standard} afresh, "
            "then press Enter. Type s to skip the rest."
        )
        if not answer:
            raise GammalineError(
                f"the input ended before a reconnection: {name} keeps its calibration"
            )
        return not answer.strip().lower().startswith("s")

    with StandardSession(plant, name) as session:
        try:
            calibration = guide(
                session,
                definitions,
                connect,
                sweeps=sweeps,
                rotation=turns,
                extension=extension,
                max_age_s=max_age_s,
                reconnections=recorded,
                reconnect=connect_again if reconnect else None,
                homing_m=shift_m,
                operator=operator,
                notes=notes,
                warnings=doubts,
            )
            if output:
                calibration.save(output)
            setup = session.install(calibration.text())
            print(f"{calibration}\n\n{name} now runs setup {setup}.", flush=True)
            warn(calibration.header.warnings)
        except GammalineError:
            if touched and sys.stdin.isatty():
                _ask(f"The calibration failed. Reconnect the load to {name}, then press Enter.")
            raise
        # Until then the last standard is still on the line, and must not be taken for a part.
        _ask(f"Reconnect the load to {name}, then press Enter.")


def _ask(prompt: str) -> str:
    """The line that answers it, which is empty only when the input has ended."""
    print(printable(prompt), file=sys.stderr, flush=True)
    return sys.stdin.readline()
