"""An instrument's side of `reload`: trying its edited plant file, and then taking it over."""

import socket
from typing import Any

from ..core.bus.wire import Message
from ..core.client import checked_labels
from ..core.config.differences import to_reload
from ..core.config.watch import FileWatch, shown
from ..core.errors import GammalineError, InputError, describe
from .controls import BUSY, Controls


def reload(watch: FileWatch, controls: Controls, command: Message) -> dict[str, Any]:
    """With `trial`, say whether the file could run. Else run it, if it still has that `digest`."""
    old = controls.configuration
    if command.header.get("trial"):
        try:
            plant = watch.read()
            controls.prepare(plant, old.product)
        except InputError as error:
            return {"mistake": describe(error)}
        path = str(plant.file.path.absolute())
        return {"digest": plant.file.digest, "file": path, "host": socket.gethostname()}
    if (plant := watch.read()).file.digest != command.get("digest", str):
        raise GammalineError("its plant file was edited meanwhile: reload again")
    changed = shown(to_reload(old.plant, plant, old.name))
    if not controls.apply(plant, old.product, checked_labels(command.header, ["by"]).get("by")):
        return BUSY
    new = controls.configuration
    if new.calibration.summary != old.calibration.summary and not new.fault:
        changed.append("the calibration file")
    return {"changed": changed, "fault": new.fault}
