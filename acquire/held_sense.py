"""An instrument's I/Q sense, held from the first load that shows it.

A sweep shows the sense only on the assumption that its load is passive. Found anew for each
sweep, it would turn Γ = 6 into 0.17, and pass it. `solve` keeps no state, so the sense that was
found travels in the setup.
"""

import json
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path

from ..core.arrays import Array
from ..core.config.instrument import Instrument
from ..core.files import write_atomically
from ..core.logs import log
from ..core.model.setup import Setup, setup_id

VERSION = 1

SenseFinder = Callable[[Setup, Mapping[str, Array]], str | None]
"""From a calibrated setup and raw sweeps: `paper`, `phasor`, or None if they do not show it.

Any other word says that the setup needs none.
"""

_SENSES = ("paper", "phasor")
_NOT_WIRING = ("count", "rate", "samples", "load", "drift", "parts", "seed")


class HeldSense:
    """The sense of one instrument. With a file it outlives a restart."""

    def __init__(
        self, name: str, find: SenseFinder | None, path: Path | None, section: Instrument
    ) -> None:
        """A change of the hardware in `section` drops the stored sense."""
        self._name, self._find, self._path = name, find, path
        source = {key: value for key, value in section.source.items() if key not in _NOT_WIRING}
        wiring = [source, section.probes, section.direction]
        self._wiring = setup_id(json.dumps(wiring, sort_keys=True, default=str))
        self._sense = self._stored()
        self._applied: tuple[Setup, Setup] | None = None
        self._needs_none: Setup | None = None

    def learn(self, calibrated: Setup, arrays: Mapping[str, Array]) -> None:
        """Look at some raw sweeps, unless the sense is known or is not needed."""
        if self._sense or not self._find or calibrated is self._needs_none:
            return
        if not _is_open(calibrated):
            return
        found = self._find(calibrated, arrays)
        if found in _SENSES:
            self._sense = found
            log.info("holding the I/Q sense", instrument=self._name, sense=found)
            self._store()
        elif found:
            self._needs_none = calibrated

    def apply(self, setup: Setup) -> Setup:
        """The setup with the sense in it."""
        if not (self._sense and _is_open(setup)):
            return setup
        if self._applied is None or self._applied[0] is not setup:
            self._applied = setup, setup.replace(held_sense=self._sense)
        return self._applied[1]

    def _stored(self) -> str | None:
        with suppress(OSError, ValueError, LookupError, TypeError):
            stored = json.loads(self._path.read_bytes()) if self._path else {}
            if (stored["version"], stored["wiring"]) == (VERSION, self._wiring):
                return stored["sense"] if stored["sense"] in _SENSES else None
        return None

    def _store(self) -> None:
        """On a full disk the sense is held for this run alone."""
        content = {"version": VERSION, "wiring": self._wiring, "sense": self._sense}
        if self._path:
            with suppress(OSError):
                self._path.parent.mkdir(parents=True, exist_ok=True)
                write_atomically(self._path, json.dumps(content))


def _is_open(setup: Setup) -> bool:
    return setup.sense == "auto" and setup.detector == "iq" and setup.held_sense is None
