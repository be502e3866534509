"""How often an instrument has measured each serial number."""

from collections import OrderedDict
from pathlib import Path

from ..core.errors import InputError, describe
from ..core.files import write_atomically
from ..core.logs import FaultCounter

MAX_SERIALS = 100_000
_HEADER = "gammaline attempts 1"


class Attempts:
    """The counts of the serial numbers that were measured most recently.

    The file gets a line for each part, its count and its serial number, and is written afresh
    when it has grown to twice `most` lines. While the disk refuses, the counts go on in memory.
    """

    def __init__(self, path: Path, troubles: FaultCounter, most: int = MAX_SERIALS) -> None:
        self._path, self._troubles, self._most = path, troubles, most
        self._counts: OrderedDict[str, int] = OrderedDict()
        self._lines = 0
        self._can_append = False
        self._read()

    def count(self, serial: str) -> int:
        """Note one more measurement. Returns its number, from 1."""
        self._remember(serial, attempt := self._counts.get(serial, 0) + 1)
        try:
            self._write(f"{attempt} {serial}\n")
        except OSError as error:
            self._can_append = False
            self._troubles.note("attempts not stored", cause=describe(error))
        return attempt

    def _remember(self, serial: str, attempt: int) -> None:
        self._counts[serial] = attempt
        self._counts.move_to_end(serial)
        if len(self._counts) > self._most:
            self._counts.popitem(last=False)

    def _read(self) -> None:
        try:
            text = self._path.read_bytes().decode(errors="replace")
        except (FileNotFoundError, NotADirectoryError):
            return
        # What follows the last line end was cut short by a crash.
        *lines, rest = text.split("\n")
        header = lines[0] if lines else ""
        if header != _HEADER and header.startswith(_HEADER[:-1]):
            raise InputError(f"{self._path}: written by a newer release of Gammaline")
        for line in lines:
            attempt, _, serial = line.partition(" ")
            if attempt.isdecimal() and len(attempt) < 10:
                self._remember(serial, int(attempt))
        self._lines, self._can_append = len(lines), header == _HEADER and not rest

    def _write(self, line: str) -> None:
        if self._can_append and self._lines <= 2 * self._most and self._path.exists():
            with self._path.open("a", encoding="utf-8") as file:
                file.write(line)
            self._lines += 1
            return
        self._path.parent.mkdir(parents=True, exist_ok=True)
        lines = [_HEADER, *(f"{attempt} {serial}" for serial, attempt in self._counts.items())]
        write_atomically(self._path, "\n".join(lines) + "\n")
        self._lines, self._can_append = len(lines), True
