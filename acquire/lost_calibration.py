"""Signs that an instrument with no calibration file ought to have one."""

import json
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from ..core.config.neighbours import sharing_data
from ..core.config.plant import Plant
from ..core.files import write_atomically

_NOTE_VERSION = 1


def default_path(plant: Plant, instrument: str, product: str | None = None) -> Path:
    """Where a guided calibration is kept if the plant file names no place."""
    folder = plant.data_dir / "calibrations"
    return folder / instrument / f"{product}.json" if product else folder / f"{instrument}.json"


def named_path(plant: Plant, instrument: str, product: str | None = None) -> Path | None:
    """The place that the plant file names for a product's calibration, or an instrument's own."""
    return (plant.products[product] if product else plant.instrument(instrument)).calibration


def note_calibrated(plant: Plant, instrument: str, product: str | None = None) -> None:
    """Leave a note that the instrument uses a calibration in the data folder, if it does.

    The note stands beside the plant file, where it outlives a change of the data folder.
    If that folder cannot be written, it stands beside the calibration.
    """
    path = default_path(plant, instrument, product)
    if named_path(plant, instrument, product) or not path.exists():
        return
    text = json.dumps({"version": _NOTE_VERSION, "calibration": str(path.resolve())})
    for note in _notes(plant, instrument, product):
        with suppress(OSError):
            if not note.exists() or note.read_bytes() != text.encode():
                write_atomically(note, text)
            return


def former_calibration(
    plant: Plant, instrument: str, product: str | None = None
) -> tuple[Path, str] | None:
    """The note that the instrument was calibrated, and the file that it names."""
    for note in filter(Path.exists, _notes(plant, instrument, product)):
        with suppress(OSError, ValueError, LookupError, TypeError):
            return note, str(json.loads(note.read_bytes())["calibration"])
        return note, "a file"
    return None


def unclaimed_calibrations(plant: Plant) -> list[Path]:
    """The calibrations in the data folder that no instrument of any plant file there uses."""
    found = set((plant.data_dir / "calibrations").glob("*.json"))
    found -= {path for path in found if path.stem in plant.instruments}
    if not found:
        return []
    claimed = {path.resolve() for each in (plant, *sharing_data(plant)) for path in _claimed(each)}
    return sorted(path for path in found if path.resolve() not in claimed)


def unclaimed_of_product(plant: Plant, instrument: str, product: str | None) -> list[Path]:
    """The calibrations that a product would have left behind by its or its instrument's rename."""
    if product is None:
        return []
    folder = plant.data_dir / "calibrations"
    found = [
        path for path in (folder / instrument).glob("*.json") if path.stem not in plant.products
    ]
    found += [path for path in folder.glob(f"*/{product}.json") if path.parent.name != instrument]
    if not found:
        return []
    plants = (plant, *sharing_data(plant))
    claimed = {path.resolve() for each in plants for path in _claimed(each)}
    return sorted(
        path
        for path in found
        if path.resolve() not in claimed
        and not any(path.parent.name in p.instruments and path.stem in p.products for p in plants)
    )


def _claimed(plant: Plant) -> Iterator[Path]:
    yield from (default_path(plant, name) for name in plant.instruments)
    tables = [plant.file.data]
    while tables:
        table = tables.pop()
        tables += [value for value in table.values() if isinstance(value, dict)]
        if isinstance(named := table.get("calibration"), str):
            yield plant.file.path.parent / Path(named).expanduser()


def _notes(plant: Plant, instrument: str, product: str | None) -> list[Path]:
    whose = f"{instrument}.{product}" if product else instrument
    name = f".{plant.file.path.name}.{whose}.calibrated"
    return [plant.file.path.with_name(name), default_path(plant, instrument).with_name(name)]
