"""Sources and sinks, found by `type` in an entry-point group."""

from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from ..errors import describe
from ..settings import SettingError, nearest

SOURCES = "gammaline.sources"
SINKS = "gammaline.sinks"


@cache
def _installed(group: str) -> dict[str, EntryPoint]:
    return {entry.name: entry for entry in entry_points(group=group)}


def load(group: str, name: object) -> Any:
    """The class registered as `name`."""
    known = _installed(group)
    if not isinstance(name, str):
        raise SettingError(("type",), f"is required; choose from {', '.join(sorted(known))}")
    if name not in known:
        raise SettingError(("type",), f"{name!r} is not installed; {nearest(name, known)}")
    try:
        return known[name].load()
    except Exception as error:
        raise SettingError(("type",), f"{name!r} cannot be loaded: {describe(error)}") from error
