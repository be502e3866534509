"""A running process's look at its plant file, which a person may have edited."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

from ..errors import InputError, describe
from ..formats.toml_file import TomlFile, read_toml_text
from .differences import Difference, to_reload, to_restart
from .plant import Plant

MAX_SHOWN = 20
_OF_ALL = ("bus", "data_dir")


class FileWatch:
    """The file as it is now, beside the plant that the process started with.

    `concerns` picks the differences that only a restart of this process applies.
    """

    def __init__(self, started: Plant, concerns: Callable[[tuple[str, ...]], bool]) -> None:
        self._started, self._concerns = started, concerns
        self._text: str | None = started.file.text
        self._plant: Plant = started
        self._mistake: str | None = None
        self._restart: list[str] = []
        self._edits: dict[str, tuple[Plant, list[str]]] = {}
        """By instrument: the plant that it ran when it was last asked, and the answer."""
        if started.mistakes:
            self._text = None

    def read(self) -> Plant:
        """The plant in the file now. Raises InputError."""
        self._look()
        if self._mistake:
            raise InputError(self._mistake)
        return self._plant

    def status(self) -> dict[str, Any]:
        """The share of the process's heartbeat. Call once a heartbeat."""
        self._look()
        return {"file_mistake": self._mistake, "needs_restart": self._restart}

    def edits(self, instrument: str, running: Plant) -> list[str]:
        """What a reload would change in an instrument, by the last look at the file."""
        if self._mistake:
            return []
        if instrument not in self._edits or self._edits[instrument][0] is not running:
            self._edits[instrument] = running, shown(to_reload(running, self._plant, instrument))
        return self._edits[instrument][1]

    def _look(self) -> None:
        """The text is compared, because two saves can have the same time and size."""
        path = self._started.file.path
        with suppress(OSError):
            if path.exists() and not path.is_file():
                return  # A pipe can be read only once.
        try:
            try:
                text = read_toml_text(path)
            except (InputError, OSError):
                self._text = None
                raise
            if text == self._text:
                return
            self._text, self._edits = text, {}
            self._plant = Plant.of(TomlFile.parse(path, text))
        except (InputError, OSError) as error:
            self._mistake, self._restart = describe(error), []
            return
        found = to_restart(self._started, self._plant)
        own = (each for each in found if each.keys[0] in _OF_ALL or self._concerns(each.keys))
        self._mistake, self._restart = None, shown(own)


def shown(differences: Iterable[Difference | str]) -> list[str]:
    """As lines for a person, of a length that suits a heartbeat."""
    lines = list(map(str, differences))
    more = len(lines) - MAX_SHOWN
    return lines[:MAX_SHOWN] + [f"and {more} more"] * (more > 0)
