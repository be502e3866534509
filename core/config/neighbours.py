"""Other plant files that may use the same data folder."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from ..errors import InputError
from .plant import Plant


def sharing_data(plant: Plant, elsewhere: Iterable[Path] = ()) -> list[Plant]:
    """The other plants with this data folder: those beside its file, and among `elsewhere`."""
    own = plant.file.path.resolve()
    found = []
    for path in sorted({*own.parent.glob("*.toml"), *elsewhere}):
        with suppress(InputError, OSError):
            if path.is_file() and path.resolve() != own:
                found.append(Plant.load(path))
    return [other for other in found if other.data_dir.resolve() == plant.data_dir.resolve()]
