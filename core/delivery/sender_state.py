"""What a sender remembers between its starts, kept where a full disk still takes it.

The state is JSON in the journal's lock file. That file exists before any run begins, is padded
with spaces and is overwritten in place, so a later write needs neither a new file nor a new block.
"""

import json
import os
from contextlib import suppress
from pathlib import Path

from pydantic import BaseModel, Field, NonNegativeInt

from ..errors import InputError
from ..files import lock

VERSION = 1
_RESERVED_BYTES = 4096


class SenderState(BaseModel):
    """A sender's memory. It is empty for a new journal, and for one whose state is damaged."""

    version: int = VERSION
    last_run: str = ""
    plant: str = ""
    """The plant file that last named this sender."""
    unjournalled: dict[str, NonNegativeInt] = Field(default_factory=dict)
    """The number of sweeps of each run that took more than its segments show."""
    declared_sinks: list[str] = Field(default_factory=list)
    """The durable sinks that the plant file named."""
    undeclared_sinks: dict[str, float] = Field(default_factory=dict)
    """Each other durable sink that has answered, and for how many seconds it has been silent."""

    @classmethod
    def read(cls, folder: Path) -> "SenderState":
        """The state of the journal in this folder. Reading takes no lock."""
        path = folder / "lock"
        try:
            content = json.loads(path.read_bytes())
            if content["version"] <= VERSION:
                return cls.model_validate(content)
        except (OSError, ValueError, LookupError, TypeError):
            return cls()
        raise InputError(f"{path}: this journal is from a newer release of Gammaline")


class StateFile:
    """A journal's lock, and the `state` that is kept in it."""

    def __init__(self, folder: Path, holder: str) -> None:
        self.path = folder / "lock"
        self._holder = holder
        self._lock = lock(self.path, holder)
        try:
            self.state = SenderState.read(folder)
        except InputError:
            self.close()
            raise

    def save(self) -> bool:
        """Write the state unless the file holds it, and say whether it did. May raise OSError."""
        self._hold()
        if (text := self.state.model_dump_json().encode()) == self.path.read_bytes().rstrip():
            return False
        with self.path.open("r+b", buffering=0) as file:
            size = max(_RESERVED_BYTES, os.fstat(file.fileno()).st_size)
            if file.write(text.ljust(size)) < len(text):
                raise OSError(0, "the disk is full", str(self.path))
        return True

    def close(self) -> None:
        """Release the lock."""
        self._lock.close()

    def _hold(self) -> None:
        """Make and lock the file again if somebody has deleted it."""
        with suppress(FileNotFoundError):
            if os.path.samestat(self.path.stat(), os.fstat(self._lock.fileno())):
                return
        try:
            renewed = lock(self.path, self._holder)
        except InputError as error:
            raise OSError(0, str(error)) from None
        self._lock.close()
        self._lock = renewed
