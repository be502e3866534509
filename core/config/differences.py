"""How two plant files differ, and which differences a running plant can take over."""

import json
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from .plant import Plant

_SECTIONS = ("instruments", "products", "sinks")
_VALUE_CHARACTERS = 60


class Difference(NamedTuple):
    """One key, and its value in each file. None is a key that is left out."""

    keys: tuple[str, ...]
    before: Any
    after: Any

    def __str__(self) -> str:
        """A plug-in's values are left out, since a password may have been typed there."""
        name, values = ".".join(self.keys)[:200], (self.before, self.after)
        is_section = len(self.keys) == 2 and self.keys[0] in _SECTIONS
        if is_section or self.keys[0] == "sinks" or self.keys[2:3] == ("source",):
            word = "added" if values[0] is None else "removed" if values[1] is None else "changed"
            return f"{name}: {word}"
        return f"{name}: {' → '.join(map(_shown, values))}"


def differences(before: Any, after: Any, *keys: str) -> Iterator[Difference]:
    """Each key whose value is another. Comments, spacing and order do not count."""
    if isinstance(before, Mapping) and isinstance(after, Mapping):
        for key in {**before, **after}:
            yield from differences(before.get(key), after.get(key), *keys, key)
    elif before != after:
        yield Difference(keys, before, after)


def share_of(plant: Plant, instrument: str) -> dict[str, Any]:
    """The part of the file that says how an instrument measures and judges, as JSON holds it."""
    data = plant.file.data
    products = {name: data["products"][name] for name in plant.products_of(instrument)}
    share = {
        "version": plant.version,
        "instruments": {instrument: data["instruments"][instrument]},
        "products": products,
    }
    return dict(json.loads(json.dumps(share, default=str)))


def to_reload(running: Plant, edited: Plant, instrument: str) -> list[Difference]:
    """What a reload would change in an instrument."""
    if instrument not in edited.instruments:
        return []
    found = differences(share_of(running, instrument), share_of(edited, instrument))
    return [each for each in found if each.keys[2:] != ("journal_size",)]


def to_restart(started: Plant, edited: Plant) -> list[Difference]:
    """What the processes of a plant read only as they start."""
    return list(differences(_read_once(started, edited), _read_once(edited, started)))


def _read_once(plant: Plant, other: Plant) -> dict[str, Any]:
    """A setting that is spelled another way, or that states its default, is the same."""
    data = plant.file.data
    found = {
        key: data.get(key, {} if key == "bus" else None)
        for key in ("bus", "data_dir", "workers", "shifts")
        if getattr(plant, key) != getattr(other, key)
    }
    found["sinks"] = plant.sinks
    found["instruments"] = {
        name: {"journal_size": data["instruments"][name].get("journal_size")}
        if name in other.instruments and other.instruments[name].journal_size != own.journal_size
        else {}
        for name, own in plant.instruments.items()
    }
    return found


def _shown(value: Any) -> str:
    text = "not stated" if value is None else json.dumps(value, ensure_ascii=False, default=str)
    return text if len(text) <= _VALUE_CHARACTERS else f"{text[: _VALUE_CHARACTERS - 1]}…"
