"""The stages composed in one process, for scripts and notebooks."""

import importlib
from typing import TYPE_CHECKING, Any

from ..core.errors import GammalineError, InputError

if TYPE_CHECKING:
    from ..solve.correction.file import Calibration
    from ..solve.probe_design import Design
    from .live.client import product, subscribe, trigger, tune
    from .offline.calibrate import calibrate
    from .offline.design import design
    from .offline.history import history
    from .offline.measure import measure
    from .offline.measurement import Measurement
    from .offline.verify import Verification, verify

    __version__: str

__all__ = [
    "Calibration",
    "Design",
    "GammalineError",
    "InputError",
    "Measurement",
    "Verification",
    "calibrate",
    "design",
    "history",
    "measure",
    "product",
    "subscribe",
    "trigger",
    "tune",
    "verify",
]

# Imported on first use: a program that only subscribes need not load the mathematics.
_MODULES = {
    "Calibration": "..solve.correction.file",
    "Design": "..solve.probe_design",
    "Measurement": ".offline.measurement",
    "Verification": ".offline.verify",
    "calibrate": ".offline.calibrate",
    "design": ".offline.design",
    "history": ".offline.history",
    "measure": ".offline.measure",
    "subscribe": ".live.client",
    "trigger": ".live.client",
    "product": ".live.client",
    "tune": ".live.client",
    "verify": ".offline.verify",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("gammaline")
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(_MODULES[name], __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
