"""An instrument's calibration file, which `acquire` carries in the setup without interpreting."""

import json
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal

from ..core.config.plant import Plant
from ..core.errors import InputError
from ..core.files import write_atomically
from ..core.formats.encoding import read_text
from ..core.model.setup import Setup, setup_id
from .calibration_status import calibration_status
from .lost_calibration import (
    default_path,
    former_calibration,
    named_path,
    note_calibrated,
    unclaimed_calibrations,
    unclaimed_of_product,
)

MAX_BYTES = 64_000_000
MAX_SETUP_BYTES = 15_000_000
_FOREIGN = re.compile(r'#\s*Hz\s+ShortR\b|"measurements"\s*:', re.IGNORECASE)
"""What marks a calibration of NanoVNA-Saver, or of LibreVNA."""

Validator = Callable[[Setup], None]
"""Raises InputError for a setup that cannot be solved."""


class CalibrationFile:
    """An instrument's calibration: the file that the plant names, or `calibrations/NAME.json`.

    A product's is the file that it names, or `calibrations/NAME/PRODUCT.json`. Until it has one
    of its own it borrows the instrument's.
    """

    def __init__(
        self, plant: Plant, instrument: str, validate_setup: Validator, product: str | None = None
    ) -> None:
        self._plant, self._instrument, self._product = plant, instrument, product
        self._validate_setup = validate_setup
        self._path = self._path_of(product)
        self.loss: str | None = None
        """Why the instrument ought to have a calibration that it lacks, and the remedy."""
        self.misfit: Literal["own", "borrowed"] | None = None
        """Which calibration `check` has found not to fit."""
        self._content: dict[str, Any] | None = None
        self._applied: tuple[Setup, Setup] | None = None
        self._hashed: tuple[object, str] = (None, "")
        has_own = named_path(plant, instrument, product) or self._path.exists()
        self._owner = product if has_own or former_calibration(plant, instrument, product) else None
        """The product whose file is read. None is the instrument."""
        path = self._path_of(self._owner)
        if named_path(plant, instrument, self._owner) or path.exists():
            self._content = _read(path)

    @property
    def summary(self) -> dict[str, Any] | None:
        """What tells it from other calibrations. None if there is none in use."""
        if self._content is None or self.loss:
            return None
        if self._hashed[0] is not self._content:
            text = json.dumps(self._content | {"saved_s": None}, sort_keys=True)
            self._hashed = self._content, setup_id(text)
        time = self._content.get("time")
        return {"time": time[:40] if isinstance(time, str) else None, "id": self._hashed[1]}

    def status(self, max_age_s: float | None) -> dict[str, Any]:
        """The heartbeat's `calibration`. `max_age_s` is the instrument's own limit."""
        return calibration_status(self._content, max_age_s, is_lost=bool(self.loss))

    def apply(self, setup: Setup) -> Setup:
        """The setup with this calibration in it."""
        if self._content is None:
            return setup
        if self._applied is None or self._applied[0] is not setup:
            self._applied = setup, setup.replace(calibration=self._content)
        return self._applied[1]

    def check(self, setup: Setup, *, is_live: bool = False) -> None:
        """Raise InputError if the setup, calibrated, cannot be solved or sent.

        An instrument that seems to have lost its calibration gets `loss`, and yields no Γ. So does
        a live one that its calibration does not fit, and a product that the borrowed one does not
        fit: each must run to get a new one.
        """
        try:
            self._check(self.apply(setup))
        except InputError as error:
            is_own = self._owner == self._product
            if self._content is None or (is_own and not is_live):
                raise
            try:
                self._check(setup)
            except InputError:
                raise error from None
            self.misfit = "own" if is_own else "borrowed"
            self.lose(
                f"{error}; its results are invalid until it is calibrated again"
                if is_own
                else f"has no calibration for {self._product}, and its own does not fit ({error}): "
                "calibrate it while it runs that product"
            )
        if self._content is None and (loss := self._find_loss(setup)):
            self.lose(loss)

    def lose(self, loss: str) -> None:
        """Make every result invalid, for this reason, until a calibration is installed."""
        # No release can read this as a calibration.
        self.loss, self._content, self._applied = loss, {"lost": True}, None

    def install(self, text: str, setup: Setup) -> None:
        """Check, save and use a new calibration. The old file stays, as `.previous`."""
        content = _parse(text, self._path)
        self._check(setup.replace(calibration=content))
        self._path.parent.mkdir(parents=True, exist_ok=True)
        if self._path.exists():
            previous = self._path.with_name(f"{self._path.name}.previous")
            write_atomically(previous, read_text(self._path, max_bytes=MAX_BYTES))
        write_atomically(self._path, text)
        self._content, self._applied, self.loss, self._owner = content, None, None, self._product
        self.note_use()

    def note_use(self) -> None:
        """Leave the note by which the file is missed if it vanishes."""
        note_calibrated(self._plant, self._instrument, self._owner)

    def _path_of(self, product: str | None) -> Path:
        whose = (self._plant, self._instrument, product)
        return named_path(*whose) or default_path(*whose)

    def _find_loss(self, setup: Setup) -> str | None:
        place = self._path_of(self._owner)
        if former := former_calibration(self._plant, self._instrument, self._owner):
            note, path = former
            return (
                f"has lost its calibration, which was in {path}: put it at {place}, "
                f"or delete {note} to measure without one"
            )
        for unclaimed in unclaimed_calibrations(self._plant):
            if self._fits(unclaimed, setup):
                return (
                    f"has no calibration, and {unclaimed} fits it and belongs to no instrument: "
                    f"if the instrument was renamed, rename that file to {place.name}; "
                    "if not, move the file out of its folder"
                )
        for unclaimed in unclaimed_of_product(self._plant, self._instrument, self._product):
            if self._fits(unclaimed, setup):
                return (
                    f"has no calibration, and {unclaimed} fits it and is not in use: if the "
                    f"instrument or the product was renamed, move that file to {self._path}; "
                    "if not, move it out of the calibrations folder"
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
