"""An instrument's calibration file, which `acquire` carries in the setup without interpreting."""

import json
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..core.config.plant import Plant
from ..core.errors import InputError
from ..core.files import write_atomically
from ..core.formats.encoding import read_text
from ..core.model.setup import Setup
from .lost_calibration import (
    default_path,
    former_calibration,
    note_calibrated,
    unclaimed_calibrations,
)

MAX_BYTES = 64_000_000
MAX_SETUP_BYTES = 15_000_000
_FOREIGN = re.compile(r'#\s*Hz\s+ShortR\b|"measurements"\s*:', re.IGNORECASE)
"""What marks a calibration of NanoVNA-Saver, or of LibreVNA."""

Validator = Callable[[Setup], None]
"""Raises InputError for a setup that cannot be solved."""


class CalibrationFile:
    """An instrument's calibration: the file that the plant names, or `calibrations/NAME.json`."""

    def __init__(self, plant: Plant, instrument: str, validate_setup: Validator) -> None:
        named = plant.instrument(instrument).calibration
        self._path = named or default_path(plant, instrument)
        self._plant, self._instrument = plant, instrument
        self._validate_setup = validate_setup
        self.loss: str | None = None
        """Why the instrument ought to have a calibration that it lacks, and the remedy."""
        self._content: dict[str, Any] | None = None
        self._applied: tuple[Setup, Setup] | None = None
        if named or self._path.exists():
            self._content = _read(self._path)

    def apply(self, setup: Setup) -> Setup:
        """The setup with this calibration in it."""
        if self._content is None:
            return setup
        if self._applied is None or self._applied[0] is not setup:
            self._applied = setup, setup.replace(calibration=self._content)
        return self._applied[1]

    def check(self, setup: Setup) -> None:
        """Raise InputError if the setup, calibrated, cannot be solved or sent.

        An instrument that seems to have lost its calibration gets `loss`, and yields no Γ.
        """
        self._check(self.apply(setup))
        if self._content is None and (loss := self._find_loss(setup)):
            # No release can read this as a calibration, so every result is invalid.
            self.loss, self._content = loss, {"lost": True}

    def install(self, text: str, setup: Setup) -> None:
        """Check, save and use a new calibration. The old file stays, as `.previous`."""
        content = _parse(text, self._path)
        self._check(setup.replace(calibration=content))
        self._path.parent.mkdir(parents=True, exist_ok=True)
        if self._path.exists():
            previous = self._path.with_name(f"{self._path.name}.previous")
            write_atomically(previous, read_text(self._path, max_bytes=MAX_BYTES))
        write_atomically(self._path, text)
        self._content, self._applied, self.loss = content, None, None
        note_calibrated(self._plant, self._instrument)

    def _find_loss(self, setup: Setup) -> str | None:
        if former := former_calibration(self._plant, self._instrument):
            note, path = former
            return (
                f"has lost its calibration, which was in {path}: put it at {self._path}, "
                f"or delete {note} to measure without one"
            )
        for unclaimed in unclaimed_calibrations(self._plant):
            if self._fits(unclaimed, setup):
                return (
                    f"has no calibration, and {unclaimed} fits it and belongs to no instrument: "
                    f"if the instrument was renamed, rename that file to {self._path.name}; "
                    "if not, move the file out of its folder"
                )
        return None

    def _fits(self, path: Path, setup: Setup) -> bool:
        """A source that brings its own geometry has none yet, so any calibration may fit it."""
        with suppress(InputError):
            content = _read(path)
            self._check(setup.replace(calibration=content))
            return True
        return False

    def _check(self, setup: Setup) -> None:
        if len(setup.text) > MAX_SETUP_BYTES:
            raise InputError(f"{self._path}: past the limit of {MAX_SETUP_BYTES / 1e6:g} MB")
        if setup.positions_m:
            self._validate_setup(setup)


def _read(path: Path) -> dict[str, Any]:
    """The file's content. That of another program travels as text, for `solve` to read."""
    text = read_text(path, max_bytes=MAX_BYTES)
    if '"gammaline-calibration"' in text or not _FOREIGN.search(text):
        return _parse(text, path)
    return {"format": "foreign", "name": path.name, "saved_s": path.stat().st_mtime, "text": text}


def _parse(text: str, path: Path) -> dict[str, Any]:
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not a calibration file: {error}") from None
    if not isinstance(content, dict):
        raise InputError(f"{path}: not a calibration file")
    return content
