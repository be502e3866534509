"""The dialogue of `gammaline calibrate --plant`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..api.live.calibrate import check_names, guide
from ..api.offline.calibrate import age_s, homing_m, load_reconnections
from ..api.offline.inputs import Options, load
from ..core.config.mistakes import load_for_client
from ..core.errors import InputError
from ..solve.calibration.connections import USUAL_CONNECTIONS
from ..solve.kits import Kit, definition, unused_kit
from .dialogue import Dialogue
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
    as_steps: bool = False,
) -> None:
    """Prompt for each standard, then switch the instrument to the new calibration.

    `reconnect` is the number of reconnections to prompt for. Piped input has a line for each
    prompt that its author knew of, so by default only a terminal gets these.
    """
    if reconnect == 1 or (reconnect and reconnections):
        raise InputError("--reconnect takes 0, or 2 or more in place of --reconnections")
    plant, given = load_for_client(plant_file), Options.parse(options)
    dialogue = Dialogue(plant, instrument, as_steps=as_steps)
    if reconnect is None:
        reconnect = USUAL_CONNECTIONS if dialogue.is_attended and not reconnections else 0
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

    def connect_again(standard: str, done: int) -> bool:
        return done < reconnect and dialogue.connect_again(standard, done + 1, reconnect)

    with dialogue.session("calibration", operator) as session:
        calibration = guide(
            session,
            definitions,
            dialogue.connect,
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
        report = f"{calibration}\n\n{dialogue.name} now runs setup {setup}."
        dialogue.tell(report, warnings=calibration.header.warnings)
